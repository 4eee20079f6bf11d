"""A PySCF molecule in the engine's terms: its tables, and the way between its functions and the engine's."""

from dataclasses import dataclass
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hw.engine.programs import Angular
from hw.rys.quartet import components
from sw.chem.shells import is_beyond_the_engine, pyscf_functions
from sw.engine.blocks import Shell
from sw.engine.tables import Tables
from sw.rys import Doubles


@dataclass(frozen=True, eq=False)
class Molecule:
    """Shells beyond the engine are left out: their rows of J and K stay zero, and their densities are ignored."""

    tables: Tables
    functions: sparse.csr_matrix  # [PySCF's function, the engine's]

    @classmethod
    def of(cls, mol: Any) -> "Molecule":
        shells, firsts, ao_starts = [], [], mol.ao_loc_nr()
        for entry in np.flatnonzero(~is_beyond_the_engine(mol)):
            l, exponents, size = mol.bas_angular(entry), mol.bas_exp(entry), ao_starts[entry + 1] - ao_starts[entry]
            for number, column in enumerate(mol.bas_ctr_coeff(entry).T):
                if (used := column != 0).any():
                    shells.append(Shell(l, mol.bas_atom(entry), mol.bas_coord(entry), exponents[used], column[used]))
                    firsts.append(ao_starts[entry] + number * size // mol.bas_nctr(entry))

        angular = Angular.CARTESIAN if mol.cart else Angular.SPHERICAL
        tables = Tables.of(shells, angular)
        rows, columns, values = [], [], []
        for given, first in zip(tables.blocks.order, tables.blocks.first_function, strict=True):
            matrix = _mixing(shells[given].l, angular)
            i, j = np.nonzero(matrix)
            rows.append(firsts[given] + i)
            columns.append(first + j)
            values.append(matrix[i, j])
        places = np.concatenate(rows), np.concatenate(columns)
        shape = ao_starts[-1], tables.blocks.n_functions
        return cls(tables, sparse.csr_matrix((np.concatenate(values), places), shape))

    @cached_property
    def _transposed(self) -> sparse.csr_matrix:
        return self.functions.T.tocsr()

    def to_engine(self, density: Doubles) -> Doubles:
        return _congruent(self._transposed, density)

    def from_engine(self, matrix: NDArray[Any]) -> Doubles:
        return _congruent(self.functions, matrix)


@cache
def _mixing(l: int, angular: Angular) -> Doubles:
    """[PySCF's function, the engine's] of a shell."""
    ours = np.array([[function.get(powers, 0) for powers in components(l)] for function in angular.functions(l)])
    mixing = np.linalg.solve(ours @ ours.T, ours @ pyscf_functions(l, angular is Angular.CARTESIAN).T).T
    return np.where(np.abs(mixing) < 1e-12, 0, mixing)


def _congruent(T: sparse.csr_matrix, matrix: NDArray[Any]) -> Doubles:
    """T M Tᵀ. SciPy is fast only with the sparse factor on the left and the dense one in C order."""
    return T @ np.ascontiguousarray((T @ np.ascontiguousarray(matrix.T, float)).T)
