"""A compiled program as the words that a cluster loads: its instructions, its steps and its settings."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hw.engine.instructions import Code
from hw.engine.limits import MOVERS
from hw.engine.moves import moves, n_steps
from hw.engine.packing import as_words, packed
from hw.engine.programs import Places, Program
from hw.engine.settings import Waits, reads_a_record, waits
from hw.engine.spec import EngineSpec
from hw.engine.words import SECTIONS, SETTINGS, SLOTS_PER_WORD, STEP, TIMER_LAG, Action
from hw.lib.words import Words


@dataclass(frozen=True, eq=False)
class Loadable:
    program: Program
    waits: Waits
    loads: dict[Action, Words]  # by the command that loads them
    table_rows: int  # of the root table that it reads. With seven roots, a closing row would not fit

    @classmethod
    def of(cls, program: Program, code: Code, spec: EngineSpec) -> "Loadable":
        times = waits(program, code, spec)
        instructions = [instruction for name in SECTIONS for instruction in getattr(code, name)]
        loads = {
            Action.CODE: as_words(np.array(instructions, np.uint64)),
            Action.STEPS: _steps(program),
            Action.SETTINGS: _settings(program, code, times),
        }
        return cls(program, times, loads, program.rule.closing_row + reads_a_record(code.closing))

    def cycles(self, batches: ArrayLike, rounds: ArrayLike) -> NDArray[np.number]:
        """About how long the lanes take for so many batches, whose deepest quartets have `rounds` primitives in all."""
        wait = {name: cycles * (name in self.program.sections) for name, cycles in self.waits._asdict().items()}
        primitive = wait["primitive"] + self.program.rule.n_roots * wait["item"]
        integrals = np.multiply(rounds, primitive) + np.multiply(batches, wait["closing"])
        transfers = np.multiply(batches, self.waits.transfer)
        summed = integrals + transfers if "before" in self.program.sections else np.maximum(integrals, transfers)
        return summed + np.multiply(batches, wait["before"] + wait["after"])


def _settings(program: Program, code: Code, times: Waits) -> Words:
    lengths = [len(getattr(code, name)) for name in SECTIONS]
    starts = accumulate(lengths[:-1], initial=0)
    settings = {f"{name}_start": start for name, start in zip(SECTIONS, starts, strict=True)}
    settings |= {f"{name}_wait": cycles - TIMER_LAG for name, cycles in times._asdict().items()}
    settings |= {
        "last_root_row": program.rule.root_rows[-1],
        "last_step": n_steps(program) - 1,
        "ports": sum(1 << port for port in program.kind.ports),
        "differentiates": program.kind.differentiates,
        "has_primitive": bool(code.primitive),
        "has_closing": bool(code.closing),
        "closing_has_record": reads_a_record(code.closing),
    }
    return as_words(packed(SETTINGS, settings, slots=SLOTS_PER_WORD))


def _steps(program: Program) -> Words:
    """A mover that has nothing to do in a step keeps the place (0, 0), which is as black as the first twin's."""

    def by_mover(places: Places) -> NDArray[np.int64]:
        """[mover, step] for the row, the column, and whether there is a place at all"""
        table = np.zeros((3, MOVERS, n_steps(program)), np.int64)
        for move in moves(places):
            table[:, move.mover, move.step] = move.place.row, move.place.column, True
        return table

    def for_each_port(flag: str) -> int:
        return sum(all(getattr(place, flag) for place in places) << port for port, places in enumerate(program.writes))

    (read_rows, read_columns, _), (rows, columns, writes) = by_mover(program.reads), by_mover(program.writes)
    each_mover = [
        {
            "read": {"row": read_rows[mover], "column": read_columns[mover]},
            "write": {"row": rows[mover], "column": columns[mover]},
            "writes": writes[mover],
        }
        for mover in range(MOVERS)
    ]
    flags = {flag: for_each_port(flag) for flag in ("from_row_shell", "from_column_shell")}
    return as_words(packed(STEP, {"moves": each_mover, **flags}, slots=SLOTS_PER_WORD))
