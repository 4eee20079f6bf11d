import pytest

from hw.kernel.call import kernel_call
from hw.kernel.spec import KernelSpec
from hw.lib.device import BANK_BYTES, BANKS
from hw.lib.words import WORD_BYTES
from hw.platform.board.library import bsp_settings
from hw.platform.board.orders import WORD_INDEX_BITS
from hw.platform.board.wrapper import wrapper_module, wrapper_verilog
from hw.platform.synthesis.estimate import estimate
from sim.benches.suite import kernel_workload
from sim.runner import run_bench
from sw.kernel.emitted import emitted
from sw.simulation.rtl import Rtl

FOUR_CHANNELS = KernelSpec.of("ssss", channels=4)


def wrapped(spec):
    kernel = emitted(spec)
    top = kernel.top.top
    return {
        **kernel.modules,
        wrapper_module(top): wrapper_verilog(kernel_call(spec), top, bsp_settings()["address_bits"]),
    }


def bench(spec, modules, **options):
    return run_bench(Rtl.of(modules), "sim.benches.board", kernel_workload(spec), **options)


@pytest.mark.parametrize(
    ("spec", "simulator"),
    [
        (FOUR_CHANNELS, "verilator"),
        (KernelSpec.of("ssss", bits=None), "icarus"),
        (KernelSpec.of("ssss", input="pairs"), "verilator"),
        pytest.param(KernelSpec.of("psss", arith="fixed"), "verilator", marks=pytest.mark.sweep),
        pytest.param(KernelSpec.of("pppp", channels=4), "verilator", marks=pytest.mark.sweep),
        pytest.param(KernelSpec.of("dsps", channels=2, bits=11), "verilator", marks=pytest.mark.sweep),
    ],
    indirect=["simulator"],
)
def test_the_wrapper_keeps_the_rules_of_the_bsp(spec, simulator):
    report = bench(spec, wrapped(spec), simulator=simulator)
    assert (len(report.outcomes), report.failures) == (7, [])


def test_the_bench_notices_a_reply_before_the_acknowledgements(needs_debian_package):
    needs_debian_package("iverilog")
    spec = KernelSpec.of("ssss", bits=None)
    modules = wrapped(spec)
    name = next(reversed(modules))
    hasty = modules[name].replace("ch0_wr_writeack", "(ch0_wr_write & ~ch0_wr_waitrequest)")
    modules[name] = "".join(
        changed if line.startswith("  assign") else line
        for line, changed in zip(modules[name].splitlines(True), hasty.splitlines(True), strict=True)
    )
    (failure,) = bench(spec, modules, simulator="icarus", tests="late_acknowledgements").failures
    assert "still to move or acknowledge" in failure


def test_the_wrapped_kernel_has_shallow_logic():
    modules = wrapped(FOUR_CHANNELS)
    assert estimate(modules, next(reversed(modules))).deepest.levels <= 4


def test_the_shells_addresses_span_the_banks_and_a_place_in_an_order_spans_one():
    assert 2 ** bsp_settings()["address_bits"] == BANKS * BANK_BYTES
    assert 2**WORD_INDEX_BITS * WORD_BYTES == BANK_BYTES
