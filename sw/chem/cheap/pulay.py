"""Pulay's DIIS (J. Comput. Chem. 3, 556), with a history that outlives a correction of the Fock matrix."""

from typing import Any

import numpy as np
from pyscf import lib, scf

from sw.chem.dependence import dropped_below
from sw.rys import Doubles

_LEAST_SPACE = 12  # near the solution. Far from it, a longer memory than PySCF's can lead a hard case astray


class Pulay(lib.diis.DIIS):
    """A new round would otherwise spend its first iterations on learning again how the orbitals respond."""

    def __init__(self, mf: Any, overlap: Doubles) -> None:
        super().__init__(mf)
        self.space = mf.diis_space
        self._overlap = overlap
        # A grid need not have the molecule's symmetry, and what it adds between two irreps never goes away.
        is_symmetric = isinstance(mf, scf.hf_symm.RHF | scf.hf_symm.ROHF | scf.uhf_symm.UHF) and mf.mol.symmetry
        irreps = mf.mol.symm_orb if is_symmetric else [np.eye(len(overlap))]
        self._bases = [functions @ _orthonormal(functions.T @ overlap @ functions) for functions in irreps]
        self._focks: list[Doubles] = []
        self._errors: list[Doubles] = []

    def update(self, _: Doubles, density: Doubles, fock: Doubles, *__: Any, **___: Any) -> Doubles:
        self._focks = [*self._focks, np.array(fock)][-self.space :]
        self._errors = [*self._errors, self._error(density, fock)][-self.space :]
        *earlier, latest = self._errors
        if not earlier:
            return self._focks[-1]
        changes = np.array(earlier) - latest
        sizes = np.linalg.norm(changes, axis=1).clip(min=1e-300)
        changes /= sizes[:, None]
        weights = np.linalg.lstsq(changes @ changes.T, -changes @ latest, rcond=1e-12)[0] / sizes
        mixed = self._focks[-1].copy()
        for weight, each in zip(weights, self._focks, strict=False):
            mixed += weight * (each - self._focks[-1])
        return mixed

    def shift(self, density: Doubles, correction: Doubles) -> None:
        """The Fock matrix of `density` has changed, and those of the densities near it have changed alike."""
        self.space, error = max(self.space, _LEAST_SPACE), self._error(density, correction)
        for fock, each in zip(self._focks, self._errors, strict=True):
            fock += correction
            each += error

    def _error(self, density: Doubles, fock: Doubles) -> Doubles:
        """FDS - SDF in orthonormal functions."""
        density = np.asarray(density)
        if density.ndim > np.ndim(fock):  # ROHF has one Fock matrix for both spins
            density = density.sum(axis=0)
        product = np.asarray(fock) @ density @ self._overlap
        commutator = product - product.swapaxes(-1, -2)
        return np.concatenate([(basis.T @ commutator @ basis).ravel() for basis in self._bases])


def _orthonormal(overlap: Doubles) -> Doubles:
    values, vectors = np.linalg.eigh(overlap)
    kept = values > max(dropped_below(), 0)
    return vectors[:, kept] / np.sqrt(values[kept])
