"""`python -m sim.bench --engine`, with predicted cycles."""

import json
import re
import sys
from pathlib import Path

import numpy as np
import pytest

from hw.errors import ErigenError
from sim import bench

WATER = Path(__file__).parents[3] / "examples/water.xyz"
SMALL_JOB = ("--engine", WATER, "--basis", "sto-3g", "--max-dsp", 72)


@pytest.fixture
def command(monkeypatch, capsys):
    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["bench", *map(str, arguments)])
        bench.main()
        return capsys.readouterr().out

    return run


def test_the_json_object_adds_up(command):
    report = json.loads(command(*SMALL_JOB, "--clock", 200, "--json"))
    assert (report["functions"], report["lanes"], report["dsp"], report["simulated"]) == (7, 16, 72, False)
    assert report["cycles"] == report["predicted_cycles"] > 0 and report["m20k"] > 0
    assert report["kernel_seconds"] == report["cycles"] / 200e6
    assert report["projected_seconds"] == pytest.approx(sum(report[f"{x}_seconds"] for x in ("host", "pcie", "kernel")))
    assert report["profile"]["useful"] > 0 and all(0 <= share < 1 for share in report["profile"].values())


def test_the_text_labels_its_figures_and_accounts_for_all_cycles(command):
    text = command(*SMALL_JOB, "--compare")
    for fact in ("(counted)", "(predicted)", "projected at 250 MHz", "nothing has run on a card"):
        assert fact in text
    assert re.findall(r"(\w+) .* times the projection", text) == ["model", "PySCF"]
    assert sum(map(float, re.findall(r"(\d+\.\d)%", text))) == pytest.approx(100, abs=0.5)


def test_the_threshold_and_the_density_decide_the_cycles(command, tmp_path):
    def cycles(*options):
        return json.loads(command(*SMALL_JOB, "--json", *options))["cycles"]

    np.save(tmp_path / "weak.npy", 1e-9 * np.eye(7))
    assert max(cycles("--threshold", 1e-2), cycles("--density", tmp_path / "weak.npy")) < cycles()


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ((), "needs a molecule and a basis"),
        ((WATER,), "needs a molecule and a basis"),
        ((WATER, "--basis", "cc-pvqz"), "shells above f"),
        ((WATER, "--basis", "sto-3g", "--bits", 12), "--bits is for the per-class kernels"),
        ((WATER, "--basis", "sto-3g", "--threshold", -1), "threshold"),
        ((WATER, "--basis", "sto-3g", "--density", WATER), "not a .npy file"),
    ],
)
def test_a_wrong_request_is_refused(command, arguments, cause):
    with pytest.raises(ErigenError, match=cause):
        command("--engine", *arguments)


@pytest.mark.parametrize(
    ("density", "cause"),
    [
        (np.eye(6), "a real 7 × 7 matrix"),
        (1j * np.eye(7), "a real 7 × 7 matrix"),
        (np.full((7, 7), np.nan), "a NaN"),
        (np.zeros((7, 7)), "only zeros"),
    ],
)
def test_a_wrong_density_is_refused(command, density, cause, tmp_path):
    np.save(tmp_path / "density.npy", density)
    with pytest.raises(ErigenError, match=cause):
        command(*SMALL_JOB, "--density", tmp_path / "density.npy")


def test_the_options_of_the_engine_do_not_go_with_a_class(command, capsys):
    with pytest.raises(SystemExit):
        command("--class", "ssss", "--basis", "sto-3g")
    assert "--basis goes with --engine" in capsys.readouterr().err
