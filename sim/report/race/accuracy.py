"""Errors of energies and gradients in each precision, and with the store."""

from pathlib import Path
from typing import Any

import numpy as np
from pyscf import dft, gto, scf

import sw
from sim.report.markdown import table
from sim.report.race import example

_WATER = "O 0 0 0.117; H 0 0.757 -0.469; H 0 -0.757 -0.469"
_AMINO = "N 0 0 0.14; H 0 0.8 -0.5; H 0 -0.8 -0.5"
_ORBITALS = 1e-6  # the least tolerance that does not count as tight
_WAYS: dict[str, dict[str, Any]] = {
    "Direct": {"jk": "direct"},
    "Direct in float32": {"precision": "float32"},
    "16-bit store": {"jk": "store", "bits": 16},
}


def remake(docs: Path) -> dict[str, str]:
    paracetamol = str(example(docs, "paracetamol"))
    systems = {
        "Water, RHF/cc-pVTZ": scf.RHF(_molecule(_WATER, "cc-pvtz")),
        "NH₂, UKS with ωB97X/cc-pVDZ": dft.UKS(_molecule(_AMINO, "cc-pvdz", spin=1), xc="wb97x"),
        "Br₂, RHF/def2-SVP": scf.RHF(_molecule("Br 0 0 0; Br 1.3 1.3 1.35", "def2-svp")),
        "ZnO, RHF/def2-SVP": scf.RHF(_molecule("Zn 0 0 0; O 1 1 1", "def2-svp")),
        "Paracetamol, RHF/6-31G*": scf.RHF(_molecule(paracetamol, "6-31g*")),
    }
    energies, gradients = [], []
    for title, plain in systems.items():
        plain.conv_tol_grad, plain.max_cycle = _ORBITALS, 100
        ways = _WAYS if plain.mol.natm < 4 else {name: _WAYS[name] for name in list(_WAYS)[:2]}  # the store is slow
        ours = {name: sw.attach(plain.copy(), **options).run() for name, options in ways.items()}
        gradient = plain.run().nuc_grad_method().kernel()
        energies.append([title, *(f"{ours[name].e_tot - plain.e_tot:+.0e}" if name in ours else "" for name in _WAYS)])
        found = [ours[name].nuc_grad_method().kernel() for name in list(_WAYS)[:2]]
        gradients.append([title, *(f"{np.abs(each - gradient).max():.0e}" for each in found)])
    return {
        "energy errors": table(["Hartree, measured", *_WAYS], energies),
        "gradient errors": table(["Hartree/bohr, measured", *list(_WAYS)[:2]], gradients),
    }


def _molecule(atoms: str, basis: str, spin: int = 0) -> Any:
    return gto.M(atom=atoms, basis=basis, spin=spin, verbose=0)
