"""The pairs as the model walks them: in *groups*, which are as much of a tile as it can number."""

from dataclasses import dataclass
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from hw.engine.limits import MOST_DEPTH
from hw.engine.roots import ROW_FIELDS
from hw.errors import ErigenError
from sw.engine.model.headers import GROUP_PAIRS
from sw.engine.tables import Tables
from sw.ragged import Indices, nest

OVERRUN = 32  # entries that a vector may read beyond the end of an array

_NO_TAIL = -(2**20)
_known: WeakKeyDictionary[Tables, "Groups"] = WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Groups:
    arrays: dict[str, NDArray[np.int32]]  # the fields of `Call` that depend only on the geometry
    of_class: dict[tuple[int, ...], range]  # by (la, lb)
    level: Indices  # [group] of its strongest pair
    n_pairs: Indices  # [group]
    n_rows: Indices  # [group]

    @staticmethod
    def of(tables: Tables) -> "Groups":
        if tables not in _known:
            _known[tables] = _grouped(tables)
        return _known[tables]


def _grouped(tables: Tables) -> Groups:
    if tables.first_row[-1] * len(ROW_FIELDS) >= 2**31:
        raise ErigenError(f"the model cannot number {tables.first_row[-1]} primitive pairs: the molecule is too large")
    blocks, n_pairs = tables.blocks, len(tables.shells)
    is_new_tile = np.diff(tables.chunk_blocks, axis=0, prepend=-1).any(axis=1)
    tile_starts = tables.first_pair[:-1][is_new_tile]
    tile, piece = nest(-(-np.diff(tile_starts, append=n_pairs) // GROUP_PAIRS))
    first_pair = np.append(tile_starts[tile] + piece * GROUP_PAIRS, n_pairs)

    tails = np.full((MOST_DEPTH, n_pairs + OVERRUN), _NO_TAIL, np.int32)
    np.copyto(tails[:, :n_pairs], tables.tails.T, where=np.arange(MOST_DEPTH)[:, None] < np.diff(tables.first_row))
    arrays = {
        "tails": tails,
        "row_shell": tables.shells[:, 0],
        "column_shell": tables.shells[:, 1],
        "first_row": tables.first_row,
        "chunk": np.repeat(np.arange(tables.n_chunks), np.diff(tables.first_pair)),
        "first_pair": first_pair,
        "first_function": blocks.first_function,
        "first_shell": blocks.first_shell,
    }
    classes, firsts, counts = np.unique(
        blocks.momentum[tables.shells[first_pair[:-1]]], axis=0, return_index=True, return_counts=True
    )
    return Groups(
        {name: np.ascontiguousarray(array, np.int32) for name, array in arrays.items()},
        {tuple(ls): range(first, first + n) for ls, first, n in zip(classes.tolist(), firsts, counts, strict=True)},
        tails[0, first_pair[:-1]].astype(np.int64),
        np.diff(first_pair),
        np.diff(tables.first_row[first_pair]),
    )
