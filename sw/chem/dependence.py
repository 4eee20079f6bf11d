"""Nearly dependent basis sets: their huge orbital coefficients multiply the rounding errors of the integrals.

An error in the Fock matrix grows by up to 1/s in the orbitals, where s is the least eigenvalue of the overlap.
"""

import math
import warnings
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyscf import scf

from sw.rys import Doubles

_FLOAT32_BITS = 24
_NOTICEABLE_IN_AN_ORBITAL = 0.02  # hartree at the very most; at 16 bits the true error is about a fifth of this
_LARGE_DENSITY = 10.0  # sound densities stay near 1, collapsing ones reach the inverse of an overlap eigenvalue

# Values of s:
_NEARLY_DEPENDENT = 1e-3
_NEEDS_FLOAT64 = 3e-5  # below it, direct mode sends more terms to the host than usual
_DEFEATS_THE_STORE = 5e-6
_SINGULAR = 1e-9  # nothing is gained by following s further

# Multiples of s:
_FLOAT64_FROM = 1e3
_LARGEST_THRESHOLD = 1e-5


def dropped_below() -> float:
    """The overlap eigenvalue up to which PySCF leaves out combinations of functions."""
    drops = getattr(scf.hf, "remove_overlap_zero_eigenvalue", True)
    return getattr(scf.hf, "overlap_zero_eigenvalue_threshold", -math.inf) if drops else -math.inf


class Overlap:
    def __init__(self, mol: Any) -> None:
        self._mol = mol

    @cached_property
    def eigenvalues(self) -> Doubles:
        return np.linalg.eigvalsh(self._mol.intor_symmetric("int1e_ovlp"))

    @property
    def kept(self) -> Doubles:
        """The eigenvalues whose combinations PySCF does not drop."""
        return self.eigenvalues[self.eigenvalues > dropped_below()]

    @property
    def least(self) -> float:
        """s, to two digits: what follows from it must not depend on the eigensolver's last bit."""
        return float(f"{max(self.kept.min(initial=1), _SINGULAR):.1e}")

    def float64_from(self) -> float:
        """The size of a term of J or K whose float32 rounding would show in the orbitals."""
        return _FLOAT64_FROM * self.least if self.least < _NEEDS_FLOAT64 else math.inf

    def largest_threshold(self) -> float:
        return _LARGEST_THRESHOLD * self.least if self.least < _NEEDS_FLOAT64 else math.inf

    def defeats_the_store(self, densities: ArrayLike = ()) -> bool:
        """From the start, or because the densities of an SCF have begun to grow."""
        is_growing = np.abs(densities).max(initial=0) > _LARGE_DENSITY
        return self.least < (_NEARLY_DEPENDENT if is_growing else _DEFEATS_THE_STORE)

    def description(self) -> str:
        return f"the basis is nearly linearly dependent (least overlap eigenvalue {self.least:.1e})"


def check_orbitals(mf: Any, overlap: Overlap, bits: int | None) -> None:
    """With the store, virtual orbitals suffer long before the energy does."""
    rounding = 2.0 ** -min(bits or _FLOAT32_BITS, _FLOAT32_BITS)
    in_orbital = rounding * (np.abs(mf.mo_coeff) ** 2).sum(axis=-2).max()
    if in_orbital > _NOTICEABLE_IN_AN_ORBITAL and overlap.least < _NEARLY_DEPENDENT:
        warnings.warn(
            f"rounding errors may spoil the virtual orbitals, because {overlap.description()}: "
            "use direct mode (jk='direct' or --jk direct), or more bits",
            RuntimeWarning,
            stacklevel=3,
        )
