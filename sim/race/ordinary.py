"""Small jobs that PySCF does well, plain and attached: attaching must not make them slower."""

import argparse
import json
import math
import os
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hw import cli
from hw.errors import ErigenError
from sim.apart import in_a_new_process
from sim.race.jobs import environment
from sw.molecules import attach, chemistry

MOST_RATIO = 1.25

_ROUNDS = 3
_AGREEMENT = 1e-6  # hartree: the trajectories and CASSCF are converged no further
_WATER = "O 0 0 0.117; H 0 0.757 -0.469; H 0 -0.757 -0.469"
_ZINC_OXIDE = "Zn 0 0 0; O 0 0 1.705"
_ETHANOL = """C 1.188 -0.383 0; C 0 0.553 0; O -1.187 -0.247 0; H -1.924 0.385 0; H 2.099 0.231 0
    H 1.118 -1.009 0.887; H 1.118 -1.009 -0.887; H -0.023 1.181 0.885; H -0.023 1.181 -0.885"""


def _scf(mf: Any) -> float:
    return float(mf.kernel())


def _casscf(mf: Any) -> float:
    return float(mf.CASSCF(4, 4).run().e_tot)


def _mp2(mf: Any) -> float:
    return float(mf.MP2().run().e_tot)


def _stability(mf: Any) -> float:
    return float(mf.energy_tot(mf.make_rdm1(mf.stability()[0], mf.mo_occ)))


def _dynamics(mf: Any) -> float:
    from pyscf import md

    with Path(os.devnull).open("w") as nowhere:
        verlet = md.NVE(mf, dt=10, steps=60, veloc=np.zeros((mf.mol.natm, 3)), stdout=nowhere).run()
    return float(verlet.epot + verlet.ekin)


class Job(NamedTuple):
    """All start from RHF."""

    atoms: str
    basis: str
    work: Callable[[Any], float]
    follows_an_scf: bool = False  # whose time is left out


JOBS = {
    "ZnO, cc-pVDZ": Job(_ZINC_OXIDE, "cc-pvdz", _scf),
    "ZnO, cc-pVTZ": Job(_ZINC_OXIDE, "cc-pvtz", _scf),
    "Water, Roos DZ": Job(_WATER, "roos-dz", _scf),
    "Water, cc-pVQZ": Job(_WATER, "cc-pvqz", _scf),
    "Water, cc-pVDZ, 60 steps of dynamics": Job(_WATER, "cc-pvdz", _dynamics),
    "Water, STO-3G, 60 steps of dynamics": Job(_WATER, "sto-3g", _dynamics),
    "Ethanol, 6-31G, CASSCF(4,4) after the SCF": Job(_ETHANOL, "6-31g", _casscf, True),
    "Ethanol, 6-31G*, MP2 after the SCF": Job(_ETHANOL, "6-31g*", _mp2, True),
    "Ethanol, 6-31G*, stability after the SCF": Job(_ETHANOL, "6-31g*", _stability, True),
    "Ethanol, aug-cc-pVDZ": Job(_ETHANOL, "aug-cc-pvdz", _scf),
    "Ethanol, cc-pVTZ": Job(_ETHANOL, "cc-pvtz", _scf),
    "Ethanol, cc-pVTZ, SCF and MP2": Job(_ETHANOL, "cc-pvtz", lambda mf: _mp2(mf.run())),
}


def measure(title: str) -> dict[str, float]:
    """The least CPU seconds of each way on one thread. They take turns, so that a busy spell meets both."""
    return in_a_new_process(_measured, title, environment=environment(1))


def _measured(title: str) -> dict[str, float]:
    chemistry("meanfield")  # says what to install
    from pyscf import gto, scf

    job, best, energies = JOBS[title], {"plain": math.inf, "erigen": math.inf}, {}
    for way in [*best] * _ROUNDS:
        mf = scf.RHF(gto.M(atom=job.atoms, basis=job.basis, verbose=0))
        started = time.process_time()
        mf = attach(mf) if way == "erigen" else mf
        if job.follows_an_scf:
            mf.run()
            started = time.process_time()
        energies[way] = job.work(mf)
        best[way] = min(best[way], time.process_time() - started)
    if not (difference := abs(energies["erigen"] - energies["plain"])) < _AGREEMENT:
        raise ErigenError(f"{title}: the energies differ by {difference:.1e}")
    return best | {"ratio": best["erigen"] / best["plain"]}


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog="python -m sim.race.ordinary", description=__doc__)
    parser.add_argument("--only", default="", metavar="TEXT", help="the jobs whose titles hold this text")
    parser.add_argument("--check", action="store_true", help=f"fail if a job takes over {MOST_RATIO} times as long")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    args = parser.parse_args(argv)
    if not (titles := [title for title in JOBS if args.only.lower() in title.lower()]):
        raise ErigenError(f"no job has {args.only!r} in its title")
    runs = {title: measure(title) for title in titles}
    heading = f"{'CPU seconds, measured':44}{'PySCF':>8}{'erigen':>8}{'ratio':>8}"
    rows = [f"{title:44}" + "{plain:8.2f}{erigen:8.2f}{ratio:8.2f}".format(**run) for title, run in runs.items()]
    print(json.dumps(runs, indent=2) if args.json else "\n".join([heading, *rows]))
    if args.check and (slow := [title for title, run in runs.items() if run["ratio"] > MOST_RATIO]):
        raise ErigenError(f"attaching slows down: {'; '.join(slow)}")


if __name__ == "__main__":
    cli.run(main)
