"""The two buffers that change with each density: where things lie in them, and how they are packed and read."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw.engine.limits import BLOCK_FUNCTIONS, SUM_BITS, UNIT_LEVEL
from hw.engine.packing import as_words, packed
from hw.engine.words import CUTOFF_BITS, CUTOFFS_PER_WORD, DENSITY, KET, SCREENING, SLOTS_PER_WORD, TILE_WORDS
from hw.lib.arith.float32 import bits_of
from hw.lib.memory.avalon import BURST_WORDS
from hw.lib.parts.ram import power_of_two
from hw.lib.words import FLOAT_BITS, FLOATS_PER_WORD, Words
from sw.engine.build import Build, Sums, overflow_error
from sw.engine.tables import Tables
from sw.ragged import Indices


@dataclass(frozen=True, eq=False)
class DensityLayout:
    """The buffer `densities` has the kets, the word for screening, the rows of cutoffs, and then the tiles."""

    kets: Indices  # [ket] its chunk. Those that one rank meets beside a bra lie together, class by class
    bra_tiles: Indices  # [row of cutoffs, 2] the blocks a and b
    row_of_chunk: Indices
    cutoff_words: int  # of a row
    screening: int  # offsets, in words
    first_cutoffs: int
    first_tile: int

    @classmethod
    def of(cls, tables: Tables, ranks: int) -> "DensityLayout":
        kets = np.lexsort((np.arange(tables.n_chunks) % ranks, *tables.chunk_momenta.T[::-1]))
        bra_tiles, row_of_chunk = np.unique(tables.chunk_blocks, axis=0, return_inverse=True)
        cutoff_words = power_of_two(-(-tables.blocks.n_blocks // CUTOFFS_PER_WORD))  # so no row straddles a burst
        screening = -(-len(kets) // SLOTS_PER_WORD)
        first_cutoffs = in_whole_bursts(screening + 1)
        first_tile = in_whole_bursts(first_cutoffs + len(bra_tiles) * cutoff_words)
        return cls(kets, bra_tiles, row_of_chunk.ravel(), cutoff_words, screening, first_cutoffs, first_tile)


def in_whole_bursts(words: Any) -> Any:
    return words + -words % BURST_WORDS


def sum_words(tables: Tables) -> int:
    """The length of the tiles of two whole matrices, whether of sums or of densities."""
    return 2 * tables.blocks.n_blocks**2 * TILE_WORDS


def density_words(tables: Tables, build: Build, number: int) -> Words:
    """The buffer for density `number`. The tiles for the Coulomb ports come before those for the exchange ports."""
    layout = DensityLayout.of(tables, build.ranks)
    words = np.zeros((layout.first_tile + sum_words(tables), FLOATS_PER_WORD), np.uint32)
    words[layout.screening] = _screening_word(build)
    kets, rows = _cutoffs(tables, build, layout)
    words[: len(kets)], words[layout.first_cutoffs :][: len(rows)] = kets, rows

    n = tables.blocks.n_blocks
    elements = words[layout.first_tile :].reshape(2, n, n, BLOCK_FUNCTIONS, BLOCK_FUNCTIONS, 2)
    # Both are views of the shape [matrix, row block, column block, row, column].
    values, levels = (elements[..., DENSITY[name].offset // FLOAT_BITS] for name in ("value", "level"))
    _copy_swapping(build.densities[number].view(np.uint32).reshape(2, n, BLOCK_FUNCTIONS, n, -1).swapaxes(2, 3), values)
    block, function = np.divmod(tables.blocks.first_function, BLOCK_FUNCTIONS)
    levels[:, block[:, None], block, function[:, None], function ^ function[:, None] % 2] = build.levels
    return words


def _screening_word(build: Build) -> Words:
    if build.floor:
        raise ValueError(f"the engine has no floor, so it cannot leave out the quartets below level {build.floor}")
    bias = UNIT_LEVEL * build.kind.differentiates  # for the reason that `SCREENING` gives
    screening = {"cutoff": build.cutoff + bias, "ceiling": build.ceiling + bias, "blur": bits_of(build.blur)}
    return packed(SCREENING, screening, SLOTS_PER_WORD).view(np.uint32)


def _cutoffs(tables: Tables, build: Build, layout: DensityLayout) -> tuple[Words, Words]:
    """What the server screens jobs by: the kets, and the rows of cutoffs."""
    first_shells = np.searchsorted(tables.blocks.block, np.arange(tables.blocks.n_blocks))
    tile_levels = np.maximum.reduceat(np.maximum.reduceat(build.levels, first_shells, axis=2), first_shells, axis=1)
    coulomb, exchange = (build.cutoff - build.weight_up_to(tile_levels)).astype(f"u{CUTOFF_BITS // 8}")

    c, d = tables.chunk_blocks[layout.kets].T
    kets = packed(KET, {"level": tables.chunk_level[layout.kets], "blocks": [c, d], "pair_cutoff": coulomb[c, d]})
    a, b = layout.bra_tiles.T
    rows = np.minimum(np.minimum(exchange[a], exchange[b]), coulomb[a, b, None])
    rows = np.pad(rows, ((0, 0), (0, layout.cutoff_words * CUTOFFS_PER_WORD - rows.shape[1])))
    return as_words(kets), rows.view(np.uint32).reshape(-1, FLOATS_PER_WORD)


def added_sums(tables: Tables, outputs: list[Words]) -> Sums:
    """The two matrices of sums, added over all channels."""
    parts = [words.view(np.uint64) for words in outputs]
    if any(part.max() >> np.uint64(SUM_BITS) for part in parts):
        raise overflow_error()
    total = parts[0].copy()
    for part in parts[1:]:
        total += part
    n = tables.blocks.n_blocks
    tiles = total.view(np.int64).reshape(2, n, n, BLOCK_FUNCTIONS, BLOCK_FUNCTIONS)
    sums = np.empty((2, n, BLOCK_FUNCTIONS, n, BLOCK_FUNCTIONS), np.int64)
    _copy_swapping(tiles, sums.swapaxes(2, 3))
    return sums.reshape(2, n * BLOCK_FUNCTIONS, -1)


def _copy_swapping(tiles: NDArray[Any], into: NDArray[Any]) -> None:
    """[..., row, column] into the order of `hw.engine.words.element_index`, or out of it."""
    into[..., ::2, :] = tiles[..., ::2, :]
    into[..., 1::2, ::2], into[..., 1::2, 1::2] = tiles[..., 1::2, 1::2], tiles[..., 1::2, ::2]
