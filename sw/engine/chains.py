"""Cuts a build's jobs into chains, which clusters take one at a time, and deals the chains to the channels.

Neighbours in a chain share tiles, so long chains spare the memory. Short ones let all clusters finish together. So
chains start long and get shorter. None of this depends on a density, or changes a bit.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hw.engine.limits import LEVEL_BITS, LEVELS_PER_OCTAVE
from hw.engine.loadable import Loadable
from hw.engine.programs import Kind, Momenta
from hw.engine.spec import EngineSpec
from sw.engine.code import loadables
from sw.engine.tables import Tables
from sw.ragged import Indices, nest
from sw.rys import Doubles

ClassJobs = tuple[Momenta, Indices, Indices]  # as `sw.engine.build.jobs` gives them

_LEVELS = 1 << LEVEL_BITS
_TYPICAL_WEIGHT = 6 * LEVELS_PER_OCTAVE  # below the largest: a guess, since no density is known yet
_RUN_CYCLES = 1500  # that a program's run costs besides its quartets, about
_SHORTEST_CHAIN = 25_000  # cycles: several times what it costs to begin and end one
# The longest chain, as a share of one cluster's work. Densities differ, so a channel needs many to get its fair share.
_LONGEST_SHARE, _LONGEST_CHAIN = 1 / 5, 1_000_000


class Jobs(NamedTuple):
    """Those of one class, in the order in which chains run them. A job may have only some of its chunk's bras."""

    momenta: Momenta
    bra: Indices  # chunk
    ket: Indices
    first_bra: Indices  # within the chunk
    last_bra: Indices
    last_ket: Indices
    chain: Indices  # which does not fall from one job to the next

    def only(self, chosen: NDArray[np.bool_]) -> "Jobs":
        return Jobs(self.momenta, *(column[chosen] for column in self[1:]))


class Chains(NamedTuple):
    classes: list[Jobs]
    channel: Indices  # [chain]
    turn: Indices  # [chain] its place in its channel's queue


def chained(tables: Tables, kind: Kind, spec: EngineSpec, pair_cutoff: int, jobs: Iterable[ClassJobs]) -> Chains:
    counter = _Counter(tables)
    ordered = [(momenta, *_in_order(tables, bra, ket)) for momenta, bra, ket in jobs]
    costs = [counter.cycles(loadables(kind, momenta, tables.blocks.angular, spec), spec, pair_cutoff, *chunks) for momenta, *chunks in ordered]
    total = sum(cost.sum() for cost in costs)
    longest = max(_SHORTEST_CHAIN, min(_LONGEST_SHARE * total / spec.n_clusters, _LONGEST_CHAIN))

    chain_costs: list[Doubles] = [np.zeros(0)]
    classes, done = [], 0.0
    for (momenta, bra, ket), cost in zip(ordered, costs, strict=True):
        job, first_bra, last_bra, cost = counter.split(bra, ket, pair_cutoff, cost, longest)
        bra, ket = bra[job], ket[job]
        chain = _chain_of_jobs(cost, total - done, longest, spec.n_clusters)
        last_ket = counter.at_least(ket, pair_cutoff - tables.chunk_level[bra]) - 1
        classes.append(Jobs(momenta, bra, ket, first_bra, last_bra, last_ket, chain + sum(map(len, chain_costs))))
        chain_costs.append(np.bincount(chain, cost).astype(float))
        done += cost.sum()
    return Chains(classes, *_dealt(np.concatenate(chain_costs), spec.channels))


def _chain_of_jobs(cost: Doubles, cost_left: float, longest: float, n_clusters: int) -> Indices:
    """Numbers the chains of one class from 0. A chain costs about half of what is left for each cluster."""
    left_at_job = cost_left - np.cumsum(cost) + cost
    share_of_chain = cost / np.clip(left_at_job / n_clusters / 2, _SHORTEST_CHAIN, longest)
    middle_of_job = np.cumsum(share_of_chain) - share_of_chain / 2
    return np.unique(np.floor(middle_of_job), return_inverse=True)[1]


def _in_order(tables: Tables, bra: Indices, ket: Indices) -> tuple[Indices, Indices]:
    """By tiles, with block d changing fastest and to and fro, so that most steps change only three tiles of six."""
    (a, b), (c, d) = tables.chunk_blocks[bra].T, tables.chunk_blocks[ket].T
    order = np.lexsort((ket, bra, np.where(c % 2, -d, d), np.where(b % 2, -c, c), b, a))
    return bra[order], ket[order]


