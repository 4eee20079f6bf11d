"""The molecules of the engine's figures. They are other people's data: docs/engine.md says where to get them."""

import os
from pathlib import Path
from typing import Any

from hw.errors import ErigenError
from sim.engine.workload import benchmark_density
from sim.report.sections import MOLECULES
from sw.chem.molecule import build_molecule

WORKLOADS = {
    "Benzene, 6-31G*": ("benzene", "6-31g*"),
    "Benzene, def2-TZVP": ("benzene", "def2-tzvp"),
    "Tamoxifen, def2-SVP": ("tamoxifen", "def2-svp"),
    "Valinomycin, 6-31G": ("valinomycin", "6-31g"),
    "20 waters, def2-TZVPP": ("water20", "def2-tzvpp"),
}


def molecule_file(name: str) -> Path:
    if not (folder := os.environ.get(MOLECULES)):
        files = ", ".join(dict.fromkeys(f"{name}.xyz" for name, _ in WORKLOADS.values()))
        raise ErigenError(f"set {MOLECULES} to a folder with {files}, or choose other sections with --only")
    return Path(folder) / f"{name}.xyz"


def workloads() -> dict[str, tuple[Any, Any]]:
    """Each molecule with its density."""
    molecules = {title: build_molecule(molecule_file(name), basis) for title, (name, basis) in WORKLOADS.items()}
    return {title: (mol, benchmark_density(mol)) for title, mol in molecules.items()}
