"""The pairs of shells that overlap, each with its primitive pairs from the strongest to the weakest."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from typing import NamedTuple

import numpy as np

from hw.engine.limits import MOST_DEPTH
from hw.engine.programs import Angular
from sw.engine.blocks import Blocks, Shell
from sw.engine.bounds import function_bounds
from sw.ragged import Indices, nest, slices, starts
from sw.rys import Doubles

NEGLIGIBLE = 1e-14  # a primitive pair with a smaller Schwarz bound is left out, whatever the threshold

_NO_OVERLAP = 45.0  # with e^-45 in front, no power of the distance lifts a pair above that
_PRIMITIVES_AT_ONCE = 1 << 13


@dataclass(frozen=True, eq=False)
class Pairs:
    """Shell a never comes before shell b in the engine's order, so its angular momentum is at least b's."""

    shells: Indices  # [pair, 2]
    depth: Indices  # [pair] its primitive pairs, which lie end to end
    exponents: Doubles  # [primitive pair, 2]
    weight: Doubles  # [primitive pair] norms times contraction coefficients, halved for a shell with itself
    bound: Doubles  # [primitive pair] Schwarz bound, with the coefficients


class _Couples(NamedTuple):
    """Some shells like `a`, each with a shell like `b`."""

    shells: Indices  # [couple, 2]
    a: Shell
    b: Shell
    AB: Doubles  # [couple, 3]
    on_one_atom: bool

    @property
    def exponents(self) -> Doubles:
        """[2, primitive pair of one couple]"""
        alpha, beta = self.a.exponents, self.b.exponents
        return np.array([np.repeat(alpha, len(beta)), np.tile(beta, len(alpha))])

    @property
    def n_primitives(self) -> int:
        return len(self.shells) * len(self.a.exponents) * len(self.b.exponents)


def overlapping_pairs(blocks: Blocks) -> Pairs:
    kinds: dict[tuple[int, bytes, bytes], list[int]] = {}
    for number, shell in enumerate(blocks.shells):
        kinds.setdefault((shell.l, shell.exponents.tobytes(), shell.coefficients.tobytes()), []).append(number)
    alike = [np.array(members) for members in kinds.values()]
    centers, atoms = np.array([shell.center for shell in blocks.shells]), np.array([s.atom for s in blocks.shells])

    by_class: dict[tuple[int, int], list[_Couples]] = {}
    for left in alike:
        for right in alike:
            a, b = blocks.shells[left[0]], blocks.shells[right[0]]
            for couples in _nearby(left, right, a, b, centers):
                on_one_atom = atoms[couples[:, 0]] == atoms[couples[:, 1]]
                for group, folds in ((couples[on_one_atom], True), (couples[~on_one_atom], False)):
                    if len(group):
                        AB = centers[group[:, 0]] - centers[group[:, 1]]
                        by_class.setdefault((a.l, b.l), []).append(_Couples(group, a, b, AB, folds))

    parts: list[Pairs] = []
    for groups in by_class.values():
        for some in slices(np.array([group.n_primitives for group in groups]), _PRIMITIVES_AT_ONCE):
            parts += map(_pairs, groups[some], _unit_bounds(groups[some], blocks.angular))
    return Pairs(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(Pairs)))


def _nearby(left: Indices, right: Indices, a: Shell, b: Shell, centers: Doubles) -> Iterator[Indices]:
    """[couple, 2] within reach of each other, a batch at a time."""
    if left[-1] < right[0]:
        return
    reach = math.sqrt(_NO_OVERLAP * (1 / a.exponents.min() + 1 / b.exponents.min()))
    step = max(1, _PRIMITIVES_AT_ONCE // (len(right) * len(a.exponents) * len(b.exponents)))
    for some in (left[first : first + step] for first in range(0, len(left), step)):
        distance = np.linalg.norm(centers[some, None] - centers[right], axis=2)
        i, j = np.nonzero((distance < reach) & (some[:, None] >= right))
        yield np.column_stack([some[i], right[j]])


def _unit_bounds(groups: list[_Couples], angular: Angular) -> list[Doubles]:
    """For each group of one class, [couple × primitive pair] without coefficients. They share one call."""
    alpha, beta = np.hstack([np.tile(group.exponents, len(group.shells)) for group in groups])
    AB = np.vstack([np.repeat(group.AB, group.n_primitives // len(group.AB), axis=0) for group in groups])
    bounds = function_bounds(angular, groups[0].a.l, groups[0].b.l, alpha, beta, AB)
    return np.split(bounds, np.cumsum([group.n_primitives for group in groups[:-1]], dtype=np.int64))


def _pairs(group: _Couples, unit_bounds: Doubles) -> Pairs:
    """In pieces of at most `MOST_DEPTH` primitive pairs."""
    couples, a, b, _, on_one_atom = group
    alpha, beta = group.exponents
    coefficient = np.outer(a.coefficients, b.coefficients).ravel()
    weight = coefficient * _norm(a.l, alpha) * _norm(b.l, beta)
    bound = unit_bounds.reshape(len(couples), -1) * np.abs(coefficient)
    if on_one_atom:  # only α + β matters there, so primitive pairs with the same sum become one
        _, first, same = np.unique(alpha + beta, return_index=True, return_inverse=True)
        folding = np.eye(len(first))[same]
        alpha, beta, weight, bound = alpha[first], beta[first], weight @ folding, bound @ folding

    strongest_first = np.argsort(-bound, axis=1, kind="stable")
    depth = (bound >= NEGLIGIBLE).sum(axis=1)
    couple, rank = nest(depth)
    primitive = strongest_first[couple, rank]
    owner, piece = nest(-(-depth // MOST_DEPTH))
    with_itself = couples[couple, 0] == couples[couple, 1]
    return Pairs(
        couples[owner],
        np.minimum(depth[owner] - piece * MOST_DEPTH, MOST_DEPTH),
        np.column_stack([alpha[primitive], beta[primitive]]),
        np.where(with_itself, 0.5, 1) * weight[primitive],
        bound[couple, primitive],
    )


def tail_bounds(pairs: Pairs) -> Doubles:
    """[pair, k] the bound of a pair without its first k primitive pairs."""
    bounds = np.zeros((len(pairs.depth), MOST_DEPTH))
    pair = np.repeat(np.arange(len(pairs.depth)), pairs.depth)
    bounds[pair, np.arange(len(pair)) - starts(pairs.depth)[pair]] = pairs.bound
    return np.cumsum(bounds[:, ::-1], axis=1)[:, ::-1]


def _norm(l: int, exponent: Doubles) -> Doubles:
    return (2 * exponent / np.pi) ** 0.75 * (4 * exponent) ** (l / 2) / math.sqrt(math.prod(range(2 * l - 1, 0, -2)))
