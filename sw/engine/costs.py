"""About how many cycles a chain takes, by Schwarz bounds alone, and without a look at its jobs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hw.engine.limits import LEVELS_PER_OCTAVE
from hw.engine.programs import Kind
from hw.engine.spec import EngineSpec
from sw.engine.chains import Chains
from sw.engine.code import loadables
from sw.engine.tables import Tables
from sw.ragged import Indices
from sw.rys import Doubles

_TYPICAL_WEIGHT = 6 * LEVELS_PER_OCTAVE  # below the largest: a guess, since no density is known yet
_RUN_CYCLES = 1500  # that a program's run costs besides its quartets, about
_OPENING_CYCLES = 400  # likewise for a chain


class _Counts(NamedTuple):
    """Of chunks, of their pairs, or of their primitive pairs."""

    beside: Doubles  # [chunk, octave] how many of a chunk's pass beside a ket of that octave
    before: Doubles  # [ket + 1, octave] how many the earlier kets have

    def passing(self, chains: Chains) -> Doubles:
        in_kets = self.before[chains.last_ket + 1] - self.before[chains.first_ket]
        return np.einsum("co,co->c", self.beside[chains.bra], in_kets)


class Costs:
    """Pairs are counted by the octave of their bound, so two histograms say how many quartets pass."""

    def __init__(self, tables: Tables, kets: Indices, kind: Kind, spec: EngineSpec, pair_cutoff: int) -> None:
        self._tables, self._kets, self._kind, self._spec = tables, kets, kind, spec
        is_row = tables.tails > 0
        self._lowest = int(tables.tails.min(where=is_row, initial=tables.chunk_level.max())) // LEVELS_PER_OCTAVE
        middles = (np.arange(self._lowest, tables.chunk_level.max() // LEVELS_PER_OCTAVE + 1) + 0.5) * LEVELS_PER_OCTAVE
        self._passes = 1.0 * (middles[:, None] + middles >= pair_cutoff + _TYPICAL_WEIGHT)  # [bra's octave, ket's]

        pairs = np.diff(tables.first_pair)
        rows = np.add.reduceat(is_row.sum(axis=1, dtype=np.int32), tables.first_pair[:-1])
        self._jobs = self._counted(tables.chunk_level, np.ones_like(pairs))
        self._quartets = self._counted(tables.tails[:, 0], pairs)
        self._primitives = self._counted(tables.tails[is_row], rows)

    def cycles(self, chains: Chains) -> Doubles:
        """Of chains that have all the bras of their chunks."""
        cycles = np.full(len(chains.bra), float(_OPENING_CYCLES))
        for momenta, members in chains.by_class(self._tables, self._kets):
            some = chains.only(members)
            share = np.where(some.bra == self._kets[some.first_ket], 0.5, 1)
            jobs = self._jobs.passing(some)
            batches = share * self._quartets.passing(some) / self._spec.lanes + jobs
            rounds = np.maximum(share * self._primitives.passing(some) / self._spec.lanes, batches)
            for loadable in loadables(self._kind, momenta, self._tables.blocks.scheme, self._spec):
                cycles[members] += loadable.cycles(batches, rounds) + jobs * _RUN_CYCLES
        return cycles

    def bra_work(self, bra: int, n_bras: int, first_ket: int, last_ket: int) -> Doubles:
        """About how many primitive quartets each of a chunk's first bras has with these kets."""
        first = self._tables.first_pair[bra]
        rows = np.diff(self._tables.first_row[first : first + n_bras + 1])
        by_octave = self._passes @ (self._primitives.before[last_ket + 1] - self._primitives.before[first_ket])
        ket_rows = by_octave[self._octave(self._tables.tails[first : first + n_bras, 0])]
        is_diagonal = bra == self._kets[first_ket]
        return rows * (np.minimum(ket_rows, np.cumsum(rows)) if is_diagonal else ket_rows) + 1

    def _octave(self, levels: NDArray[np.integer]) -> NDArray[np.integer]:
        return np.maximum(levels // LEVELS_PER_OCTAVE, self._lowest) - self._lowest

    def _counted(self, levels: NDArray[np.integer], per_chunk: Indices) -> _Counts:
        octaves = len(self._passes)
        bins = np.repeat(np.arange(len(per_chunk)) * octaves, per_chunk)
        bins += self._octave(levels)
        histogram = np.bincount(bins, minlength=len(per_chunk) * octaves).reshape(-1, octaves).astype(float)
        return _Counts(histogram @ self._passes, np.cumsum(np.pad(histogram[self._kets], ((1, 0), (0, 0))), axis=0))