def _dealt(costs: Doubles, channels: int) -> tuple[Indices, Indices]:
    """The longest first, each to the channel with the least work so far."""
    channel, turn = np.zeros((2, len(costs)), np.int64)
    work, taken = [0.0] * channels, [0] * channels
    for chain in np.argsort(-costs, kind="stable"):
        channel[chain] = chosen = work.index(min(work))
        turn[chain] = taken[chosen]
        work[chosen] += costs[chain]
        taken[chosen] += 1
    return channel, turn


class _Counter:
    """Counts what passes by Schwarz bounds alone."""

    def __init__(self, tables: Tables) -> None:
        self._tables = tables
        chunk = np.repeat(np.arange(tables.n_chunks), np.diff(tables.first_pair))
        levels = tables.tails.astype(np.int64)
        # Levels fall within a chunk, so these keys rise over all pairs, and can be searched.
        self._keys = chunk * _LEVELS + (_LEVELS - 1 - levels[:, 0])

        def by_octave(levels: Indices) -> Doubles:
            """[chunk, octave] how many of `levels` lie there."""
            octaves = _LEVELS // LEVELS_PER_OCTAVE
            bins = (chunk[:, None] * octaves + levels // LEVELS_PER_OCTAVE)[levels > 0]
            return np.bincount(bins, minlength=tables.n_chunks * octaves).reshape(-1, octaves).astype(float)

        self._pairs, self._primitives = by_octave(levels[:, :1]), by_octave(levels)

    def at_least(self, chunk: Indices, level: Indices) -> Indices:
        """How many of a chunk's pairs have this level or more."""
        keys = chunk * _LEVELS + (_LEVELS - 1 - np.clip(level, 0, _LEVELS))
        return np.searchsorted(self._keys, keys, side="right") - self._tables.first_pair[chunk]

    def cycles(
        self, programs: list[Loadable], spec: EngineSpec, pair_cutoff: int, bra: Indices, ket: Indices
    ) -> Doubles:
        """A rough cost of each job."""
        middles = (np.arange(self._pairs.shape[1]) + 0.5) * LEVELS_PER_OCTAVE
        passes = middles[:, None] + middles >= pair_cutoff + _TYPICAL_WEIGHT  # [bra's octave, ket's octave]
        bras, kets = slice(bra.min(), bra.max() + 1), slice(ket.min(), ket.max() + 1)

        def passing(counts: Doubles) -> Doubles:
            for_all_chunks = counts[bras] @ passes @ counts[kets].T
            return for_all_chunks[bra - bras.start, ket - kets.start] / np.where(bra == ket, 2, 1)

        quartets, primitives = passing(self._pairs), passing(self._primitives)
        batches = quartets / spec.lanes + 1
        rounds = np.maximum(primitives / spec.lanes, batches)
        cycles = np.zeros(len(bra))
        for each in programs:
            items = rounds * (each.program.rule.n_roots * each.waits.item + each.waits.primitive * ("primitive" in each.program.sections))
            cycles += np.maximum(items, batches * each.waits.transfer) + batches * each.waits.after + _RUN_CYCLES
        return cycles

    def split(
        self, bra: Indices, ket: Indices, pair_cutoff: int, cost: Doubles, longest: float
    ) -> tuple[Indices, Indices, Indices, Doubles]:
        """Jobs that cost more than `longest` are cut between bras. For each part: its job, bras and cost."""
        n_bras = self.at_least(bra, pair_cutoff - self._tables.chunk_level[ket])
        parts = np.minimum(np.ceil(cost / longest).astype(np.int64), n_bras)
        job, part = nest(parts)
        first, end = np.zeros_like(job), n_bras[job]
        for cut in np.flatnonzero(parts > 1):
            mine = slice(*np.searchsorted(job, [cut, cut + 1]))
            work = np.cumsum(self._bra_work(bra[cut], ket[cut], n_bras[cut], pair_cutoff))
            first[mine] = np.searchsorted(work, work[-1] * part[mine] / parts[cut], side="right")
            end[mine] = np.append(first[mine][1:], n_bras[cut])
        used = end > first
        return job[used], first[used], end[used] - 1, (cost / parts)[job[used]]

    def _bra_work(self, bra: int, ket: int, n_bras: int, pair_cutoff: int) -> Indices:
        """About how many primitive quartets each bra of a job has."""
        tables = self._tables
        pairs = tables.first_pair[bra] + np.arange(n_bras)
        kets = self.at_least(np.array(ket), pair_cutoff + _TYPICAL_WEIGHT - tables.tails[pairs, 0].astype(np.int64))
        kets = np.minimum(kets, np.arange(n_bras) + 1) if bra == ket else kets
        ket_rows = tables.first_row[tables.first_pair[ket] + kets] - tables.first_row[tables.first_pair[ket]]
        return (tables.first_row[pairs + 1] - tables.first_row[pairs]) * ket_rows + 1
