"""The couples of shells that are near enough to overlap. Tiles whose blocks lie far apart are never opened."""

from collections.abc import Iterator

import numpy as np

from hw.engine.programs import PAIR_CLASSES
from sw.engine.blocks import Blocks
from sw.ragged import Indices, nest, slices
from sw.rys import Doubles

NO_OVERLAP = 45.0  # with e^-45 in front, no power of the distance lifts a pair to a size that counts

_PRIMITIVE_PAIRS_AT_ONCE = 1 << 17


def nearby_couples(blocks: Blocks) -> Iterator[Indices]:
    """Batches of [couple, 2], each of whole tiles of one class. They rise in (la, lb) and then in tile."""
    first_shell, n_shells = blocks.first_shell[:-1], np.diff(blocks.first_shell)
    n_primitives = np.diff(blocks.primitives.first[blocks.first_shell])
    reach = NO_OVERLAP / np.minimum.reduceat(blocks.primitives.exponents, blocks.primitives.first[:-1])  # squared
    tiles = _nearby_tiles(blocks, reach)
    momenta = blocks.momentum[first_shell[tiles]]
    for pair_class in PAIR_CLASSES:
        of_class = tiles[(momenta == pair_class).all(axis=1)]
        for some in slices(n_primitives[of_class].prod(axis=1), _PRIMITIVE_PAIRS_AT_ONCE):
            rows, columns = of_class[some].T
            tile, place = nest(n_shells[rows] * n_shells[columns])
            a, b = np.divmod(place, n_shells[columns][tile])
            a, b = a + first_shell[rows][tile], b + first_shell[columns][tile]
            AB = blocks.separations(a, b)
            if (near := (a >= b) & (np.einsum("nx,nx->n", AB, AB) < reach[a] + reach[b])).any():
                yield np.column_stack([a[near], b[near]])


def _nearby_tiles(blocks: Blocks, reach: Doubles) -> Indices:
    """[tile, 2] its blocks, from the boxes around them."""
    first_shell = blocks.first_shell[:-1]
    low, high = np.minimum.reduceat(blocks.centers, first_shell), np.maximum.reduceat(blocks.centers, first_shell)
    longest = np.maximum.reduceat(reach, first_shell)
    gaps = (
        np.maximum(np.maximum(lows[:, None] - highs, lows - highs[:, None]), 0)
        for lows, highs in zip(low.T, high.T, strict=True)
    )
    return np.argwhere(np.tril(sum(gap**2 for gap in gaps) < longest[:, None] + longest))
