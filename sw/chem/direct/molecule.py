"""A PySCF molecule as the arrays that the engine takes."""

from typing import Any

import numpy as np

from hw.engine.programs import Angular
from hw.rys.quartet import SHELL_LETTERS
from sw.chem.shells import Basis, is_beyond_the_engine, pyscf_functions
from sw.engine.molecule import Molecule


def molecule_of(mol: Any) -> Molecule:
    """Shells beyond the engine are left out: their rows of J and K stay zero, and their densities are ignored."""
    basis = Basis.unchecked(mol)
    entries: list[list[int]] = [[] for _ in range(mol.natm)]
    for entry in np.flatnonzero(~is_beyond_the_engine(mol)).tolist():
        entries[mol.bas_atom(entry)].append(entry)
    return Molecule.of(
        [list(basis.families(of_atom)) for of_atom in entries],
        basis.n_functions,
        Angular.CARTESIAN if basis.cartesian else Angular.SPHERICAL,
        [pyscf_functions(l, basis.cartesian) for l in range(len(SHELL_LETTERS))],
    )
