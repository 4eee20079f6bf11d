import io
import sys

import pytest
from pyscf import dft

import sw
from sw.chem import timing
from sw.chem.direct import progress


def test_time_goes_to_the_innermost_part(monkeypatch):
    monkeypatch.setattr(timing.time, "process_time", iter([0, 0, 1, 3, 7, 15, 31]).__next__)
    with timing.Stopwatch("rest").running() as watch, timing.part("outer"), timing.part("inner"):
        pass
    assert watch.cpu_seconds == {"rest": 1 + 16, "outer": 2 + 8, "inner": 4}


@pytest.mark.parametrize("verbose", [3, 4])
def test_the_log_says_where_the_time_went(molecule, verbose):
    mf = sw.attach(dft.RKS(molecule(), xc="pbe0"), precision="float32").set(verbose=verbose, stdout=io.StringIO())
    mf.grids.level = 0
    mf.run().Gradients().kernel()
    wanted = ["the time of the SCF", "J and K on the device", "  quadrature", "the time of the gradient", "forces on"]
    assert [text in mf.stdout.getvalue() for text in wanted] == [verbose == 4] * 5


def test_a_long_scf_shows_progress_on_a_terminal(molecule, monkeypatch):
    terminal = io.StringIO()
    terminal.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", terminal)
    monkeypatch.setattr(progress, "SECONDS_BEFORE_A_BAR", 0)
    sw.attach(dft.RKS(molecule())).run()
    assert all(title in terminal.getvalue() for title in ("SCF: Fock matrix", "Weights of", "Potential on the grid"))
