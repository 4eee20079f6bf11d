"""About how many cycles a chain takes, by Schwarz bounds alone, and without a look at its jobs."""

import numpy as np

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
        self._jobs = self._histograms(tables.chunk_level, np.ones_like(pairs))
        self._quartets = self._histograms(tables.tails[:, 0], pairs)
        self._primitives = self._histograms(tables.tails[is_row], rows)

    def cycles(self, chains: Chains) -> Doubles:
        """Of chains that have all the bras of their chunks."""
        cycles = np.full(len(chains.bra), float(_OPENING_CYCLES))
        for momenta, members in chains.by_class(self._tables, self._kets):
            some = chains.only(members)
            share = np.where(some.bra == self._kets[some.first_ket], 0.5, 1)
            jobs = self._passing(self._jobs, some)
            batches = share * self._passing(self._quartets, some) / self._spec.lanes + jobs
            rounds = np.maximum(share * self._passing(self._primitives, some) / self._spec.lanes, batches)
            for loadable in loadables(self._kind, momenta, self._tables.blocks.angular, self._spec):
                cycles[members] += loadable.cycles(batches, rounds) + jobs * _RUN_CYCLES
        return cycles

    def bra_work(self, chain: Chains) -> Doubles:
        """[bra] about how many primitive quartets each has, for one chain."""
        tables = self._tables
        pairs = tables.first_pair[chain.bra] + np.arange(chain.last_bra + 1)
        rows, before = np.diff(tables.first_row[pairs[0] : pairs[-1] + 2]), self._primitives[1]
        ket_rows = (self._passes @ (before[chain.last_ket + 1] - before[chain.first_ket]))[self._octave(tables.tails[pairs, 0])]
        is_diagonal = chain.bra == self._kets[chain.first_ket]
        return rows * (np.minimum(ket_rows, np.cumsum(rows)) if is_diagonal else ket_rows) + 1

    def _octave(self, levels: np.ndarray) -> np.ndarray:
        return np.maximum(levels // LEVELS_PER_OCTAVE, self._lowest) - self._lowest

    def _histograms(self, levels: np.ndarray, counts: Indices) -> tuple[Doubles, Doubles]:
        """For the `counts` of `levels` that each chunk has, two tables.

        [chunk, octave] how many pass beside a ket of that octave, and [ket + 1, octave] how many earlier kets have.
        """
        octaves = len(self._passes)
        bins = np.repeat(np.arange(len(counts)) * octaves, counts)
        bins += self._octave(levels)
        histogram = np.bincount(bins, minlength=len(counts) * octaves).reshape(-1, octaves).astype(float)
        return histogram @ self._passes, np.cumsum(np.pad(histogram[self._kets], ((1, 0), (0, 0))), axis=0)

    @staticmethod
    def _passing(histograms: tuple[Doubles, Doubles], chains: Chains) -> Doubles:
        beside, before = histograms
        return np.einsum("co,co->c", beside[chains.bra], before[chains.last_ket + 1] - before[chains.first_ket])
