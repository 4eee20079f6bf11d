"""Which benches the engine has, and how each is run."""

from pathlib import Path

from hw.engine.cluster.lanes import EXCHANGE_BUSES
from hw.engine.design import TOP, engine_call
from hw.engine.spec import GROUP_LANES, EngineSpec
from hw.platform.board.library import board_wrapper
from hw.platform.board.wrapper import wrapper_module
from sim.engine.benches.workload import workload
from sim.runner import Report, run_bench
from sw.engine.simulation import engine_rtl
from sw.simulation.rtl import Rtl

# The fewest lanes, and enough clusters to compete for a channel.
SMALL_ENGINE = EngineSpec(lanes=4, clusters=2, channels=1)

# For each bench of a part: its cocotb module, and its Verilog module.
PARTS = {
    "walker": ("walker", "walker"),
    "sorter": ("sorter", "sorter"),
    "records": ("mirror", f"mirror_{GROUP_LANES}"),
    "elements": ("mirror", f"mirror_{EXCHANGE_BUSES}"),
    "sums": ("sums", "sum_tile_1"),
    "twin_sums": ("sums", "sum_tile_2"),
    "guide": ("guide", "guide"),
    "ledger": ("ledger", "ledger"),
}
BENCHES = (*PARTS, "memory", "board")


def check(
    spec: EngineSpec,
    bench: str,
    *,
    simulator: str = "verilator",
    seed: int = 0,
    waves: Path | None = None,
    tests: str = "",
) -> Report:
    """Run one of `BENCHES` on the Verilog that `hw.build --engine` writes for `spec`. `tests` picks some by name."""
    rtl = engine_rtl(spec)
    given: object
    if bench in PARTS:
        module, part = PARTS[bench]
        rtl, given = Rtl.of(rtl.modules, f"{TOP}_{part}"), spec.lanes
    elif bench == "board":
        wrapper = {wrapper_module(TOP): board_wrapper(engine_call(spec), TOP)}
        rtl, module, given = Rtl.of(rtl.modules | wrapper, repeated=rtl.repeated), bench, (spec, simulator == "icarus")
    else:
        module, given = bench, workload(spec, seed, is_brief=simulator == "icarus")
    return run_bench(rtl, f"{__package__}.{module}", given, simulator=simulator, tests=tests, seed=seed, waves=waves)
