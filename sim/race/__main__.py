"""Times whole jobs in erigen and in PySCF with density fitting, and projects them for a card.

Without --method, it runs B3LYP and r2SCAN in def2-SVP with the gradient, and B3LYP and HF in def2-TZVP without.
"""

import argparse
import json
from pathlib import Path

from hw import cli
from hw.errors import ErigenError
from hw.lib.device import ENGINE_CLOCK_MHZ
from sim.race.jobs import USUAL_JOBS, WAYS, Job, Run, race


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog="python -m sim.race", description=__doc__)
    add = parser.add_argument
    add("molecule", type=Path, help="an XYZ file")
    add("--method", help="as for erigen run")
    add("--basis", help="a name or a file, with --method")
    add("--gradient", action="store_true", help="add the gradient, with --method")
    add("--check", action="store_true", help="also run PySCF without density fitting, which is slow")
    add("--no-card", action="store_true", help="leave out the projection")
    add("--threads", type=int, default=1, metavar="N", help="(default: 1)")
    add("--json", action="store_true", help="print the figures as JSON")
    return parser


def _as_text(job: Job, runs: dict[str, Run]) -> str:
    lines = [f"{job}, {runs['erigen']['functions']} functions"]
    lines.append(f"{'':32}{'CPU s':>9}{'wall s':>9}{'peak MB':>9}{'/ erigen':>10}{'Δ energy':>10}{'Δ gradient':>12}")
    for way, run in runs.items():
        seconds = run.get("cpu_seconds", run.get("projected_seconds"))
        line = f"  {WAYS[way]:30}{seconds:9.1f}"
        line += f"{run['wall_seconds']:9.1f}{run['peak_bytes'] / 1e6:9.0f}" if "wall_seconds" in run else " " * 18
        line += f"{seconds / runs['erigen']['cpu_seconds']:10.2f}"
        line += f"{run['energy_difference']:10.0e}" if "energy_difference" in run else ""
        lines.append(line + (f"{run['gradient_difference']:12.0e}" if "gradient_difference" in run else ""))
    return "\n".join(lines)


def main(argv: list[str] | None = None) -> None:
    args = parser().parse_args(argv)
    if bool(args.method) != bool(args.basis) or (args.gradient and not args.method):
        raise ErigenError("a job of your own needs both --method and --basis")
    if args.threads < 1:
        raise ErigenError(f"--threads must be at least 1, not {args.threads}")
    ways = ["erigen", *["card"] * (not args.no_card), "fitting", *["plain"] * args.check]
    report = {}
    for job in [Job(args.method, args.basis, args.gradient)] if args.method else USUAL_JOBS:
        runs = report[str(job)] = race(args.molecule, job, ways, args.threads)
        if not args.json:
            print(_as_text(job, runs), flush=True)
    if args.json:
        print(json.dumps(report, indent=2))
    elif not args.no_card:
        print(f"The card's times are projected at an assumed {ENGINE_CLOCK_MHZ:g} MHz. All others are measured.")


if __name__ == "__main__":
    cli.run(main)
