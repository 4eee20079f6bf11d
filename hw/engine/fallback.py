"""The smaller engine to try when Quartus cannot fit one that takes more than `USABLE_SHARE` of the M20Ks."""

from functools import cache

from hw.engine.spec import EngineSpec
from hw.engine.top import Engine
from hw.lib.device import LEFT_BY_BSP, USABLE_SHARE
from hw.lib.verilog import to_verilog
from hw.platform.top_level import counted_resources


def m20k_share(m20ks: int) -> float:
    """Of those that the shell leaves."""
    return m20ks / LEFT_BY_BSP.m20k


def fallback(spec: EngineSpec, m20ks: int) -> tuple[EngineSpec, int] | None:
    """For an engine with `m20ks`: the largest that `--max-dsp` gives within the share, and its M20Ks.

    None if `spec` itself keeps to the share.
    """
    smaller = spec
    while m20k_share(m20ks) > USABLE_SHARE:
        smaller = EngineSpec.within(smaller.dsp - 1, spec.target)
        m20ks = _counted_m20ks(smaller)
    return None if smaller == spec else (smaller, m20ks)


@cache
def _counted_m20ks(spec: EngineSpec) -> int:
    return counted_resources(to_verilog(Engine(spec), "candidate"), "candidate", spec.target)["m20k"]
