"""The pairs of shells that overlap, each with its primitive pairs from the strongest to the weakest."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hw.engine.limits import MOST_DEPTH
from sw.engine.blocks import Blocks
from sw.engine.bounds import function_bounds
from sw.engine.nearby import NO_OVERLAP, nearby_couples
from sw.ragged import Indices, nest, spread, starts
from sw.rys import Doubles
from sw.rys.schwarz import odd_factorial

NEGLIGIBLE = 1e-14  # a primitive pair with a smaller Schwarz bound is left out, whatever the threshold

_BOUNDS_AT_ONCE = 1 << 12  # so that their expansions stay in the cache


@dataclass(frozen=True, eq=False)
class Pairs:
    """Shell a never comes before shell b in the engine's order, so its angular momentum is at least b's."""

    shells: Indices  # [pair, 2]
    depth: Indices  # [pair] its primitive pairs, which lie end to end
    tails: Doubles  # [pair, k] its Schwarz bound without its first k primitive pairs
    exponents: Doubles  # [primitive pair, 2]
    weight: Doubles  # [primitive pair] norms times contraction coefficients, halved for a shell with itself

    def take(self, pairs: Indices) -> "Pairs":
        depth = self.depth[pairs]
        primitives = spread(starts(self.depth)[pairs], depth)
        shells, tails = self.shells.take(pairs, axis=0), self.tails.take(pairs, axis=0)
        return Pairs(shells, depth, tails, self.exponents.take(primitives, axis=0), self.weight[primitives])


class _Products(NamedTuple):
    """Primitive pairs. Those of one couple of shells lie together."""

    couple: Indices
    alpha: Doubles
    beta: Doubles
    weight: Doubles
    bound: Doubles  # with the coefficients

    def take(self, which: Indices) -> "_Products":
        return _Products(self.couple[which], self.alpha[which], self.beta[which], self.weight[which], self.bound[which])


def overlapping_pairs(blocks: Blocks) -> Iterator[Pairs]:
    """In batches, each of whole tiles. They rise in (la, lb) and in tile, and the pairs of a tile fall in bound."""
    for couples in nearby_couples(blocks):
        a, b = couples.T
        products = _folded(_products(blocks, a, b), blocks.atoms[a] == blocks.atoms[b])
        if len(significant := np.flatnonzero(products.bound >= NEGLIGIBLE)):
            order = _falling_within(products.couple[significant], products.bound[significant])
            pairs = _in_pieces(couples, products.take(significant[order]))
            yield pairs.take(_falling_within(blocks.tile(pairs.shells), pairs.tails[:, 0]))


def _products(blocks: Blocks, a: Indices, b: Indices) -> _Products:
    first, exponents, coefficients = blocks.primitives
    la, lb, depth = int(blocks.momentum[a[0]]), int(blocks.momentum[b[0]]), np.diff(first)
    couple, place = nest(depth[a] * depth[b])
    i, j = np.divmod(place, depth[b][couple])
    i, j = i + first[a][couple], j + first[b][couple]
    AB, alpha, beta, coefficient = (
        blocks.separations(a, b),
        exponents[i],
        exponents[j],
        coefficients[i] * coefficients[j],
    )

    decay = alpha * beta / (alpha + beta) * np.einsum("nx,nx->n", AB, AB)[couple]
    near = np.flatnonzero(decay < NO_OVERLAP)
    couple, alpha, beta, coefficient = couple[near], alpha[near], beta[near], coefficient[near]
    bound = np.abs(coefficient)
    for start in range(0, len(bound), _BOUNDS_AT_ONCE):
        some = slice(start, start + _BOUNDS_AT_ONCE)
        by_axis = np.asfortranarray(AB.take(couple[some], axis=0))
        bound[some] *= function_bounds(blocks.angular, la, lb, alpha[some], beta[some], by_axis)
    weight = coefficient * _norm(la, alpha) * _norm(lb, beta) * np.where(a == b, 0.5, 1)[couple]
    return _Products(couple, alpha, beta, weight, bound)


def _folded(products: _Products, on_one_atom: NDArray[np.bool_]) -> _Products:
    """On one atom only α + β matters, so primitive pairs with the same sum go into the first. The others keep 0."""
    folding = np.flatnonzero(on_one_atom[products.couple])
    couple, p = products.couple[folding], products.alpha[folding] + products.beta[folding]
    order = np.lexsort((p, couple))
    firsts = np.flatnonzero((np.diff(couple[order], prepend=-1) != 0) | (np.diff(p[order], prepend=0) != 0))
    weight, bound = products.weight.copy(), products.bound.copy()
    for column in (weight, bound):
        sums = np.add.reduceat(column[folding[order]], firsts)
        column[folding] = 0
        column[folding[order[firsts]]] = sums
    return products._replace(weight=weight, bound=bound)


def _falling_within(groups: Indices, sizes: Doubles) -> Indices:
    """The order by rising group and falling size, where the groups already rise.

    NumPy sorts complex numbers by both their parts, and much sooner than `lexsort` does it with two arrays.
    """
    return np.argsort(groups - 1j * sizes, kind="stable")


def _in_pieces(couples: Indices, products: _Products) -> Pairs:
    """Of at most `MOST_DEPTH` primitive pairs."""
    whole_depth = np.bincount(products.couple, minlength=len(couples))
    couple, piece = nest(-(-whole_depth // MOST_DEPTH))
    depth = np.minimum(whole_depth[couple] - piece * MOST_DEPTH, MOST_DEPTH)
    pair, place = nest(depth)
    tails = np.zeros((MOST_DEPTH, len(depth)))
    tails[place, pair] = products.bound
    for k in reversed(range(MOST_DEPTH - 1)):
        tails[k] += tails[k + 1]
    return Pairs(couples[couple], depth, tails.T, np.column_stack([products.alpha, products.beta]), products.weight)


def _norm(l: int, exponent: Doubles) -> Doubles:
    return (2 * exponent / np.pi) ** 0.75 * (4 * exponent) ** (l / 2) / np.sqrt(odd_factorial(2 * l - 1))
