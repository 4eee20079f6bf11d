"""The engine's order of basis functions: shells, in blocks of neighbours with one angular momentum."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from hw.engine.limits import BLOCK_FUNCTIONS
from hw.engine.programs import Angular, Scheme
from sw.engine.bounds import function_norms
from sw.ragged import Indices
from sw.rys import Doubles

# Of a p shell in a basis that may transfer. Its errors then stay about those of other shells. From carbon to fluorine,
# the p shells of the usual sets are within both.
_MOST_TIGHTNESS = 4.0
_MOST_CONTRAST = 32.0  # beside the least exponent of a partner, which reaches it from the further the smaller that is


@dataclass(frozen=True, eq=False)
class Shell:
    """One contracted shell."""

    l: int
    atom: int
    center: Doubles  # [3] bohr
    exponents: Doubles
    coefficients: Doubles  # for primitives whose x^l component has unit norm

    @property
    def tightness(self) -> float:
        """The exponent that a diffuse partner sees: each primitive counts by its moment of order l."""
        moments = np.abs(self.coefficients) * self.exponents ** (-self.l / 2 - 0.75)
        return float(moments @ self.exponents / moments.sum())


class Primitives(NamedTuple):
    """Those of all shells, end to end."""

    first: Indices  # [shell + 1]
    exponents: Doubles
    coefficients: Doubles


@dataclass(frozen=True, eq=False)
class Blocks:
    """Block k has the functions from 32 k on. What its shells leave of them is padding."""

    shells: tuple[Shell, ...]  # in the engine's order
    order: Indices  # [shell] its place in the list that was given
    first_function: Indices  # [shell]
    angular: Angular

    @classmethod
    def of(cls, shells: Sequence[Shell], angular: Angular) -> "Blocks":
        momenta, centers = np.array([shell.l for shell in shells]), np.array([shell.center for shell in shells])
        order: list[Indices] = []
        first_function = []
        for l in np.unique(momenta).tolist():
            size, members = angular.size(l), np.flatnonzero(momenta == l)
            for block in _neighbourhoods(members, centers, -(-len(members) // (BLOCK_FUNCTIONS // size))):
                first_function.append(len(order) * BLOCK_FUNCTIONS + size * np.arange(len(block)))
                order.append(block)
        joined = np.concatenate(order)
        return cls(tuple(shells[k] for k in joined), joined, np.concatenate(first_function), angular)

    @cached_property
    def scheme(self) -> Scheme:
        """It does not depend on the geometry, so it never changes along a trajectory."""
        tightest = max((shell.tightness for shell in self.shells if shell.l == 1), default=0.0)
        widest = min((shell.exponents.min() for shell in self.shells if shell.l), default=1.0)
        return Scheme(self.angular, bool(tightest <= min(_MOST_TIGHTNESS, _MOST_CONTRAST * widest)))

    @cached_property
    def momentum(self) -> Indices:
        """[shell]"""
        return np.array([shell.l for shell in self.shells])

    @cached_property
    def atoms(self) -> Indices:
        """[shell]"""
        return np.array([shell.atom for shell in self.shells])

    @cached_property
    def centers(self) -> Doubles:
        """[shell, 3] from the middle of the molecule"""
        centers = np.array([shell.center for shell in self.shells], float)
        return np.asarray(centers - (centers.min(axis=0) + centers.max(axis=0)) / 2)

    @cached_property
    def primitives(self) -> Primitives:
        return Primitives(
            np.cumsum([0, *(len(shell.exponents) for shell in self.shells)]),
            np.concatenate([shell.exponents for shell in self.shells], dtype=float),
            np.concatenate([shell.coefficients for shell in self.shells], dtype=float),
        )

    def separations(self, a: Indices, b: Indices) -> Doubles:
        """[couple, 3] A - B of the shells `a` and `b`."""
        return self.centers.take(a, axis=0) - self.centers.take(b, axis=0)

    def tile(self, couples: Indices) -> Indices:
        """[couple] a number that rises with the block of the first shell, and then with that of the second."""
        return self.block[couples[:, 0]] * self.n_blocks + self.block[couples[:, 1]]

    @cached_property
    def first_shell(self) -> Indices:
        """[block + 1]"""
        return np.searchsorted(self.block, np.arange(self.n_blocks + 1))

    @cached_property
    def block(self) -> Indices:
        """[shell]"""
        return self.first_function // BLOCK_FUNCTIONS

    @property
    def n_blocks(self) -> int:
        return int(self.block[-1]) + 1

    @property
    def n_functions(self) -> int:
        """With the padding."""
        return self.n_blocks * BLOCK_FUNCTIONS

    @cached_property
    def block_functions(self) -> Indices:
        """[block] without the padding"""
        return np.bincount(self.block, [self.angular.size(l) for l in self.momentum]).astype(np.int64)

    @cached_property
    def norms(self) -> Doubles:
        """[function] as `function_norms` has them, and 0 for the padding"""
        norms = np.zeros(self.n_functions)
        for l in np.unique(self.momentum).tolist():
            functions = self.first_function[self.momentum == l, None] + np.arange(self.angular.size(l))
            norms[functions] = function_norms(self.angular, l)
        return norms


def _neighbourhoods(members: Indices, centers: Doubles, count: int) -> Iterator[Indices]:
    """`count` groups of about equal size, by cutting across the longest axis again and again.

    Shells that lie together are screened together, so most tiles are either well used or not needed at all.
    """
    if count == 1:
        yield members
        return
    places = centers[members]
    along = members[np.argsort(places[:, np.ptp(places, axis=0).argmax()], kind="stable")]
    cut = len(members) * (count // 2) // count
    yield from _neighbourhoods(along[:cut], centers, count // 2)
    yield from _neighbourhoods(along[cut:], centers, count - count // 2)
