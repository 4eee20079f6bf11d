import json

import numpy as np
import pytest

from hw.errors import ErigenError
from sim.engine import forces, stopwatch


@pytest.fixture
def benchmark(tmp_path, capsys):
    def run(*flags, comment=""):
        (tmp_path / "chain.xyz").write_text(f"4\n{comment}\nH 0 0 0\nH 0 0 0.8\nH 0 1.5 0.3\nH 0.7 1.7 0.5\n")
        forces.main([str(tmp_path / "chain.xyz"), "--basis", "6-31g", *map(str, flags)])
        return capsys.readouterr().out

    return run


def test_the_gradient_and_a_step_by_part(benchmark):
    report = json.loads(benchmark("--json"))
    assert report["speedup"] == report["pyscf_seconds"] / report["model_seconds"]
    assert 0 < report["largest_difference"] < 1e-6 and report["cycles"] > 0
    assert report["projected_seconds"] == pytest.approx(sum(report[f"{x}_seconds"] for x in ("host", "pcie", "kernel")))
    assert report["host_seconds"] > report["float64_seconds"] > 0

    step = report["step"]
    on_model, on_card = step["model_seconds"], step["projected_seconds"]
    assert step["energy_change"] < 0 and 1 < step["jk_builds"] < step["scf_iterations"] + 2  # the host decides
    assert on_model.keys() == forces._PARTS.keys()
    assert {part for part in on_model if on_model[part] != on_card[part]} == {"jk_device", "forces_device", "total"}
    assert "times as fast" in forces._as_text(report) and "geomeTRIC" in forces._as_text(report)


def test_a_wrong_gradient_is_not_timed(benchmark, monkeypatch):
    monkeypatch.setattr(stopwatch.TimedEngine, "run_on_host", lambda _, __, build: np.zeros(build.densities.shape, int))
    with pytest.raises(ErigenError, match="differs from PySCF's"):
        benchmark("--no-step")


def test_what_it_cannot_time_is_refused(benchmark, tmp_path):
    np.save(tmp_path / "density.npy", np.tri(8))
    with pytest.raises(ErigenError, match="symmetric"):
        benchmark("--density", tmp_path / "density.npy")
    with pytest.raises(ErigenError, match="above f"):
        benchmark("--basis", "cc-pv5z")
    with pytest.raises(ErigenError, match="closed-shell"):
        benchmark(comment="multiplicity=3")


def test_time_goes_to_the_innermost_part(monkeypatch):
    monkeypatch.setattr(stopwatch.timing.time, "process_time", iter([0, 1, 3, 7, 15, 31]).__next__)
    watch = stopwatch.Stopwatch("rest")
    assert watch.timed("outer", watch.timed("inner", abs))(-2) == 2
    watch.lap()
    assert watch.cpu_seconds == {"rest": 1 + 16, "outer": 2 + 8, "inner": 4}
