"""One build in float64 beside PySCF's, at a threshold that lets both keep their digits."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import lib, scf

import sw
from sim.engine.cpu import timed
from sim.engine.workload import benchmark_density
from sim.report.engine.workloads import molecule_file
from sim.report.markdown import table
from sw.chem.molecule import build_molecule

_THRESHOLD = 1e-14
_MOLECULES = [("benzene", "6-31G*"), ("benzene", "def2-TZVP"), ("tamoxifen", "def2-SVP")]


def remake(docs: Path) -> dict[str, str]:
    with lib.with_omp_threads(1):
        rows = [
            [f"{name.capitalize()}, {basis}", *_row(build_molecule(molecule_file(name), basis))]
            for name, basis in _MOLECULES
        ]
    return {"cpu float64": table(["One J and K build, measured", "PySCF", "erigen", "Largest difference"], rows)}


def _row(mol: Any) -> list[str]:
    """Neither time includes the set-up for the geometry."""
    dm, screening = benchmark_density(mol), scf.hf.SCF(mol).set(direct_scf_tol=_THRESHOLD).init_direct_scf()
    build = partial(sw.get_jk, mol, dm, precision="float64", threshold=_THRESHOLD)
    build()
    (_, ours), found = timed(build)
    (_, theirs), expected = timed(lambda: scf.hf.get_jk(mol, dm, 1, screening))
    return [
        f"{theirs:.3g} s",
        f"{ours:.3g} s ({theirs / ours:.0f}×)",
        f"{np.abs(np.subtract(found, expected)).max():.0e}",
    ]
