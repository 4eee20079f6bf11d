"""The two buffers that stay on the card from one density to the next: the tables, and each channel's script.

A script is a list of visits, which `hw/engine/words.py` describes. It starts with a *queue*: the opening visit of each
of its chains, and then a halt for each cluster. The other visits of the chains follow, class by class.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hw.engine.limits import BLOCK_FUNCTIONS, EXCHANGE_PORTS, PORTS
from hw.engine.loadable import Loadable
from hw.engine.packing import Buffer, Slots, as_words, packed
from hw.engine.programs import Kind
from hw.engine.roots import Rule
from hw.engine.spec import EngineSpec
from hw.engine.words import (
    BEAT_BITS,
    BUFFERS,
    COMMAND,
    HEADER,
    JOB,
    MOST_FLUSHES,
    OFFSET_BITS,
    SLOT_BITS,
    SLOTS_PER_WORD,
    TILE_WORDS,
    VISIT_COMMANDS,
    VISIT_WORDS,
    Action,
)
from hw.errors import ErigenError
from hw.lib.memory.avalon import BURST_WORDS
from hw.lib.words import FLOATS_PER_WORD, Words
from hw.rys.formulas import SHELLS
from sw.engine.chains import ClassJobs, Jobs, chained
from sw.engine.code import loadables
from sw.engine.root_table import root_table
from sw.engine.tables import Tables
from sw.ragged import Indices, nest, starts

FIRST_TILE = BURST_WORDS  # in `densities`, after the word for screening
_ROW_WORDS = BLOCK_FUNCTIONS // SLOTS_PER_WORD
_BRA_LOADS = (Action.BRA_HEADERS, Action.BRA_ROWS)
_KET_LOADS = (Action.KET_HEADERS, Action.KET_ROWS)

Flags = NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Script:
    tables: Words
    channels: list[Words]


def scripted(tables: Tables, kind: Kind, spec: EngineSpec, pair_cutoff: int, jobs: Iterable[ClassJobs]) -> Script:
    """For any density whose `pair_cutoff` is at least this one."""
    density_words = FIRST_TILE + 2 * tables.blocks.n_blocks**2 * TILE_WORDS
    if density_words >= 1 << OFFSET_BITS:
        raise ErigenError(f"the card cannot address the matrices of {tables.blocks.n_functions:,} Cartesian functions")
    chains = chained(tables, kind, spec, pair_cutoff, jobs)
    writer = _Writer(tables, kind, pair_cutoff)
    queues = [_Visits(int((chains.channel == k).sum()) + spec.clusters) for k in range(spec.channels)]
    bodies: list[list[Slots]] = [[] for _ in queues]
    for of_class in chains.classes:
        programs = loadables(kind, of_class.momenta, tables.blocks.angular, spec)
        for channel, (queue, body) in enumerate(zip(queues, bodies, strict=True)):
            if (mine := chains.channel[of_class.chain] == channel).any():
                own = of_class.only(mine)
                first_visit = len(queue.commands) + sum(map(len, body))
                body.append(writer.chains(own, programs, queue, chains.turn, first_visit))
    for queue in queues:
        queue.add(np.arange(len(queue.commands))[-spec.clusters :], Action.HALT)
    scripts = [as_words(np.concatenate([queue.commands, *body])) for queue, body in zip(queues, bodies, strict=True)]
    return Script(writer.buffer.words, scripts)


class _Visits:
    """A run of visits, which get their commands one after the other."""

    def __init__(self, count: int) -> None:
        self.commands = np.zeros((count, VISIT_COMMANDS), np.uint64)
        self._used = np.zeros(count, np.int64)

    def add(
        self, visits: Indices, action: Action, offset: Any = 0, words: Any = 0, buffer: str = "tables", port: int = 0
    ) -> None:
        """One more command in each of `visits`."""
        fields = {
            "action": action.value,
            "offset": offset,
            "words": words,
            "buffer": BUFFERS.index(buffer),
            "port": port,
        }
        self.commands[visits, self._used[visits]] = packed(COMMAND, fields)[..., 0]
        self._used[visits] += 1

    def link(self, visits: Indices, to: Indices) -> None:
        self.add(visits, Action.NOTHING, to * VISIT_WORDS)


class _Stops(NamedTuple):
    """The chains of one class as a row of *stops*. A stop runs one program on one job, or ends a chain.

    Each field has one element for each stop, so `np.roll(field, 1)` gives that of the stop before.
    """

    job: Indices
    program: Indices
    is_first: Flags  # of its chain
    is_end: Flags
    changes_program: Flags  # within a job

    @classmethod
    def of(cls, jobs: Jobs, n_programs: int) -> "_Stops":
        ends_chain = np.append(jobs.chain[1:] != jobs.chain[:-1], True)
        job, step = nest(n_programs + ends_chain)
        is_end = step == n_programs
        # Programs run forwards and backwards in turn, so a new job starts with the program that is loaded.
        program = np.where(job % 2, n_programs - 1 - step, step)
        return cls(job, program, np.roll(is_end, 1), is_end, (step > 0) & ~is_end)


class _Tiles(NamedTuple):
    """What happens to the tiles. Each field has the shape [port, stop]."""

    words: Indices  # of the stop's tile
    density: Indices  # the offset of the stop's tile
    loads: Flags
    old_sums: Indices  # the offset of the tile of the stop before
    flushes: Flags
    visit: Indices  # which of the stop's visits flushes and loads the port


class _Writer:
    """Puts things in the buffer `tables` as they are first needed, and writes the commands that load them."""

    def __init__(self, tables: Tables, kind: Kind, pair_cutoff: int) -> None:
        self._tables, self._kind = tables, kind
        self.buffer = Buffer()
        self._placed: dict[Any, tuple[int, int]] = {}
        # A pair that fails even beside the strongest one stays on the host.
        useful = tables.tails[:, 0] >= pair_cutoff - tables.chunk_level.max()
        self._chunks = np.array([self._place_chunk(chunk, useful) for chunk in range(tables.n_chunks)])
        # A tile is moved in whole bursts, but only as far as its block of rows has functions.
        rows_per_burst = BURST_WORDS // _ROW_WORDS
        self._tile_words = -(-tables.blocks.block_functions // rows_per_burst) * BURST_WORDS

    def chains(self, jobs: Jobs, programs: list[Loadable], queue: _Visits, turns: Indices, first_visit: int) -> Slots:
        """The visits of some chains of one class, to stand from `first_visit` on. Their openings go to `queue`."""
        stops = _Stops.of(jobs, len(programs))
        tiles = self._tiles(jobs, stops, programs)
        # A stop takes one visit, or more if its flushes clash.
        counts = tiles.visit.max(axis=0) + 1
        first, last = starts(counts), np.cumsum(counts) - 1
        visits = _Visits(int(counts.sum()))

        self._change_tiles(visits, first, tiles)
        self._load_chunks(visits, last, stops, jobs.bra[stops.job], _BRA_LOADS)
        self._load_chunks(visits, last, stops, jobs.ket[stops.job], _KET_LOADS)
        self._load_programs(visits, last[stops.changes_program], programs, stops.program[stops.changes_program])

        every, running = np.arange(counts.sum()), last[~stops.is_end]
        going_on = np.setdiff1d(every, last[stops.is_end], assume_unique=True)
        visits.link(going_on, first_visit + going_on + 1)
        visits.add(running, Action.RUN, _job_bits(jobs)[stops.job[~stops.is_end]])
        visits.add(np.setdiff1d(every, running, assume_unique=True), Action.PAUSE)

        openings = turns[jobs.chain[stops.job[stops.is_first]]]
        rule = programs[0].program.rule
        queue.add(openings, Action.SCREENING, 0, 1, "densities")
        queue.add(openings, Action.ROOTS, *self._place(rule, _root_words(rule)))
        self._load_programs(queue, openings, programs, stops.program[stops.is_first])
        queue.link(openings, first_visit + first[stops.is_first])
        queue.add(openings, Action.PAUSE)
        return visits.commands

    def _tiles(self, jobs: Jobs, stops: _Stops, programs: list[Loadable]) -> _Tiles:
        chunk_blocks, ports = self._tables.chunk_blocks, range(len(PORTS))
        blocks = np.hstack([chunk_blocks[jobs.bra[stops.job]], chunk_blocks[jobs.ket[stops.job]]]).T  # [shell, stop]
        rows = blocks[[SHELLS.index(row) for row, _ in PORTS]]
        columns = blocks[[SHELLS.index(column) for _, column in PORTS]]
        tiles = rows * self._tables.blocks.n_blocks + columns
        changes = (tiles != np.roll(tiles, 1, axis=1)) | stops.is_first | stops.is_end

        density_matrix = np.array([[port in EXCHANGE_PORTS] for port in ports])
        sum_matrix = np.array([[self._kind.sum_matrix(port)] for port in ports])
        has_sums = np.array([[any(each.program.writes[port] for each in programs)] for port in ports])
        old_sums = np.roll(self._tile_offset(sum_matrix, tiles), 1, axis=1)
        flushes = changes & ~stops.is_first & has_sums
        return _Tiles(
            words=self._tile_words[rows],
            density=FIRST_TILE + self._tile_offset(density_matrix, tiles),
            loads=changes & ~stops.is_end,
            old_sums=old_sums,
            flushes=flushes,
            visit=_flush_visits(old_sums, flushes),
        )

    def _change_tiles(self, visits: _Visits, first: Indices, tiles: _Tiles) -> None:
        """`first` is the first visit of each stop."""
        for port in self._kind.ports:
            words, density, loads, old_sums, flushes, visit = (field[port] for field in tiles)
            at, old_words = first + visit, np.roll(words, 1)
            visits.add(at[flushes], Action.FLUSH, old_sums[flushes], old_words[flushes], "sums", port)
            visits.add(at[loads], Action.TILE, density[loads], words[loads], "densities", port)

    def _load_chunks(
        self, visits: _Visits, at: Indices, stops: _Stops, chunk: Indices, actions: tuple[Action, Action]
    ) -> None:
        is_new = stops.is_first | ((chunk != np.roll(chunk, 1)) & ~stops.is_end)
        for action, places in zip(actions, self._chunks[chunk[is_new]].swapaxes(0, 1), strict=True):
            visits.add(at[is_new], action, *places.T)

    def _tile_offset(self, matrix: NDArray[Any], tile: Indices) -> Indices:
        return (matrix * self._tables.blocks.n_blocks**2 + tile) * TILE_WORDS

    def _load_programs(self, visits: _Visits, at: Indices, programs: list[Loadable], chosen: Indices) -> None:
        for action in programs[0].loads:
            places = np.array([self._place((each, action), each.loads[action]) for each in programs])
            visits.add(at, action, *places[chosen].T)

    def _place(self, key: Any, words: Words) -> tuple[int, int]:
        """The offset and the length of `words`, which are put in the buffer only once for each key."""
        if key not in self._placed:
            self._placed[key] = self.buffer.add(words), len(words)
        return self._placed[key]

    def _place_chunk(self, chunk: int, useful: Flags) -> list[tuple[int, int]]:
        """The offset and the length of its headers, and those of its rows."""
        tables, first = self._tables, self._tables.first_pair[chunk]
        pairs = slice(first, first + max(1, useful[first : tables.first_pair[chunk + 1]].sum()))
        header = {
            "tails": tables.tails[pairs].T,
            "first_row": tables.first_row[pairs] - tables.first_row[first],
            "functions": tables.blocks.first_function[tables.shells[pairs]].T % BLOCK_FUNCTIONS,
        }
        headers = as_words(packed(HEADER, header, slots=BEAT_BITS // SLOT_BITS))
        rows = tables.rows[tables.first_row[first] : tables.first_row[pairs.stop]].view(np.uint32)
        return [(self.buffer.add(words), len(words)) for words in (headers, rows)]


def _flush_visits(offsets: Indices, flushes: Flags) -> Indices:
    """[port, stop] in which of a stop's visits a port is flushed: no visit has too many, or one tile twice."""
    visit = np.zeros(offsets.shape, np.int64)
    for port in range(len(PORTS)):
        visit[port] = (flushes[:port] & (offsets[:port] == offsets[port])).sum(axis=0)
    is_crowded = (flushes & (visit == 0)).sum(axis=0) > MOST_FLUSHES
    visit[: EXCHANGE_PORTS[0]] += is_crowded
    return visit * flushes


def _job_bits(jobs: Jobs) -> Slots:
    fields = {name: getattr(jobs, name) for name in ("first_bra", "last_bra", "last_ket")}
    return packed(JOB, {**fields, "is_diagonal": jobs.bra == jobs.ket})[..., 0]


def _root_words(rule: Rule) -> Words:
    rows = root_table(rule).reshape(-1, root_table(rule).shape[-1]).view(np.uint32)
    return np.pad(rows, ((0, 0), (0, FLOATS_PER_WORD - rows.shape[1])))
