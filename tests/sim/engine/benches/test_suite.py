import re
from dataclasses import replace

import numpy as np
import pytest

from hw.engine.spec import EngineSpec
from sim.engine.benches import suite
from sim.engine.benches.suite import PARTS, SMALL_ENGINE, check
from sim.engine.benches.workload import workload
from sw.engine.simulation import engine_rtl

TESTS = ["jobs_back_to_back", "empty_jobs", "an_overflow_is_marked_in_its_own_job", "reset_in_mid_job"]


def assert_passes(spec, bench, **options):
    report = check(spec, bench, **options)
    assert not report.failures, report.failures
    return [outcome.test for outcome in report.outcomes]


@pytest.fixture
def icarus(needs_debian_package):
    needs_debian_package("iverilog")
    return "icarus"


@pytest.mark.parametrize("bench", PARTS)
def test_a_part(bench, icarus):
    assert_passes(SMALL_ENGINE, bench, simulator=icarus)


@pytest.mark.sweep
@pytest.mark.parametrize("bench", PARTS)
def test_a_part_of_the_whole_engine_from_a_random_state(bench):
    assert_passes(EngineSpec.within(), bench, seed=1)


@pytest.mark.parametrize("test", TESTS)
def test_the_top_level(test):
    assert assert_passes(SMALL_ENGINE, "memory", tests=test) == [test]


@pytest.mark.parametrize(
    ("spec", "simulator"),
    [
        (SMALL_ENGINE, "verilator"),
        pytest.param(EngineSpec(4, 1, 4), "verilator", marks=pytest.mark.sweep),
        pytest.param(EngineSpec(4, 1, 1), "icarus", marks=pytest.mark.sweep),
    ],
    ids=["small", "four_channels", "icarus"],
    indirect=["simulator"],
)
def test_the_engine_in_the_board_wrapper(spec, simulator):
    assert assert_passes(spec, "board", simulator=simulator) == ["calls_back_to_back", "reset_in_mid_call"]


def test_no_x_reaches_a_bus_or_a_sum(icarus):
    assert_passes(EngineSpec(4, 1, 1), "memory", simulator=icarus, tests="jobs_back_to_back")


@pytest.mark.parametrize("is_brief", [False, True])
def test_the_workload_has_sums_where_it_should(is_brief):
    work = workload(SMALL_ENGINE, 0, is_brief)
    assert all(np.count_nonzero(case.sums) >= 6 for case in (work.first, work.second, *work.other_kinds))
    assert not work.screened_out.sums.any()


@pytest.mark.sweep
def test_the_top_level_on_icarus(icarus):
    assert assert_passes(SMALL_ENGINE, "memory", simulator=icarus) == TESTS


@pytest.mark.sweep
@pytest.mark.parametrize("seed", range(1, 6))
def test_other_seeds(seed):
    assert assert_passes(SMALL_ENGINE, "memory", seed=seed) == TESTS


@pytest.mark.sweep
@pytest.mark.parametrize("spec", [EngineSpec(48, 1, 2), EngineSpec(8, 1, 1, "generic")], ids=["wide", "generic"])
def test_other_engines(spec):
    assert assert_passes(spec, "memory") == TESTS


@pytest.mark.sweep
def test_no_result_depends_on_reading_an_address_while_it_is_written(monkeypatch):
    """The Verilog gives the old word there, but the RAMs of a device may give anything."""
    rtl = engine_rtl(SMALL_ENGINE)
    spoiled = r"<= write_enable && write_address == read_address ? {16{$random}} : cells[read_address]"
    rams = {
        name: re.subn(r"<= cells\[read_address\]", spoiled, text)
        for name, text in rtl.modules.items()
        if "_ram_" in name
    }
    assert {count for _, count in rams.values()} == {1}
    modules = rtl.modules | {name: text for name, (text, _) in rams.items()}
    monkeypatch.setattr(suite, "engine_rtl", lambda spec: replace(rtl, modules=modules))
    assert assert_passes(SMALL_ENGINE, "memory") == TESTS
