"""Float64 energies from coarser integrals, which only ever meet the difference from a density whose J and K are known.

With that *anchor* A, G(D) = G(A) + G̃(D - A) for G = J or K. The first anchor is the atoms' density, with G in float64
(Parrish, Liu and Martínez, J. Chem. Phys. 144, 131101). In an SCF, each iteration is then the anchor of the next.

G is symmetric, so D·G(D) = A·G(A) + 2 (D - A)·G(A) + (D - A)·G̃(D - A). In that form the errors of G̃ meet only the
small difference, and never A. PySCF takes the energy from the matrices, so they are scaled to give it. The factor
differs from 1 by about the relative error of the integrals.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sw.densities import JK
from sw.rys import Doubles

Stack = NDArray[Any]  # [density, n, n], real or complex

_RESEMBLANCE = 0.2  # the least share of the atoms' density in a density that they help. One spin has a half


@dataclass(frozen=True, eq=False)
class Anchor:
    densities: Stack
    j: Stack | None
    k: Stack | None
    coulomb: float  # D·J of the sum of the densities, which in an SCF are the two spins
    exchange: Doubles  # D·K of each density
    steps: int = 0  # increments since the atoms, or since nothing
    drift: float = math.inf  # the sum of the coarse steps' largest elements, if all else was built in float64

    @classmethod
    def of_nothing(cls, like: Stack, with_j: bool, with_k: bool) -> "Anchor":
        zeros = np.broadcast_to(0.0, like.shape)
        return cls(zeros, zeros if with_j else None, zeros if with_k else None, 0.0, np.zeros(len(like)), drift=0.0)

    def largest_change(self, densities: Stack) -> float:
        return float(np.abs(densities - self.densities).max(initial=0))

    def distance(self, densities: Stack) -> float:
        return float(np.linalg.norm(densities - self.densities))

    def moved_to(self, densities: Stack, build: Callable[[Stack], JK], is_exact: bool = False) -> "Anchor":
        step = densities - self.densities
        j, k = build(step)
        coulomb, exchange = self.coulomb, self.exchange
        if j is not None and self.j is not None:
            coulomb += _dot(step.sum(axis=0), (2 * self.j + j).sum(axis=0))
            j = self.j + j
        if k is not None and self.k is not None:
            exchange = exchange + _dots(step, 2 * self.k + k)
            k = self.k + k
        drift = self.drift if is_exact else self.drift + self.largest_change(densities)
        return Anchor(densities, j, k, coulomb, exchange, self.steps + 1, drift)

    def matrices(self) -> JK:
        """New arrays, whose products with the densities are `coulomb` and `exchange`."""
        j = k = None
        if self.j is not None:
            j = self.j * _factor(self.coulomb, _dot(self.densities.sum(axis=0), self.j.sum(axis=0)))
        if self.k is not None:
            factors = map(_factor, self.exchange, _dots(self.densities, self.k))
            k = self.k * np.array(list(factors))[:, None, None]
        return j, k

    def matrices_with(self, changes: JK) -> JK:
        """For changes that are too rough to have a say in the scaling."""
        j, k = (None if own is None else own + change for own, change in zip(self.matrices(), changes, strict=True))
        return j, k


@dataclass(frozen=True, eq=False)
class Atoms:
    """The atoms' density, with J and K. Where they decide a result, their large terms are from float64."""

    density: Doubles
    j: Doubles
    k: Doubles | None
    probe: Doubles  # a matrix that weighs core shells most: K, or without it the kinetic energy

    def anchor_for(self, densities: Stack, with_j: bool, with_k: bool) -> Anchor:
        """For each density, the multiple of the atoms' that leaves a difference which the probe does not see.

        So the core shells cancel in ions and open shells too.
        """
        own = _dot(self.density, self.probe)
        shares = np.array([_dot(density, self.probe) for density in densities]) / (own or 1)
        shares[shares < _RESEMBLANCE] = 0
        j, k = (
            np.multiply.outer(shares, matrix) if wanted and matrix is not None else None
            for matrix, wanted in [(self.j, with_j), (self.k, with_k)]
        )
        coulomb = shares.sum() ** 2 * _dot(self.density, self.j)
        exchange = shares**2 * (0 if self.k is None else own)
        return Anchor(np.multiply.outer(shares, self.density), j, k, coulomb, exchange)


def _dot(first: NDArray[Any], second: NDArray[Any]) -> float:
    return float((first.conj() * second).real.sum())  # not BLAS, whose last bit depends on the number of threads


def _dots(first: Stack, second: Stack) -> Doubles:
    return np.array(list(map(_dot, first, second)))


def _factor(wanted: float, found: float) -> float:
    """Densities that cancel each other have no energy to scale."""
    return wanted / found if abs(wanted - found) < 1e-4 * found else 1.0
