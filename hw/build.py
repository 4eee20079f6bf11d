"""`python -m hw.build --class pppp` or `--engine`: write a design's Verilog, manifest and projects."""

import argparse
import sys
from pathlib import Path

from hw import cli
from hw.engine.design import FOLDER, engine_top_level
from hw.engine.spec import EngineSpec
from hw.errors import ErigenError
from hw.kernel.datasheet import explanation
from hw.kernel.design import generate
from hw.kernel.planner import plan
from hw.kernel.spec import KernelSpec
from hw.kernel.top_level import top_level
from hw.lib.device import CLOCK_MHZ, ENGINE_CLOCK_MHZ
from hw.platform.bundle import bundle, write_bundle
from hw.platform.manifest import REBUILD_FLAG
from hw.platform.synthesis import quartus, yosys
from hw.platform.synthesis.comparison import comparison
from hw.platform.synthesis.estimate import estimate
from hw.platform.top_level import TopLevel
from hw.rebuild import described


def main() -> None:
    parser = argparse.ArgumentParser(
        prog=cli.program("hw.build"), description="Generate ERI kernels, or the J and K engine."
    )
    cli.add_design_options(parser).add_argument(
        REBUILD_FLAG,
        type=Path,
        metavar="FILE",
        help="the design of an earlier build's manifest.json, in today's format",
    )
    parser.add_argument(
        "--out", type=Path, default=Path("rtl_out"), metavar="DIR", help="writes DIR/CLASS/ or DIR/engine/"
    )
    parser.add_argument("--explain", action="store_true", help="say why the planner chose this design")
    parser.add_argument("--estimate", action="store_true", help="estimate area and logic depth with Yosys")
    fitted = parser.add_mutually_exclusive_group()
    fitted.add_argument("--synth", action="store_true", help="compile with Quartus Pro; print area and fmax")
    fitted.add_argument(
        "--report",
        type=Path,
        metavar="FILE",
        help="print an earlier acl_quartus_report.txt or NAME.fit.summary instead",
    )
    cli.add_clock_option(parser, "the timing constraint and the projected rates")
    cli.add_kernel_options(parser)
    args = parser.parse_args()

    engine, specs, clock = _request(args)
    if args.estimate:
        yosys.require("pyosys", "--estimate")
    if args.synth:
        quartus.require_quartus((engine or specs[0]).target)
    if args.report and len(specs) > 1:
        raise ErigenError(f"--report describes one class, not {len(specs)}")
    fit = quartus.read_report(args.report) if args.report else None
    if engine:
        if args.explain:
            raise ErigenError("--explain is for the per-class kernels: sim.bench --engine shows where the cycles go")
        _write(args, engine_top_level(engine, clock or ENGINE_CLOCK_MHZ), args.out / FOLDER, None, fit)
    for spec in specs:
        plan(spec)  # refuse an impossible budget before anything is written
    for number, spec in enumerate(specs, 1):
        if len(specs) > 1:
            print(f"[{number}/{len(specs)}] {spec.quartet.name}", file=sys.stderr, flush=True)
        design = generate(spec)
        reasons = explanation(design.plan) if args.explain else None
        _write(args, top_level(design, clock or CLOCK_MHZ), args.out / spec.quartet.name, reasons, fit)


def _request(args: argparse.Namespace) -> tuple[EngineSpec | None, list[KernelSpec], float | None]:
    """The engine or the kernels to build, and their clock unless it is the default."""
    if args.engine:
        return cli.engine_spec(args), [], args.clock
    if args.classes:
        return None, cli.specs(args), args.clock
    for name in cli.kernel_options(args):
        raise ErigenError(f"{cli.option_flag(args, name)} does not go with {REBUILD_FLAG}, which sets the whole design")
    spec, stored_clock = described(args.from_manifest)
    if not (clock := args.clock or stored_clock):
        print("note: the manifest names no clock, so this build has the default: see --clock", file=sys.stderr)
    return (spec, [], clock) if isinstance(spec, EngineSpec) else (None, [spec], clock)


def _write(args: argparse.Namespace, top: TopLevel, folder: Path, reasons: str | None, fit: quartus.Fit | None) -> None:
    for kept in write_bundle(bundle(top), folder, args.from_manifest):
        print(f"warning: a file of the last build had been edited, and is now {kept}", file=sys.stderr)
    print(top.datasheet)
    if reasons:
        print(reasons)
    print(f"  written  {folder}", flush=True)
    if args.estimate or args.synth or args.report:
        estimated = estimate(top.modules, top.name) if yosys.is_installed("pyosys") else None
        if args.synth:
            fit = quartus.compile_project(folder, top.name)
        print(comparison(top, estimated, fit), flush=True)


if __name__ == "__main__":
    cli.run(main)
