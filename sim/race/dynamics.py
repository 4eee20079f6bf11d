"""A trajectory at constant energy in erigen and in PySCF: its CPU time on one thread, and how well it keeps the energy.

Both use PySCF's velocity Verlet integrator at its default tolerances, from the same velocities at 300 K.
"""

import argparse
import json
import os
import time
from pathlib import Path
from typing import Any

import numpy as np

from hw import cli
from hw.errors import ErigenError
from sim.apart import in_a_new_process
from sim.race.jobs import WAYS, Job, Run, environment, in_the_way_of, mean_field, warm_up

TIME_STEP = 20.0  # in atomic units: about half a femtosecond

_KELVIN = 300


def trajectories(path: Path, job: Job, steps: int) -> dict[str, Run]:
    mean_field(path, job)  # a refusal is better now
    return {
        way: in_a_new_process(_measured, path, job, way, steps, environment=environment(1))
        for way in ("erigen", "plain")
    }


def _measured(path: Path, job: Job, way: str, steps: int) -> Run:
    from pyscf import md, scf

    warm_up(path, job, way)
    mf = in_the_way_of(way, mean_field(path, job).set(conv_tol=scf.hf.SCF.conv_tol), job)
    velocities = md.distributions.MaxwellBoltzmannVelocity(mf.mol, _KELVIN, rng=np.random.default_rng(1))
    energies: list[float] = []
    cycles: list[int] = []

    def after_step(_: Any) -> None:
        energies.append(verlet.epot + verlet.ekin)
        cycles.append(verlet.scanner.base.cycles)

    started = time.process_time()
    with Path(os.devnull).open("w") as nowhere:
        verlet = md.NVE(mf, dt=TIME_STEP, steps=steps, veloc=velocities, callback=after_step, stdout=nowhere)
        verlet.run()
    return {
        "cpu_seconds": time.process_time() - started,
        "cycles_per_step": float(np.mean(cycles)),
        "drift": float(np.polyfit(np.linspace(0, 1, len(energies)), energies, 1)[0]),  # of a fitted line, end to end
        "largest_change": float(np.abs(np.subtract(energies, energies[0])).max()),
    }


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m sim.race.dynamics", description=__doc__)
    add = parser.add_argument
    add("molecule", type=Path, help="an XYZ file")
    add("--method", default="pbe0", help="as for erigen run (default: %(default)s)")
    add("--basis", default="6-31g*", help="a name or a file (default: %(default)s)")
    add("--steps", type=int, default=200, metavar="N", help="(default: %(default)s)")
    add("--json", action="store_true", help="print the figures as JSON")
    args = parser.parse_args(argv)
    if args.steps < 2:
        raise ErigenError(f"a drift needs at least 2 steps, not {args.steps}")
    runs = trajectories(args.molecule, Job(args.method, args.basis, True), args.steps)
    if args.json:
        print(json.dumps(runs, indent=2))
        return
    print(f"{'':8}{'CPU s':>9}{'cycles a step':>15}{'drift':>11}{'largest change':>16}   (measured, in hartree)")
    for way, run in runs.items():
        figures = "{cpu_seconds:9.1f}{cycles_per_step:15.1f}{drift:11.1e}{largest_change:16.1e}".format(**run)
        print(f"{WAYS[way]:8}{figures}")


if __name__ == "__main__":
    cli.run(main)
