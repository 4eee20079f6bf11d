"""The CPU model on general contractions, beside PySCF, and on stacks of densities."""

import math
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import gto, lib, scf

import sw
from sim.engine.workload import benchmark_density
from sim.report.engine.workloads import molecule_file
from sim.report.markdown import table
from sw.chem.direct.builder import Direct
from sw.chem.direct.engine import Engine
from sw.chem.molecule import build_molecule
from sw.engine.jk import THRESHOLD

_ZINC_OXIDE = "Zn 0 0 0; O 0 0 1.705"
_WATER = "O 0 0 0.117; H 0 0.757 -0.469; H 0 -0.757 -0.469"
_BROMOMETHANE = "Br 0 0 0; C 0 0 1.94; H 1.03 0 2.27; H -0.515 0.892 2.27; H -0.515 -0.892 2.27"
_STACKS = (1, 2, 4, 10, 20)
_ROUNDS, _SECONDS_OF_A_TURN = 7, 0.5


def remake(docs: Path) -> dict[str, str]:
    molecules = {
        "ZnO, cc-pVDZ": gto.M(atom=_ZINC_OXIDE, basis="cc-pvdz"),
        "ZnO, cc-pVTZ": gto.M(atom=_ZINC_OXIDE, basis="cc-pvtz"),
        "Water, Roos DZ": gto.M(atom=_WATER, basis="roos-dz"),
        "Water, Roos TZ": gto.M(atom=_WATER, basis="roos-tz"),
        "CH₃Br, aug-cc-pVDZ": gto.M(atom=_BROMOMETHANE, basis="aug-cc-pvdz"),
        "Benzene, cc-pVDZ": build_molecule(molecule_file("benzene"), "cc-pvdz"),
    }
    headings = [
        "One J and K build, measured",
        "Functions",
        "PySCF",
        "erigen",
        "erigen's first at a geometry",
        "Largest difference",
    ]
    with lib.with_omp_threads(1):
        return {
            "cpu contractions": table(headings, ([title, *_contraction_row(mol)] for title, mol in molecules.items())),
            "cpu stacks": _stack_table(build_molecule(molecule_file("paracetamol"), "def2-svp")),
        }


def _contraction_row(mol: Any) -> list[str]:
    mol.verbose = 0
    dm, mf = benchmark_density(mol), scf.hf.SCF(mol).set(direct_scf_tol=THRESHOLD)
    builds = [partial(scf.hf.get_jk, mol, dm, 1, mf.init_direct_scf()), partial(sw.get_jk, mol, dm)]
    difference = np.abs(np.subtract(*(build() for build in builds))).max()
    theirs, ours, first = _best_times(
        [*builds, lambda: Direct(mol).jk(Engine(), dm, True, True, 0.0, lambda line: None)]
    )
    return [
        f"{mol.nao}",
        f"{theirs:.2f} s",
        f"{ours:.3f} s ({theirs / ours:.1f}×)",
        f"{first:.3f} s",
        f"{difference:.0e}",
    ]


def _stack_table(mol: Any) -> str:
    """Each density is the benchmark's with other random factors, so all are screened about alike."""
    factors = np.random.default_rng(0).uniform(0.25, 0.75, (max(_STACKS), mol.nao, mol.nao))
    stack = benchmark_density(mol) * (factors + factors.swapaxes(1, 2))
    times = _best_times([partial(sw.get_jk, mol, stack[:n]) for n in _STACKS])
    rows = [
        ["Time, measured", *(f"{t:.2f} s" for t in times)],
        ["In single builds", *(f"{t / times[0]:.1f}" for t in times)],
    ]
    return table(["Densities", *map(str, _STACKS)], rows)


def _best_times(builds: list[Callable[[], Any]]) -> list[float]:
    """CPU time. They take turns, so that a busy spell of the machine meets them all."""
    best = [math.inf] * len(builds)
    for number, build in [*enumerate(builds)] * _ROUNDS:
        end = time.process_time() + _SECONDS_OF_A_TURN
        while (started := time.process_time()) < end:
            build()
            best[number] = min(best[number], time.process_time() - started)
    return best
