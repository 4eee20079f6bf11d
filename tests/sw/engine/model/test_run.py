"""What surrounds the bits: float64, threads, progress, the cache, and life without a compiler."""

import os
import pickle
import shutil
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from pyscf import gto, lib, scf

from hw.engine.programs import Kind
from hw.errors import ErigenError
from sw.cache import cache_root
from sw.chem.direct.molecule import molecule_of
from sw.densities import coulomb_and_exchange
from sw.engine.jk import engine_digest
from sw.engine.levels import product_level
from sw.engine.model import run, run_exact, run_model
from sw.native.vectors import PORTABLE, usable_vectors

SHELLS = [(0, 4), (0, 3), (0, 1), (1, 2)]


@pytest.mark.parametrize("cart", [False, True])
@pytest.mark.parametrize("basis", ["6-31g*", "cc-pvdz", pytest.param("def2-tzvp", marks=pytest.mark.sweep)])
def test_float64_gives_the_matrices_of_pyscf(basis, cart):
    mol = gto.M(atom="O 0 0.1 0.12; H 0.1 0.76 -0.47; H -0.2 -0.76 -0.45", basis=basis, cart=cart)
    dm = np.cov(np.random.default_rng(3).normal(size=(mol.nao, 9)))
    digest = engine_digest(molecule_of(mol), run_model, threshold=0, omega=0, ceiling=0, run_in_float64=run_exact)
    assert np.abs(np.subtract(coulomb_and_exchange(digest, dm, mol.nao), scf.hf.get_jk(mol, dm))).max() < 1e-11


@pytest.mark.parametrize("kind", [Kind.JK, Kind.FORCES])
def test_a_floor_and_a_ceiling_part_a_build_and_so_do_ranks(random_tables, random_build, kind):
    tables = random_tables(*SHELLS)
    build, level = random_build(tables, kind), product_level(1e-3)
    for changes in ([{"floor": level}, {"ceiling": level}], [{"rank": rank, "ranks": 3} for rank in range(3)]):
        parts = [run_model(tables, replace(build, **change)) for change in changes]
        assert all(part.any() for part in parts)
        assert np.array_equal(sum(parts), run_model(tables, build))


def test_a_build_with_no_quartet_gives_zeros(random_tables, random_build):
    tables = random_tables(*SHELLS)
    assert not run_model(tables, random_build(tables, Kind.JK, threshold=1e9)).any()


def test_the_threads_are_those_that_pyscf_is_allowed(random_tables, random_build, monkeypatch):
    tables, calls = random_tables(*SHELLS), []
    monkeypatch.setattr(lib, "num_threads", lambda: 3)
    monkeypatch.setattr(run, "worker", lambda *_: calls.append)
    run_model(tables, random_build(tables, Kind.JK))
    assert len(calls) == 3


def test_progress_rises_to_one_and_an_interrupt_ends_the_threads(random_tables, random_build, monkeypatch):
    monkeypatch.setattr("sw.native.threads._SECONDS_BETWEEN_REPORTS", 1e-3)
    tables, seen = random_tables(*[(0, 3)] * 80, size=4.0), []
    build = random_build(tables, Kind.JK)
    run_model(tables, build, threads=2, progress=seen.append)
    assert seen == sorted(seen) and seen[-1] == 1 and any(0 < fraction < 1 for fraction in seen)

    def interrupt(fraction):
        raise KeyboardInterrupt

    calls, make_call = [], run._call
    monkeypatch.setattr(run, "_call", lambda *given: calls.append(make_call(*given)) or calls[-1])
    before = threading.active_count()
    with pytest.raises(KeyboardInterrupt):
        run_model(tables, random_build(tables, Kind.JK, n_densities=20, threshold=0), threads=2, progress=interrupt)
    assert threading.active_count() == before
    assert calls[0].tasks.next < calls[0].tasks.count


def test_bad_arguments_are_refused(random_tables, random_build):
    tables = random_tables(*SHELLS)
    with pytest.raises(ErigenError, match="at least one thread"):
        run_model(tables, random_build(tables, Kind.JK), threads=0)
    with pytest.raises(ErigenError, match="do not fit"):
        run_model(tables, random_build(random_tables(*SHELLS[:2]), Kind.JK))


def in_another_process(tmp_path, tables, build, prelude="", **environment):
    """The sums of `run_model` twice and of `run_exact`, and what was said."""
    path = tmp_path / "build.pickle"
    path.write_bytes(pickle.dumps((tables, build)))
    program = f"""import pickle, sys
from sw.engine.model import run_exact, run_model
{prelude}
given = pickle.load(open(sys.argv[1], "rb"))
pickle.dump([run(*given, threads=1) for run in (run_model, run_model, run_exact)], sys.stdout.buffer)"""
    command = [sys.executable, "-W", "always::RuntimeWarning", "-c", program, path]
    result = subprocess.run(command, env=os.environ | environment, capture_output=True)
    assert result.returncode == 0, result.stderr.decode()
    return pickle.loads(result.stdout), result.stderr.decode()


def test_without_a_compiler_the_bits_are_the_same_and_it_is_said_once(random_tables, random_build, tmp_path):
    tables = random_tables(*SHELLS)
    build = random_build(tables, Kind.JK)
    found, said = in_another_process(tmp_path, tables, build, CXX="absent", ERIGEN_CACHE=str(tmp_path / "cache"))
    assert np.array_equal(found, [run(tables, build) for run in (run_model, run_model, run_exact)])
    assert said.count("with NumPy") == 1 and "install g++" in said


def test_a_second_process_traces_no_program(random_tables, random_build, tmp_path):
    tables = random_tables(*SHELLS)
    build = random_build(tables, Kind.JK)
    expected = [run(tables, build) for run in (run_model, run_model, run_exact)]
    found, said = in_another_process(tmp_path, tables, build, "del sys.modules['hw.engine.programs.matrices'].trace")
    assert np.array_equal(found, expected) and said == ""


def test_without_a_compiler_a_warm_cache_serves_and_numpy_does_the_classes_that_it_lacks(
    random_tables, random_build, tmp_path
):
    tables = random_tables(*SHELLS)
    build = random_build(tables, Kind.JK)
    expected = [run(tables, build) for run in (run_model, run_model, run_exact)]
    found, said = in_another_process(tmp_path, tables, build, CXX="absent")
    assert np.array_equal(found, expected) and said == ""

    for entry in cache_root().glob("model-*/"):
        shutil.copytree(entry, tmp_path / "cache" / entry.name)
    found, said = in_another_process(tmp_path, tables, build, CXX="absent", ERIGEN_CACHE=str(tmp_path / "cache"))
    assert np.array_equal(found, expected)
    assert ("programs.s needs a compiler" in said) == (usable_vectors() != (PORTABLE,))
