"""A build's jobs as chains, which clusters take one at a time. None of this depends on a density, or changes a bit.

There is a chain for each chunk of bras and each class of kets, and the card walks its jobs. So chains grow in number
like the pairs, and not like the jobs.
"""

from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from hw.engine.programs import Momenta
from sw.engine.tables import Tables
from sw.ragged import Indices


class Chains(NamedTuple):
    """Each field has an element for each chain. Kets are numbered as in `DensityLayout.kets`."""

    bra: Indices  # chunk
    first_bra: Indices  # pair within it
    last_bra: Indices
    first_ket: Indices
    last_ket: Indices

    @classmethod
    def joined(cls, parts: Iterable["Chains"]) -> "Chains":
        nothing = np.zeros((len(cls._fields), 0), np.int64)
        return cls(*np.hstack([nothing, *parts]))

    def only(self, chosen: Any) -> "Chains":
        return Chains(*(field[chosen] for field in self))

    def by_class(self, tables: Tables, kets: Indices) -> Iterator[tuple[Momenta, Indices]]:
        """The chains of each class that has any."""
        momenta = np.hstack([tables.chunk_momenta[self.bra], tables.chunk_momenta[kets[self.first_ket]]])
        code = momenta @ 10 ** np.arange(4)
        for first in np.unique(code, return_index=True)[1]:
            yield tuple(momenta[first].tolist()), np.flatnonzero(code == code[first])


def useful_pairs(tables: Tables, pair_cutoff: int) -> Indices:
    """[chunk] how many go to the card. One that fails beside the strongest pair need not, but no chunk is empty."""
    is_useful = tables.tails[:, 0] >= max(pair_cutoff - tables.chunk_level.max(), 0)
    return np.maximum(np.add.reduceat(is_useful, tables.first_pair[:-1], dtype=np.int64), 1)


def whole_chains(tables: Tables, kets: Indices, pair_cutoff: int, rank: int = 0, ranks: int = 1) -> Chains:
    """They hold all of `sw.engine.build.jobs`. A chunk with itself is a chain of its own."""
    chunks, level = np.arange(tables.n_chunks), tables.chunk_level
    last_bra = useful_pairs(tables, pair_cutoff) - 1

    def chains(bras: Indices, first_ket: Indices, last_ket: Indices) -> Chains:
        return Chains(bras, np.zeros_like(bras), last_bra[bras], first_ket, last_ket)

    diagonal = chunks[(2 * level >= pair_cutoff) & (2 * chunks % ranks == rank)]
    number = np.argsort(kets)
    parts = [chains(diagonal, number[diagonal], number[diagonal])]
    ket_groups = np.column_stack([tables.chunk_momenta[kets], kets % ranks])
    for group in np.split(np.arange(len(kets)), np.flatnonzero(np.diff(ket_groups, axis=0).any(axis=1)) + 1):
        members = kets[group]
        is_mine = (chunks + members[0]) % ranks == rank
        bras = chunks[is_mine & (chunks > members[0]) & (level + level[members].max() >= pair_cutoff)]
        parts.append(chains(bras, np.full_like(bras, group[0]), group[np.searchsorted(members, bras) - 1]))
    return Chains.joined(parts)
