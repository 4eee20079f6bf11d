"""The job of the engine's testbench, with the sums that the graphs give for it.

The host's tables are out of reach here, so pairs, roots and densities are numbers of no physical meaning. One
program of [pp|ps] runs on them. Every cluster gets a job with a quartet for each lane, and all add to the same tiles.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw.engine import roots
from hw.engine.commands import command, command_words
from hw.engine.compiler import compile_program
from hw.engine.limits import BLOCK_FUNCTIONS, NO_CEILING, PORTS, SUM_BITS, UNIT_LEVEL
from hw.engine.loadable import Loadable
from hw.engine.packing import Buffer, Slots, as_words, packed
from hw.engine.programs import Angular, Kind, Program, Scheme, density_name, programs, result_name, running_sums
from hw.engine.spec import EngineSpec
from hw.engine.words import (
    BEAT_BITS,
    CHAIN,
    DENSITY,
    HEADER,
    KET,
    KET_WORDS,
    SCREENING,
    SLOT_BITS,
    SLOTS_PER_WORD,
    Action,
    element_index,
)
from hw.lib.arith.float32 import Floats
from hw.lib.graph.evaluate import evaluate
from hw.lib.words import FLOATS_PER_WORD, Words
from hw.platform.testbench.numbers import sample_numbers
from hw.platform.top_level import Sample
from hw.rys.formulas import SHELLS

_MOMENTA = (1, 1, 1, 0)
_KETS, _KET_DEPTH = 3, 2  # a bra has one primitive pair
_FUNCTIONS = 4  # of a block that are used, which makes a tile one burst
_TILE_WORDS = _FUNCTIONS * BLOCK_FUNCTIONS // SLOTS_PER_WORD
_DENSITY_SCALE = 2.0**50  # so that the sums keep all the bits of their terms
_PATIENCE = 20_000


def bench_sample(spec: EngineSpec) -> Sample:
    (program,) = programs(Kind.JK, _MOMENTA, Scheme(Angular.CARTESIAN, may_transfer=True))
    loads = Loadable.of(program, compile_program(program, spec.latency), spec).loads
    return Sample([_Channel(program, spec, f"channel {k}").share(loads) for k in range(spec.channels)], _PATIENCE)


class _Channel:
    def __init__(self, program: Program, spec: EngineSpec, label: str) -> None:
        self._program, self._clusters = program, spec.clusters
        self._chains = max(spec.clusters, 2)
        self._bras = _rows(f"{label} bras", spec.lanes // _KETS + 1)
        self._kets = _rows(f"{label} kets", _KETS * _KET_DEPTH)
        self._table = sample_numbers(f"{label} roots", (program.rule.closing_row + 1) * roots.SEGMENTS, FLOATS_PER_WORD)
        tiles = sample_numbers(f"{label} densities", len(PORTS) * _FUNCTIONS, BLOCK_FUNCTIONS) * _DENSITY_SCALE
        self._tiles = tiles.reshape(len(PORTS), _FUNCTIONS, BLOCK_FUNCTIONS)

    def share(self, program_loads: dict[Action, Words]) -> dict[str, int | Words]:
        densities = Buffer()
        densities.add(as_words(packed(KET, {"level": UNIT_LEVEL})))
        cutoffs = densities.add(np.zeros((1, FLOATS_PER_WORD), np.uint32))
        elements = self._tiles.view(np.uint32).astype(np.uint64) | np.uint64(UNIT_LEVEL << DENSITY["level"].offset)
        tables, bra, program, halt = self._tables(program_loads, densities.add(_tile_words(elements)))

        chain = {"bra_commands": [bra] * self._chains, "program_commands": program, "level": UNIT_LEVEL}
        chain |= {"bras": {"last": len(self._bras) - 1}, "cutoffs": cutoffs, "cutoff_words": 1}
        chains = [packed(CHAIN, each, SLOTS_PER_WORD) for each in (chain, {"bra_commands": [halt], "halts": 1})]
        script = Buffer()  # in whole bursts, since a bench puts the next buffer right behind it
        script.add(as_words(np.vstack(chains)))
        sums = (self._sums() * self._chains).view(np.uint64) & np.uint64(2**SUM_BITS - 1)
        return {
            "sum_words": len(PORTS) * _TILE_WORDS,
            "script": script.words,
            "tables": tables,
            "densities": densities.words,
            "sums": _tile_words(sums),
        }

    def _tables(self, program_loads: dict[Action, Words], first_tile: int) -> tuple[Words, int, int, int]:
        """The buffer, and where it has the commands of the bra, of the program and of the halt."""
        buffer = Buffer()
        buffer.add(np.zeros((KET_WORDS, FLOATS_PER_WORD), np.uint32))

        def loads(contents: dict[Action, Words]) -> list[Slots]:
            return [command(action, buffer.add(words), len(words)) for action, words in contents.items()]

        def tiles(action: Action, name: str, first: int = 0, words: int = _TILE_WORDS) -> list[Slots]:
            return [command(action, first + port * words, words, name, port) for port in range(len(PORTS))]

        screening = as_words(packed(SCREENING, {"cutoff": 3 * UNIT_LEVEL, "ceiling": NO_CEILING}, SLOTS_PER_WORD))
        bra = loads({Action.BRA_HEADERS: _headers(len(self._bras), 1), Action.BRA_ROWS: self._bras.view(np.uint32)})
        program = loads({Action.SCREENING: screening, Action.ROOTS: self._table.view(np.uint32), **program_loads})
        ket = loads({Action.KET_HEADERS: _headers(_KETS, _KET_DEPTH), Action.KET_ROWS: self._kets.view(np.uint32)})
        ket += [
            *tiles(Action.TILE, "densities", first_tile),
            *tiles(Action.SUMS, "sums"),
            command(Action.RUN, _KETS - 1),
        ]
        halt = [*tiles(Action.SUMS, "sums", words=0), command(Action.HALT)]
        at_bra, at_program, at_halt = (buffer.add(command_words(each)) for each in (bra, program, halt))
        words = buffer.words
        words[:KET_WORDS] = command_words(ket, KET_WORDS)
        return words, at_bra, at_program, at_halt

    def _sums(self) -> NDArray[np.int64]:
        """[port, row, column] of one chain."""
        program = self._program
        bra, ket = np.divmod(np.arange(len(self._bras) * _KETS), _KETS)
        start = dict(zip(SHELLS, [*_first_functions(bra), *_first_functions(ket)], strict=True))
        values = self._integrals(bra, ket)
        for port, (x, y) in enumerate(PORTS):
            for step, at in enumerate(program.reads[port]):
                values[density_name(port, step)] = self._tiles[port, start[x] + at.row, start[y] + at.column]
        results, sums = evaluate(program.sections["after"], values), np.zeros(self._tiles.shape, np.int64)
        for port, (x, y) in enumerate(PORTS):
            for step, at in enumerate(program.writes[port]):
                terms = results[result_name(port, step)].astype(np.int64)
                np.add.at(sums[port], (start[x] + at.row, start[y] + at.column), terms)
        return sums

    def _integrals(self, bra: NDArray[np.intp], ket: NDArray[np.intp]) -> dict[str, Floats]:
        sections, rule = self._program.sections, self._program.rule
        sums = [name for graph in sections.values() for name in running_sums(graph)]
        values = dict.fromkeys(sums, np.zeros(len(bra), np.float32))

        def run(section: str, primitive: int, row: int) -> None:
            if section in sections:
                record = self._record(self._bras[bra], self._kets[ket * _KET_DEPTH + primitive], row)
                values.update(evaluate(sections[section], values | record))

        for primitive in range(_KET_DEPTH):
            run("primitive", primitive, roots.PRIMITIVE_ROW)
            for row in rule.root_rows:
                run("item", primitive, row)
        run("closing", 0, rule.closing_row)
        return values

    def _record(self, bras: Floats, kets: Floats, row: int) -> dict[str, Floats]:
        known = {"blur": np.zeros(len(bras), np.float32), "share": np.ones(len(bras), np.float32)}
        for side, rows in zip(roots.SIDES, (bras, kets), strict=True):
            known |= {f"{side}_{name}": rows[:, n].copy() for n, name in enumerate(roots.ROW_FIELDS)}
        known |= evaluate(roots.argument_graph(), known)
        entries = self._table[row * roots.SEGMENTS + known["segment"].view(np.uint32) % roots.SEGMENTS]
        known |= {name: entries[:, n].copy() for n, name in enumerate(roots.TABLE_FIELDS)}
        return evaluate(roots.record_graph(), known)


def _tile_words(tiles: Slots) -> Words:
    """[port, row, column] in the engine's order."""
    elements = np.empty((len(tiles), tiles[0].size), np.uint64)
    elements[:, element_index(*np.indices(tiles.shape[1:]))] = tiles
    return as_words(elements)


def _rows(label: str, count: int) -> Floats:
    rows = sample_numbers(label, count, len(roots.ROW_FIELDS))
    rows[:, :3] *= 4  # centres that reach many segments of the root table
    rows[:, roots.ROW_FIELDS.index("h")] += 1
    return rows


def _first_functions(pair: Any) -> Sequence[Any]:
    """Of its two shells. Those of different pairs overlap, so that terms meet in the sums."""
    return pair % 2, pair // 2 % 2


def _headers(count: int, depth: int) -> Words:
    pair = np.arange(count)
    header = {"tails": [UNIT_LEVEL] * depth, "first_row": pair * depth, "functions": _first_functions(pair)}
    return as_words(packed(HEADER, header, slots=BEAT_BITS // SLOT_BITS))
