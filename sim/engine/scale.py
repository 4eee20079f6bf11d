"""Time and memory for clusters of water: preparing a geometry for `model` and a card, and one build on `model`.

Each size has a process of its own, on one thread. Some blocks of J and K are checked against libcint.
"""

import argparse
import json
import time
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from hw import cli
from hw.engine.programs import Kind
from hw.engine.spec import EngineSpec
from hw.errors import ErigenError
from sim.apart import in_a_new_process, peak_bytes
from sim.engine.workload import benchmark_density
from sw.engine.card import script_for
from sw.engine.jk import THRESHOLD, engine_jk
from sw.engine.matrices import scaled_build
from sw.engine.model import run_model
from sw.engine.model.groups import Groups
from sw.molecules import chemistry
from sw.rys import Doubles

Report = dict[str, Any]

SIZES = (20, 40, 64, 125, 216)
BASIS = "def2-svp"

_SAMPLES = 6  # couples of shells
_AGREEMENT = 1e-5  # of the largest element that was sampled
_COLUMNS = {
    "waters": ("Waters", "{:,}"),
    "functions": ("Functions", "{:,}"),
    "pairs": ("Pairs", "{:,}"),
    "prepare_seconds": ("Preparing, s", "{:.2f}"),
    "prepare_megabytes": ("Peak, MB", "{:,.0f}"),
    "script_megabytes": ("Script, MB", "{:.2f}"),
    "tables_megabytes": ("Tables, MB", "{:,.0f}"),
    "build_seconds": ("One build, s", "{:.1f}"),
    "build_megabytes": ("Peak, MB", "{:,.0f}"),
    "largest_difference": ("Largest difference", "{:.0e}"),
}


def measure(waters: int, with_build: bool = True) -> Report:
    return in_a_new_process(_measured, waters, with_build, environment={"OMP_NUM_THREADS": "1"})


def _cluster(waters: int) -> Any:
    atoms = import_module("sim.engine.waters").water_cluster(waters)
    return import_module("pyscf.gto").M(atom=atoms, basis=BASIS, verbose=0)


def _measured(waters: int, with_build: bool) -> Report:
    molecule_of, spec, run = (
        chemistry("direct.molecule").molecule_of,
        EngineSpec.within(),
        partial(run_model, threads=1),
    )

    # One water loads the programs, which no geometry pays for. Its density is as large as a cluster's.
    single, its_density = molecule_of(_cluster(1)), benchmark_density(_cluster(1))
    typical, _ = scaled_build(single.tables, Kind.JK, single.to_engine(its_density)[None], THRESHOLD)
    script_for(single.tables, typical, spec)

    mol, started = _cluster(waters), time.process_time()
    molecule = molecule_of(mol)
    Groups.of(molecule.tables)
    _ = molecule.tables.shell_bound  # or the first build makes it
    script = script_for(molecule.tables, typical, spec)
    report: Report = {"waters": waters, "functions": int(mol.nao), "pairs": len(molecule.tables.shells)}
    report |= {"prepare_seconds": time.process_time() - started, "prepare_megabytes": peak_bytes() / 1e6}
    report |= {"script_megabytes": max(own.nbytes for own in script.channels) / 1e6}
    report |= {"tables_megabytes": script.tables.nbytes / 1e6}
    if not with_build:
        return report

    engine_jk(single, run, its_density)
    dm, started = benchmark_density(mol), time.process_time()
    j, k = engine_jk(molecule, run, dm)
    report |= {"build_seconds": time.process_time() - started, "build_megabytes": peak_bytes() / 1e6}
    return report | {"largest_difference": sampled_difference(mol, dm, np.array([j, k]))}


def sampled_difference(mol: Any, dm: Doubles, matrices: Doubles) -> float:
    """The largest difference of J and K from libcint's, which skips no integral. Too large a one is an error.

    A couple's shells are on one water or on neighbours, since far ones would only compare zeros.
    """
    get_jk, rng, starts = import_module("pyscf.scf.jk").get_jk, np.random.default_rng(0), mol.ao_loc_nr()
    centers, everything = mol.atom_coords()[[mol.bas_atom(shell) for shell in range(mol.nbas)]], (0, mol.nbas)
    difference = largest = 0.0
    for sample in range(_SAMPLES):
        a = rng.choice([shell for shell in range(mol.nbas) if mol.bas_angular(shell) == sample % 3])
        b = rng.choice(np.argsort(np.linalg.norm(centers - centers[a], axis=1), kind="stable")[: 6 * (sample + 1)])
        j = get_jk(mol, dm, "ijkl,lk->ij", "int2e", "s2kl", shls_slice=(a, a + 1, b, b + 1, *everything * 2))
        k = get_jk(mol, dm, "ijkl,jl->ik", "int2e", "s1", shls_slice=(a, a + 1, *everything, b, b + 1, *everything))
        found = matrices[:, starts[a] : starts[a + 1], starts[b] : starts[b + 1]]
        difference, largest = np.maximum(difference, np.abs(found - [j, k]).max()), max(largest, np.abs([j, k]).max())
    if not difference < _AGREEMENT * largest:
        raise ErigenError(f"the model's J and K differ from libcint's by {difference:.1e}")
    return float(difference)


def cells(reports: list[Report]) -> list[list[str]]:
    """The headings, and a row for each report."""
    columns = {key: column for key, column in _COLUMNS.items() if key in reports[0]}
    rows = [[form.format(report[key]) for key, (_, form) in columns.items()] for report in reports]
    return [[heading for heading, _ in columns.values()], *rows]


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog=cli.program("sim.engine.scale"), description=__doc__)
    parser.add_argument("--waters", type=int, nargs="+", default=SIZES, metavar="N", help="(default: %(default)s)")
    parser.add_argument("--no-build", action="store_true", help="only prepare the geometry")
    parser.add_argument("--json", action="store_true", help="print the figures as JSON")
    args = parser.parse_args(argv)
    if min(args.waters) < 1:
        raise ErigenError(f"--waters must be at least 1, not {min(args.waters)}")
    for waters in args.waters:
        chemistry("memory").require_within_limits(atoms=3 * waters)
    reports = [measure(waters, not args.no_build) for waters in args.waters]
    rows = (
        "".join(f"{cell:>{len(heading) + 3}}" for cell, heading in zip(row, cells(reports)[0], strict=True))
        for row in cells(reports)
    )
    print(json.dumps(reports) if args.json else "\n".join(rows))


if __name__ == "__main__":
    cli.run(main)
