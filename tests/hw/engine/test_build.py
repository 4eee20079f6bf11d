"""`python -m hw.build --engine`, and the size of engine that a budget gives."""

import json
import subprocess
import sys

import pytest

from hw import build
from hw.engine.spec import EngineSpec
from hw.engine.words import FORMAT_VERSION
from hw.errors import ErigenError
from hw.rebuild import described


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("build")
    command = [sys.executable, "-m", "hw.build", "--engine", "--max-dsp", "60", "--clock", "200", "--out", folder]
    return folder / "engine", subprocess.run(command, capture_output=True, text=True, check=True).stdout


def test_the_manifest_describes_the_build(built):
    folder, _ = built
    manifest = json.loads((folder / "manifest.json").read_text())
    assert (manifest["format_version"], manifest["clock_mhz"]) == (FORMAT_VERSION, 200)
    assert (manifest["design"], manifest["top"]) == ("engine", "erigen_engine")
    assert {"lanes": 4, "clusters": 1, "channels": 1, "target": "stratix10"}.items() <= manifest["identity"].items()
    assert manifest["resources"]["dsp"] == EngineSpec.within(60).dsp == 60
    verilog = "".join((folder / name).read_text() for name in manifest["files"])
    assert "module erigen_engine(" in verilog and "ch0_script_address" in verilog and "ch1_" not in verilog


def test_the_manifest_gives_back_the_engine_and_its_clock(built):
    assert described(built[0] / "manifest.json") == (EngineSpec.within(60), 200)


def test_a_build_has_its_projects_and_a_labelled_datasheet(built):
    folder, datasheet = built
    for name in ("testbench/run.sh", "board/build.sh", "board/build_streams.sh"):
        assert (folder / name).is_file()
    (constraints,) = folder.rglob("*.sdc")
    assert "-period 5.000" in constraints.read_text()
    for fact in ("60 blocks (counted)", "projected at 200 MHz", f"written  {folder}"):
        assert fact in datasheet
    assert "% of the 9,094 M20Ks" in datasheet and "fallback" not in datasheet


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--max-dsp 57", "the smallest engine has 58 DSPs"),
        ("--bits 12", "--bits is for the per-class kernels"),
        ("--uncompressed", "--uncompressed is for the per-class kernels"),
        ("--channels 4", "--channels is for the per-class kernels"),
        ("--explain", "--explain is for the per-class kernels"),
    ],
)
def test_a_refusal_writes_nothing(options, cause, tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "argv", ["build", "--engine", "--out", str(tmp_path), *options.split()])
    with pytest.raises(ErigenError, match=cause):
        build.main()
    assert list(tmp_path.iterdir()) == []


def test_a_larger_budget_never_gives_fewer_lanes():
    budgets = range(58, 3200, 31)
    specs = [EngineSpec.within(budget) for budget in budgets]
    assert all(spec.dsp <= budget for spec, budget in zip(specs, budgets, strict=True))
    lanes = [spec.lanes * spec.n_clusters for spec in specs]
    assert lanes == sorted(lanes) and lanes[0] == 2
    assert specs[-1] == EngineSpec.within() == EngineSpec.within(10**6) == EngineSpec(lanes=48, clusters=6, channels=4)


def test_an_engine_is_found_again_by_its_own_dsps():
    """The message for a missing bitstream relies on this."""
    for spec in {EngineSpec.within(budget) for budget in range(58, 3200, 31)}:
        assert EngineSpec.within(spec.dsp) == spec


@pytest.mark.parametrize(
    ("options", "cause"),
    [({"max_dsp": 100.5}, "whole number"), ({"max_dsp": True}, "whole number"), ({"target": "ecp5"}, "unknown target")],
)
def test_a_wrong_budget_or_target_is_refused(options, cause):
    with pytest.raises(ErigenError, match=cause):
        EngineSpec.within(**options)
