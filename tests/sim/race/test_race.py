import json
from pathlib import Path

import pytest
from pyscf import dft, gto

from hw.errors import ErigenError
from sim.race import dynamics
from sim.race.__main__ import _as_text, main
from sim.race.jobs import Job
from sim.report.race.jobs import errors_table, times_table

WATER = str(Path(__file__).parents[3] / "examples" / "water.xyz")


def test_every_way_runs_the_same_job(capsys):
    main([WATER, "--method", "pbe0", "--basis", "sto-3g", "--gradient", "--check", "--json"])
    races = json.loads(capsys.readouterr().out)
    (runs,) = races.values()
    assert runs["plain"]["energy_difference"] < 5e-8 and 0 < runs["plain"]["gradient_difference"] < 1e-7
    assert 1e-6 < runs["fitting"]["energy_difference"] < 1e-3
    as_a_user_writes_it = dft.RKS(gto.M(atom=WATER, basis="sto-3g", verbose=0), xc="pbe0").density_fit()
    assert runs["fitting"]["energy"] == pytest.approx(as_a_user_writes_it.kernel(), abs=1e-8)
    assert "quadrature" in runs["erigen"]["parts"] and list(runs["fitting"]["parts"]) == ["the rest"]

    card = runs["card"]
    assert card["energy_difference"] < 1e-9 and list(card["on_card"]) == [
        "J and K on the device",
        "forces on the device",
    ]
    for name, figures in card["on_card"].items():
        assert figures["cycles"] > 0
        assert card["parts"][name] == pytest.approx(sum(figures[f"{x}_seconds"] for x in ("host", "pcie", "kernel")))
    assert "projected" in _as_text(Job("pbe0", "sto-3g", True), runs)
    assert "×)" in times_table("Water", races) and " MB" in errors_table(races)


def test_a_trajectory_keeps_its_energy_as_pyscfs_does(capsys):
    dynamics.main([WATER, "--method", "hf", "--basis", "sto-3g", "--steps", "12", "--json"])
    runs = json.loads(capsys.readouterr().out)
    assert runs["erigen"]["largest_change"] == pytest.approx(runs["plain"]["largest_change"], rel=0.02)
    assert runs["erigen"]["cycles_per_step"] < runs["plain"]["cycles_per_step"]


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--method", "hf"], "both"),
        (["--threads", "0"], "at least 1"),
        (["--method", "x", "--basis", "sto-3g"], "unknown"),
    ],
)
def test_a_bad_job_is_refused_before_any_run(flags, cause):
    with pytest.raises(ErigenError, match=cause):
        main([WATER, *flags])
