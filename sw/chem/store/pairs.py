"""The bras and kets of a molecule: its pairs of shells, with their primitive pairs and Schwarz bounds."""

from dataclasses import dataclass, fields
from functools import cached_property

import numpy as np

from sw.chem.shells import Basis, Indices
from sw.family import Family
from sw.ragged import spread, starts
from sw.rys import Doubles
from sw.rys.schwarz import primitive_bounds

THRESHOLD = 1e-12  # hartree: quartets with a smaller Schwarz bound are skipped, contracted or primitive

_NO_OVERLAP = 70.0  # with e^-70 in front, no power of the distance lifts a pair to the threshold
_PRIMITIVES_AT_ONCE = 1 << 15


@dataclass(frozen=True, eq=False)
class PairList:
    """The pairs of families with the angular momenta la ≥ lb.

    A pair owns `depth` consecutive primitive pairs and `width` consecutive contracted pairs, which are the pairs of
    its families' shells. A segmented basis has a width of 1. Pairs are sorted by depth, then by falling bound, so the
    kets of one depth that survive beside a bra are one range.
    """

    depth: Indices  # [pair]
    width: Indices  # [pair]
    bound: Doubles  # [pair] the sum of its primitive bounds
    centers: Doubles  # [pair, 2, 3]
    exponents: Doubles  # [primitive pair, 2]
    primitive_bound: Doubles  # [primitive pair] times its largest weight
    weights: Doubles  # of each pair in turn as [width, depth]: the products of contraction coefficients
    functions: Indices  # [contracted pair, 2] the first function of each shell

    @cached_property
    def first_primitive(self) -> Indices:
        return starts(self.depth)

    @cached_property
    def first_contracted(self) -> Indices:
        return starts(self.width)

    @cached_property
    def first_weight(self) -> Indices:
        return starts(self.width * self.depth)

    def take(self, pairs: Indices) -> "PairList":
        depth, width = self.depth[pairs], self.width[pairs]
        primitives = spread(self.first_primitive[pairs], depth)
        return PairList(
            depth,
            width,
            self.bound[pairs],
            self.centers[pairs],
            self.exponents[primitives],
            self.primitive_bound[primitives],
            self.weights[spread(self.first_weight[pairs], width * depth)],
            self.functions[spread(self.first_contracted[pairs], width)],
        )


def pair_lists(basis: Basis) -> dict[tuple[int, int], PairList]:
    """Each unordered pair of shells once, by (la, lb), without those too weak for any partner."""
    kinds: dict[tuple[int, bytes, bytes], list[Family]] = {}
    for family in basis.families():
        kinds.setdefault((family.l, family.exponents.tobytes(), family.coefficients.tobytes()), []).append(family)
    alike = [kinds[kind] for kind in sorted(kinds)]

    parts: dict[tuple[int, int], list[PairList]] = {}
    for families in alike:
        parts.setdefault((families[0].l,) * 2, []).append(_pairs(families, families, 0.0))
    strongest = max(part.bound.max() for same in parts.values() for part in same)  # no overlap beats a shell's own

    parts = {}
    for i, left in enumerate(alike):
        for right in alike[: i + 1]:
            parts.setdefault((left[0].l, right[0].l), []).extend(_nearby_pairs(left, right, THRESHOLD / strongest))
    lists = {momenta: _joined(found) for momenta, found in parts.items() if found}
    return {
        momenta: pairs.take(np.lexsort((-pairs.bound, pairs.depth)))
        for momenta, pairs in lists.items()
        if len(pairs.depth)
    }


def _nearby_pairs(left: list[Family], right: list[Family], cutoff: float) -> list[PairList]:
    """The pairs between two lists, each of families that differ only in their place."""
    alpha, beta = left[0].exponents, right[0].exponents
    reach = np.sqrt(_NO_OVERLAP * (1 / alpha.min() + 1 / beta.min()))
    centers = np.array([family.center for family in right])
    couples = [
        (family, right[j])
        for i, family in enumerate(left)
        for j in np.flatnonzero(np.linalg.norm(centers[: i if left is right else None] - family.center, axis=1) < reach)
    ]
    step = max(1, _PRIMITIVES_AT_ONCE // (len(alpha) * len(beta)))
    groups = (couples[first : first + step] for first in range(0, len(couples), step))
    found = [_pairs([a for a, _ in group], [b for _, b in group], cutoff) for group in groups]
    return [*found, _pairs(left, left, cutoff)] if left is right else found


def _pairs(left: list[Family], right: list[Family], cutoff: float) -> PairList:
    """The pairs (left[n], right[n]), without the primitive pairs whose bound is below `cutoff`."""
    a, b = left[0], right[0]
    weights = np.einsum("im,jn->mnij", a.coefficients, b.coefficients)
    shell_pairs, primitive_pairs = np.ones(weights.shape[:2], bool), np.ones(weights.shape[2:], bool)
    if left is right:
        # A family with itself: swapping two shells repeats a block, and swapping two exponents changes nothing.
        shell_pairs, primitive_pairs = np.tril(shell_pairs), np.tril(primitive_pairs)
        weights = weights + np.tril(weights.swapaxes(2, 3), -1)
    (m, n), (i, j) = np.nonzero(shell_pairs), np.nonzero(primitive_pairs)
    weights = weights[m, n][:, i, j]

    centers = np.array([(first.center, second.center) for first, second in zip(left, right, strict=True)])
    exponents = np.tile(np.column_stack([a.exponents[i], b.exponents[j]]), (len(left), 1))
    AB = np.repeat(centers[:, 0] - centers[:, 1], len(i), axis=0)
    bounds = primitive_bounds(a.l, b.l, exponents[:, 0], exponents[:, 1], AB).reshape(len(left), -1)
    bounds *= np.abs(weights).max(axis=0)
    kept = bounds >= cutoff

    first_a, first_b = (np.array([family.first_functions for family in side]) for side in (left, right))
    shape = (len(left), *weights.shape)
    pairs = PairList(
        kept.sum(axis=1),
        np.full(len(left), len(m)),
        np.where(kept, bounds, 0).sum(axis=1),
        centers,
        exponents[kept.ravel()],
        bounds[kept],
        np.broadcast_to(weights, shape)[np.broadcast_to(kept[:, None], shape)],
        np.stack([first_a[:, m], first_b[:, n]], axis=-1).reshape(-1, 2),
    )
    return pairs.take(np.flatnonzero(pairs.depth))


def _joined(parts: list[PairList]) -> PairList:
    return PairList(*(np.concatenate([getattr(part, field.name) for part in parts]) for field in fields(PairList)))
