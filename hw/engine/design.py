"""From an engine's spec to Verilog, and the manifest and datasheet that describe it."""

from collections.abc import Mapping
from dataclasses import asdict

from hw.engine.emulation import emulation_model
from hw.engine.fallback import fallback, m20k_share
from hw.engine.sample import bench_sample
from hw.engine.spec import EngineSpec
from hw.engine.top import Engine
from hw.engine.words import FORMAT_VERSION, SHARE
from hw.lib.device import ENGINE_CLOCK_MHZ, LEFT_BY_BSP, USABLE_SHARE
from hw.lib.memory.avalon import ADDRESS_BITS, BURST_WORDS
from hw.lib.verilog import to_verilog
from hw.lib.words import WORD_BITS
from hw.platform.board.call import Call
from hw.platform.top_level import TopLevel, counted_resources, source_files

FOLDER = "engine"  # of a build, within `--out`
TOP = "erigen_engine"
CLUSTER = f"{TOP}_cluster"


def engine_call(spec: EngineSpec) -> Call:
    identity = {"design": "engine", "format_version": FORMAT_VERSION, **asdict(spec)}
    return Call(f"the engine of {spec.dsp:,} DSPs", identity, SHARE, spec.channels)


def engine_modules(spec: EngineSpec) -> dict[str, str]:
    return to_verilog(Engine(spec), TOP)


def engine_top_level(spec: EngineSpec, clock_mhz: float = ENGINE_CLOCK_MHZ) -> TopLevel:
    modules, call = engine_modules(spec), engine_call(spec)
    counted = counted_resources(modules, TOP, spec.target)
    manifest = {
        "format_version": FORMAT_VERSION,
        "design": "engine",
        "identity": call.identity,
        "top": TOP,
        "files": list(source_files(modules)),
        "word_bits": WORD_BITS,
        "memory": {"address_bits": ADDRESS_BITS, "burst_words": BURST_WORDS},
        "resources": counted,
    }
    model, datasheet = emulation_model(spec, call), _datasheet(spec, counted, clock_mhz)
    return TopLevel(TOP, modules, spec.target, call, model, manifest, datasheet, clock_mhz, bench_sample(spec))


def _datasheet(spec: EngineSpec, counted: Mapping[str, int], clock_mhz: float) -> str:
    peak = spec.dsp * clock_mhz / 1000
    rows = {
        "output": "J and K, or forces, for all classes from [ss|ss] to [ff|ff]",
        "size": f"channels: {spec.channels}; clusters on each: {spec.clusters}; lanes in each: {spec.lanes}",
        "peak": f"{peak:,.0f} billion operations per second (projected at {clock_mhz:g} MHz)",
        "DSPs": f"{counted['dsp']:,} {'blocks' if spec.target == 'stratix10' else 'soft units'} (counted)",
        "memory": "{m20k:,} M20Ks, {mlab:,} MLABs, {registers:,} registers (counted)".format(**counted),
        **(_share_rows(spec, counted["m20k"]) if spec.target == "stratix10" else {}),
        "modules": f"{TOP} with Avalon-MM masters",
    }
    return "\n".join([f"engine  {spec.target}, float32", *(f"  {label:9}{text}" for label, text in rows.items())])


def _share_rows(spec: EngineSpec, m20ks: int) -> dict[str, str]:
    rows = {"share": f"{m20k_share(m20ks):.0%} of the {LEFT_BY_BSP.m20k:,} M20Ks that the shell leaves (counted)"}
    if found := fallback(spec, m20ks):
        smaller, fewer = found
        rows["share"] += f"; above {USABLE_SHARE:.0%} a design may not route"
        rows["fallback"] = (
            f"if the fit fails, `erigen build --engine --max-dsp {smaller.dsp}` takes {m20k_share(fewer):.0%}; "
            f"then run with --max-dsp {smaller.dsp}"
        )
    return rows
