"""All that the engine needs of a geometry. It is made once, and serves every density."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hw.engine.limits import CHUNK_ROWS
from hw.engine.programs import Angular
from hw.engine.roots import ROW_FIELDS
from hw.errors import ErigenError
from hw.lib.arith.float32 import flushed
from hw.rys.quartet import AXES
from sw.engine.blocks import Blocks, Shell
from sw.engine.levels import LARGEST_BOUND, Levels, levels_of
from sw.engine.pairs import Pairs, overlapping_pairs
from sw.ragged import Indices, slices
from sw.rys import Doubles


@dataclass(frozen=True, eq=False)
class Tables:
    """Pairs in *chunks*. A chunk's pairs lie in one tile, fall in bound, and have at most `CHUNK_ROWS` rows.

    Chunks rise in (la, lb). A *job* is a chunk of bras with a chunk of kets that does not come after it. If they are
    the same chunk, no ket comes after its bra, and a pair with itself counts half.
    """

    blocks: Blocks
    shells: Indices  # [pair, 2]
    bound: Doubles  # [pair] Schwarz bound
    tails: Levels  # [pair, k] its bound without the first k primitive pairs; 0 beyond the last
    first_row: Indices  # [pair + 1]
    first_pair: Indices  # [chunk + 1]
    exact_rows: Doubles  # [primitive pair, field of `ROW_FIELDS`]. P is already split for float32

    @classmethod
    def of(cls, shells: Sequence[Shell], angular: Angular) -> "Tables":
        blocks = Blocks.of(shells, angular)
        batches = [_tabled(blocks, pairs) for pairs in overlapping_pairs(blocks)]
        if not batches or not all(batch.bound.max() < LARGEST_BOUND for batch in batches):
            raise no_ordinary_function()
        couples, bound, tails, depth, chunk_pairs, rows = map(np.concatenate, zip(*batches, strict=True))
        return cls(
            blocks, couples, bound, tails, np.append(0, np.cumsum(depth)), np.append(0, np.cumsum(chunk_pairs)), rows
        )

    @cached_property
    def shell_bound(self) -> Doubles:
        """[shell] the largest Schwarz bound that it has with any shell. The pieces of a contraction count together."""
        n = len(self.blocks.shells)
        couples, of_pair = np.unique(self.shells @ [n, 1], return_inverse=True)
        bounds, largest = np.bincount(of_pair, self.bound), np.zeros(n)
        for shell in np.divmod(couples, n):
            np.maximum.at(largest, shell, bounds)
        return largest

    @cached_property
    def rows(self) -> NDArray[np.float32]:
        with np.errstate(over="ignore", under="ignore"):
            return flushed(self.exact_rows.astype(np.float32))

    @property
    def n_chunks(self) -> int:
        return len(self.first_pair) - 1

    @cached_property
    def chunk_level(self) -> Indices:
        """[chunk] the level of its strongest pair"""
        return self.tails[self.first_pair[:-1], 0].astype(np.int64)

    @cached_property
    def chunk_blocks(self) -> Indices:
        """[chunk, 2]"""
        return self.blocks.block[self.shells[self.first_pair[:-1]]]

    @cached_property
    def chunk_momenta(self) -> Indices:
        """[chunk, 2]"""
        return self.blocks.momentum[self.shells[self.first_pair[:-1]]]

    def chunks_of(self, la: int, lb: int) -> Indices:
        return np.flatnonzero((self.chunk_momenta == (la, lb)).all(axis=1))


class _Batch(NamedTuple):
    """Some tiles' part of the tables. The whole molecule's temporary arrays would be several times their size."""

    shells: Indices
    bound: Doubles
    tails: Levels
    depth: Indices
    chunk_pairs: Indices
    rows: Doubles


def _tabled(blocks: Blocks, pairs: Pairs) -> _Batch:
    tiles = np.split(pairs.depth, np.flatnonzero(np.diff(blocks.tile(pairs.shells))) + 1)
    chunk_pairs = np.array([chunk.stop - chunk.start for depths in tiles for chunk in slices(depths, CHUNK_ROWS)])
    bound = pairs.tails[:, 0].copy()
    return _Batch(pairs.shells, bound, levels_of(pairs.tails), pairs.depth, chunk_pairs, _rows(blocks, pairs))


def _rows(blocks: Blocks, pairs: Pairs) -> Doubles:
    """K is such that the prefactor of a primitive quartet is K_bra K_ket / √(h_bra + h_ket)."""
    A, B = (blocks.centers.T.take(np.repeat(shell, pairs.depth), axis=1) for shell in pairs.shells.T)
    alpha, beta = pairs.exponents.T
    p, AB = alpha + beta, A - B
    PA, PB = -beta / p * AB, alpha / p * AB
    P = A + PA
    rounded = P.astype(np.float32).astype(float)  # the rest goes along, so that nearby P and Q lose no digits
    overlap = np.exp(-alpha * beta / p * (AB * AB).sum(axis=0))

    fields = {"h": 1 / (2 * p), "K": 2**0.25 * np.pi**1.25 * p**-1.5 * overlap * pairs.weight}
    fields |= {"two_alpha": 2 * alpha, "two_beta": 2 * beta}
    for name, vector in {"P": rounded, "Plow": P - rounded, "PA": PA, "PB": PB}.items():
        fields |= {name + axis: component for axis, component in zip(AXES, vector, strict=True)}
    return np.array([fields[name] for name in ROW_FIELDS]).T.copy()


def no_ordinary_function() -> ErigenError:
    return ErigenError("the basis has no function of ordinary size: check its exponents and coefficients")
