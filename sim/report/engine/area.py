"""Engines of several sizes, as Yosys estimates them, and the one to fall back on."""

from pathlib import Path

from hw.engine.design import TOP
from hw.engine.fallback import fallback, m20k_share
from hw.engine.spec import EngineSpec
from hw.lib.device import LEFT_BY_BSP, USABLE_SHARE
from hw.platform.synthesis.estimate import estimate
from hw.platform.top_level import counted_resources
from sim.report.markdown import table
from sw.engine.simulation import engine_rtl

_SMALL_BUDGETS = (58, 420)
_HEADINGS = [
    "Clusters × lanes",
    "DSPs",
    "M20Ks (share of those free)",
    "ALMs (share of those free)",
    "Logic levels",
    "Largest fan-out",
]


def remake(docs: Path) -> dict[str, str]:
    whole = EngineSpec.within()
    m20ks = counted_resources(engine_rtl(whole).modules, TOP, whole.target)["m20k"]
    smaller = fallback(whole, m20ks)
    specs = [*map(EngineSpec.within, _SMALL_BUDGETS), *([smaller[0]] if smaller else []), whole]
    return {"engine area": table(_HEADINGS, map(_row, specs)), "engine fallback": fallback_text(whole, m20ks)}


def fallback_text(whole: EngineSpec, m20ks: int) -> str:
    share = (
        f"The default engine takes {m20k_share(m20ks):.0%} of the {LEFT_BY_BSP.m20k:,} M20Ks that the shell leaves "
        f"(counted). erigen otherwise plans on at\nmost {USABLE_SHARE:.0%}, because fuller designs may not route."
    )
    if not (found := fallback(whole, m20ks)):
        return share
    spec, fewer = found
    lanes = spec.lanes * spec.n_clusters / (whole.lanes * whole.n_clusters)
    return f"""\
{share} If Quartus cannot fit it, build the largest engine within that share.
That one takes {m20k_share(fewer):.0%}, has {lanes:.0%} of the lanes and gives the same bits.
The host needs the same budget, which is `max_dsp={spec.dsp}` in Python:

```sh
erigen build --engine --max-dsp {spec.dsp}
erigen selftest --engine --max-dsp {spec.dsp}
erigen run examples/water.xyz --basis cc-pvdz --device opencl --jk direct --max-dsp {spec.dsp}
```"""


def _row(spec: EngineSpec) -> list[str]:
    found = estimate(engine_rtl(spec).modules, TOP)
    return [
        f"{spec.n_clusters} × {spec.lanes}",
        f"{found.dsp:,}",
        f"{found.m20k:,} ({m20k_share(found.m20k):.1%})",
        f"{found.alms:,} ({found.alms / LEFT_BY_BSP.alms:.1%})",
        str(found.deepest.levels),
        str(found.busiest.fan_out),
    ]
