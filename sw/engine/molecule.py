"""A molecule in the engine's terms: its tables, and the way between its functions and the engine's."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from hw.engine.programs import Angular
from hw.rys.quartet import components
from sw.engine.blocks import Blocks, Shell
from sw.engine.contractions import cheapest_forms
from sw.engine.tables import Tables, no_ordinary_function
from sw.family import Family
from sw.ragged import Indices
from sw.rys import Doubles


@dataclass(frozen=True, eq=False)
class Molecule:
    """The engine's shells need not be the given ones. They only span them, in a form that is cheaper to compute."""

    tables: Tables
    functions: sparse.csr_matrix  # [given function, the engine's]
    splitting: Doubles  # [engine's shell] how many shells its family has here for each given one

    @classmethod
    def of(
        cls, atoms: Sequence[Sequence[Family]], n_functions: int, angular: Angular, polynomials: Sequence[Doubles]
    ) -> "Molecule":
        """`polynomials[l]` is [given function, Cartesian component] of a shell, where x^l has unit norm."""
        families = [(atom, family) for atom, of_atom in enumerate(atoms) for family in of_atom]
        if not families:
            raise no_ordinary_function()
        forms = cheapest_forms([family for _, family in families], len(atoms))
        shells: list[Shell] = []
        shares = []  # of an engine's shell in a given one: that one's first function, the engine's shell, the factor
        for (atom, family), form in zip(families, forms, strict=True):
            for column, factors in zip(form.coefficients.T, form.mixing, strict=True):
                shares += [
                    (first, len(shells), factor)
                    for first, factor in zip(family.first_functions, factors, strict=True)
                    if factor
                ]
                shells.append(Shell(family.l, atom, family.center, family.exponents[column != 0], column[column != 0]))
        tables = Tables.of(shells, angular)
        firsts, of_shell, share = map(np.array, zip(*shares, strict=True))
        functions = _functions(tables.blocks, n_functions, polynomials, firsts, of_shell, share)
        n_shells, n_given = np.array([form.mixing.shape for form in forms]).T
        return cls(tables, functions, np.repeat(n_shells / n_given, n_shells)[tables.blocks.order])

    @cached_property
    def _transposed(self) -> sparse.csr_matrix:
        return self.functions.T.tocsr()

    def to_engine(self, density: Doubles) -> Doubles:
        return _congruent(self._transposed, density)

    def from_engine(self, matrix: NDArray[Any]) -> Doubles:
        return _congruent(self.functions, matrix)


def _functions(
    blocks: Blocks, n_functions: int, polynomials: Sequence[Doubles], firsts: Indices, shells: Indices, factors: Doubles
) -> sparse.csr_matrix:
    place = np.argsort(blocks.order)[shells]
    parts = []
    for l in np.unique(blocks.momentum).tolist():
        matrix, chosen = _angular_mixing(l, blocks.angular, polynomials[l]), blocks.momentum[place] == l
        i, j = np.nonzero(matrix)
        parts.append(
            (
                factors[chosen, None] * matrix[i, j],
                firsts[chosen, None] + i,
                blocks.first_function[place[chosen], None] + j,
            )
        )
    values, rows, columns = (np.concatenate(each, axis=None) for each in zip(*parts, strict=True))
    return sparse.csr_matrix((values, (rows, columns)), (n_functions, blocks.n_functions))


def _angular_mixing(l: int, angular: Angular, polynomials: Doubles) -> Doubles:
    """[given function, the engine's] of a shell."""
    ours = np.array([[function.get(powers, 0) for powers in components(l)] for function in angular.functions(l)])
    mixing = np.linalg.solve(ours @ ours.T, ours @ polynomials.T).T
    return np.where(np.abs(mixing) < 1e-12, 0, mixing)


def _congruent(T: sparse.csr_matrix, matrix: NDArray[Any]) -> Doubles:
    """T M Tᵀ. SciPy is fast only with the sparse factor on the left and the dense one in C order."""
    return T @ np.ascontiguousarray((T @ np.ascontiguousarray(matrix.T, float)).T)
