"""The two buffers that stay on the card from one density to the next: the tables, and each channel's script.

Neither names a job. The tables have commands for each chunk as a bra, for each chunk as a ket, and for each program,
and the card puts a job's visit together from three of these. `hw/engine/words.py` has the formats.

    tables:  kets' commands │ bras' commands │ the halt │ programs, roots and their commands │ headers and rows
    script:  a word for each chain, the longest first │ the chain that halts
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from hw.engine.commands import command, command_words
from hw.engine.limits import BLOCK_FUNCTIONS, EXCHANGE_PORTS, PORTS
from hw.engine.loadable import Loadable
from hw.engine.packing import Buffer, Slots, as_words, packed
from hw.engine.programs import Kind, Momenta
from hw.engine.roots import TABLE_FIELDS, Rule
from hw.engine.spec import EngineSpec
from hw.engine.words import (
    BEAT_BITS,
    BEATS_PER_WORD,
    CHAIN,
    HEADER,
    KET_WORDS,
    SLOT_BITS,
    SLOTS_PER_WORD,
    TILE_WORDS,
    Action,
)
from hw.lib.words import FLOATS_PER_WORD, Words
from sw.engine.buffers import DensityLayout, in_whole_bursts
from sw.engine.chains import Chains, useful_pairs
from sw.engine.code import loadables
from sw.engine.costs import Costs
from sw.engine.dealing import dealt
from sw.engine.root_table import root_table
from sw.engine.tables import Tables
from sw.ragged import Indices, slices, starts

_BRA_SHELLS = ("a", "b")
_PAIRS_AT_ONCE = 1 << 15


@dataclass(frozen=True, eq=False)
class Script:
    tables: Words
    channels: list[Words]


def scripted(
    tables: Tables, layout: DensityLayout, kind: Kind, spec: EngineSpec, pair_cutoff: int, chains: Chains
) -> Script:
    """For any density whose `pair_cutoff` is at least this one."""
    classes = [momenta for momenta, _ in chains.by_class(tables, layout.kets)]
    programs = {momenta: loadables(kind, momenta, tables.blocks.scheme, spec) for momenta in classes}
    words, places = _table_words(tables, layout, kind, programs, pair_cutoff)
    queues = dealt(chains, Costs(tables, layout.kets, kind, spec, pair_cutoff), spec)
    return Script(words, [_chain_words(tables, layout, places, queue) for queue in queues])


class _Places(NamedTuple):
    """Where `tables` has the commands that a chain names."""

    first_bra: int
    halt: int
    programs: dict[Momenta, range]


def _table_words(
    tables: Tables, layout: DensityLayout, kind: Kind, programs: dict[Momenta, list[Loadable]], pair_cutoff: int
) -> tuple[Words, _Places]:
    buffer, tiles = Buffer(), _Tiles(tables, layout, kind)
    buffer.add(np.zeros((tables.n_chunks * KET_WORDS, FLOATS_PER_WORD), np.uint32))
    first_bra = buffer.add(np.zeros((tables.n_chunks, FLOATS_PER_WORD), np.uint32))
    halt = buffer.add(command_words([*tiles.released(), command(Action.HALT)]))
    writer = _Programs(buffer, layout)
    places = _Places(first_bra, halt, {momenta: writer.add(of_class) for momenta, of_class in programs.items()})

    # The pairs are most of the buffer, so they are written straight to their place.
    pairs = _Pairs.of(tables, pair_cutoff, first_word=len(buffer))
    words = np.zeros((pairs.end, FLOATS_PER_WORD), np.uint32)
    words[: len(buffer)] = buffer.words
    pairs.write(tables, words)

    as_bras = [*pairs.loads(Action.BRA_HEADERS, Action.BRA_ROWS), *tiles.of_bras()]
    as_kets = [*pairs.loads(Action.KET_HEADERS, Action.KET_ROWS), *tiles.of_kets()]
    as_kets.append(command(Action.RUN, pairs.n_pairs - 1))
    words[first_bra:][: tables.n_chunks] = command_words(as_bras)
    words[: KET_WORDS * tables.n_chunks] = command_words([each[layout.kets] for each in as_kets], KET_WORDS)
    return words, places


def _chain_words(tables: Tables, layout: DensityLayout, places: _Places, chains: Chains) -> Words:
    first_program, n_programs = np.zeros((2, len(chains.bra)), np.int64)
    for momenta, members in chains.by_class(tables, layout.kets):
        first_program[members], n_programs[members] = places.programs[momenta].start, len(places.programs[momenta])
    is_diagonal = chains.bra == layout.kets[chains.first_ket]
    fields = {
        "bra_commands": places.first_bra + chains.bra,
        "bras": {"first": chains.first_bra, "last": chains.last_bra, "is_diagonal": is_diagonal},
        "level": tables.tails[tables.first_pair[chains.bra] + chains.first_bra, 0],
        "first_ket": chains.first_ket,
        "last_ket": chains.last_ket,
        "cutoffs": layout.first_cutoffs + layout.row_of_chunk[chains.bra] * layout.cutoff_words,
        "cutoff_words": layout.cutoff_words,
        "program_commands": first_program,
        "last_program": n_programs - 1,
    }
    halt = {"bra_commands": [places.halt], "halts": 1}
    return as_words(np.vstack([packed(CHAIN, each, SLOTS_PER_WORD) for each in (fields, halt)]))


class _Tiles:
    """The commands, one array over the chunks for each, that name the tiles of the density and of the sums.

    Tile ab belongs to the bra and cd to the ket. For ac, the bra gives the row of tiles a, and the ket the place c.
    """

    def __init__(self, tables: Tables, layout: DensityLayout, kind: Kind) -> None:
        self._kind, self._first_tile = kind, layout.first_tile
        self._row_words = tables.blocks.n_blocks * TILE_WORDS
        self._matrix_words = tables.blocks.n_blocks * self._row_words
        first, second = tables.chunk_blocks.T.astype(np.int64)
        self._block = {"a": first, "b": second, "c": first, "d": second}
        # A tile is moved in whole bursts, but only as far as its block of rows has functions.
        self._used_words = in_whole_bursts(tables.blocks.block_functions * BLOCK_FUNCTIONS // SLOTS_PER_WORD)

    def of_bras(self) -> list[Slots]:
        rows = [command(Action.ROW, *self._row(shell), port=row) for row, shell in enumerate(_BRA_SHELLS)]
        return rows + self._named([port for port in self._kind.ports if PORTS[port] == _BRA_SHELLS])

    def of_kets(self) -> list[Slots]:
        return self._named([port for port in self._kind.ports if PORTS[port] != _BRA_SHELLS])

    def released(self) -> list[Slots]:
        """To name no tile is to flush the last."""
        return [command(Action.SUMS, buffer="sums", port=port) for port in self._kind.summing_ports]

    def _row(self, shell: str) -> tuple[Indices, Indices]:
        return self._block[shell] * self._row_words, self._used_words[self._block[shell]]

    def _named(self, ports: list[int]) -> list[Slots]:
        commands = []
        for port in ports:
            row_shell, column_shell = PORTS[port]
            row = _BRA_SHELLS.index(row_shell) if row_shell in _BRA_SHELLS else None
            row_offset, words = self._row(row_shell) if row is None else (0, 0)
            tile = row_offset + self._block[column_shell] * TILE_WORDS
            if port in self._kind.summing_ports:
                sums = self._kind.sum_matrix(port) * self._matrix_words + tile
                commands.append(command(Action.SUMS, sums, words, "sums", port, row))
            density = self._first_tile + (port in EXCHANGE_PORTS) * self._matrix_words + tile
            commands.append(command(Action.TILE, density, words, "densities", port, row))
        return commands


class _Programs:
    """Puts programs in the buffer, and each root table once."""

    def __init__(self, buffer: Buffer, layout: DensityLayout) -> None:
        self._buffer, self._screening = buffer, command(Action.SCREENING, layout.screening, 1, "densities")
        self._roots: dict[tuple[Rule, int], Slots] = {}

    def add(self, programs: list[Loadable]) -> range:
        """Those of one class. Returns the offsets of their commands."""
        commands = [command_words(self._commands(each)) for each in programs]
        first = self._buffer.add(np.vstack(commands))
        return range(first, first + len(programs))

    def _commands(self, loadable: Loadable) -> list[Slots]:
        table = loadable.program.rule, loadable.table_rows
        if table not in self._roots:
            self._roots[table] = self._load(Action.ROOTS, _root_words(*table))
        return [self._screening, self._roots[table], *(self._load(*load) for load in loadable.loads.items())]

    def _load(self, action: Action, words: Words) -> Slots:
        return command(action, self._buffer.add(words), len(words))


def _root_words(rule: Rule, n_rows: int) -> Words:
    entries = root_table(rule)[:n_rows].reshape(-1, len(TABLE_FIELDS)).view(np.uint32)
    return np.pad(entries, ((0, 0), (0, FLOATS_PER_WORD - entries.shape[1])))


class _Pairs(NamedTuple):
    """Where the useful pairs of each chunk lie."""

    n_pairs: Indices
    headers: Indices
    header_words: Indices
    rows: Indices
    row_words: Indices
    end: int

    @classmethod
    def of(cls, tables: Tables, pair_cutoff: int, first_word: int) -> "_Pairs":
        count, first = useful_pairs(tables, pair_cutoff), tables.first_pair[:-1]
        lengths = np.column_stack(
            [-(-count // BEATS_PER_WORD), tables.first_row[first + count] - tables.first_row[first]]
        )
        room = in_whole_bursts(lengths.ravel())
        headers, rows = (first_word + starts(room)).reshape(-1, 2).T
        return cls(count, headers, lengths[:, 0], rows, lengths[:, 1], first_word + int(room.sum()))

    def loads(self, of_headers: Action, of_rows: Action) -> list[Slots]:
        return [command(of_rows, self.rows, self.row_words), command(of_headers, self.headers, self.header_words)]

    def write(self, tables: Tables, words: Words) -> None:
        beats = words.view(np.uint64).reshape(-1, BEAT_BITS // SLOT_BITS)
        for some in slices(np.diff(tables.first_pair), _PAIRS_AT_ONCE):
            headers = _headers(tables, some)
            for chunk in range(some.start, some.stop):
                pair = tables.first_pair[chunk]
                own = headers[pair - tables.first_pair[some.start] :][: self.n_pairs[chunk]]
                beats[self.headers[chunk] * BEATS_PER_WORD :][: len(own)] = own
                rows = tables.rows[tables.first_row[pair] :][: self.row_words[chunk]]
                words[self.rows[chunk] :][: len(rows)] = rows.view(np.uint32)


def _headers(tables: Tables, chunks: slice) -> Slots:
    """[pair, slot]"""
    firsts = tables.first_pair[chunks.start : chunks.stop + 1]
    pairs = slice(firsts[0], firsts[-1])
    header = {
        "tails": tables.tails[pairs].T,
        "first_row": tables.first_row[pairs] - np.repeat(tables.first_row[firsts[:-1]], np.diff(firsts)),
        "functions": tables.blocks.first_function[tables.shells[pairs]].T % BLOCK_FUNCTIONS,
    }
    return packed(HEADER, header, slots=BEAT_BITS // SLOT_BITS)
