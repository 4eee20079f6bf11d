"""The whole engine keeps to the budget that leaves a 520N routable."""

import re
from pathlib import Path

import pytest

from hw.engine import fallback
from hw.engine.design import TOP, engine_top_level
from hw.engine.spec import EngineSpec
from hw.platform.synthesis.comparison import shortfalls
from hw.platform.synthesis.estimate import estimate
from sim.report.engine.area import fallback_text


@pytest.fixture(scope="module")
def whole():
    return engine_top_level(EngineSpec.within())


def test_the_counted_resources(whole):
    assert whole.resources["dsp"] == EngineSpec.within().dsp <= 3100
    assert whole.resources["m20k"] <= 6000


def test_the_datasheet_states_the_share_of_m20ks_and_names_a_fallback(whole):
    assert f"{whole.resources['m20k'] / 9094:.0%} of the 9,094 M20Ks" in whole.datasheet
    smaller, m20ks = fallback.fallback(EngineSpec.within(), whole.resources["m20k"])
    assert m20ks <= 0.6 * 9094 < whole.resources["m20k"]
    (budget,) = set(re.findall(r"--max-dsp (\d+)", whole.datasheet))
    assert EngineSpec.within(int(budget)) == smaller
    assert f"`erigen build --engine --max-dsp {budget}` takes {m20ks / 9094:.0%}" in whole.datasheet


def test_the_manual_names_the_same_fallback(whole):
    manual = (Path(__file__).parents[3] / "docs/engine.md").read_text()
    assert fallback_text(EngineSpec.within(), whole.resources["m20k"]) in manual


def test_the_fallback_is_the_largest_engine_within_the_share(monkeypatch):
    monkeypatch.setattr(fallback, "_counted_m20ks", lambda spec: 4 * spec.dsp)
    whole, within = EngineSpec.within(), EngineSpec.within(int(0.6 * 9094 / 4))
    assert fallback.fallback(whole, 4 * whole.dsp) == (within, 4 * within.dsp)
    assert fallback.fallback(within, 4 * within.dsp) is None


@pytest.mark.sweep
def test_the_estimated_area_depth_and_fan_out(whole):
    found = estimate(whole.modules, TOP)
    assert found.alms <= 0.6 * 705_500
    assert found.deepest.levels <= 4
    assert found.busiest.fan_out <= 512
    assert shortfalls(whole, found) == []
