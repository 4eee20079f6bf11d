"""The waits with which a cluster runs a compiled program. They keep every rule of timing, so nothing has to stall."""

from typing import NamedTuple

from hw.engine.cluster import exchange, sequencer
from hw.engine.instructions import INSTRUCTION, Code, Source
from hw.engine.moves import n_steps
from hw.engine.programs import Program
from hw.engine.spec import GROUP_LANES, EngineSpec

_SECTION_GAP = 2  # so that a transfer after a section finds the exchange bank written
_LEAST_WAIT = 4


class Waits(NamedTuple):
    """Cycles from the beginning of each section, or of a transfer, until what depends on it may begin."""

    once: int
    before: int
    primitive: int
    item: int
    closing: int
    after: int
    last_item: int  # of a batch
    transfer: int


def waits(program: Program, code: Code, spec: EngineSpec) -> Waits:
    """A section that has a record begins with the feeder's *round* that makes it. There are three rules.

    1. A section that reads what the one before computes starts when all of that is written. Running sums are read
       by the instruction that writes them, so for them `latency` cycles are enough.
    2. The mirror can start a round right after the last, or else once that has passed through.
    3. The lanes have room for two records, so the next but one must not arrive before a section has read its own.
    """
    one_round, round_apart = spec.round_cycles, spec.round_cycles + GROUP_LANES

    def until_written(section: tuple[int, ...]) -> int:
        return max(len(section) + spec.latency, _LEAST_WAIT)

    def between_rounds(*least: int) -> int:
        return one_round if max(least) <= one_round else max(*least, round_apart)

    def until_next_but_one(section: tuple[int, ...]) -> int:
        return round_apart + _latest_read(section)

    item = between_rounds(len(code.item), spec.latency, -(-until_next_but_one(code.item) // 2))
    primitive = between_rounds(
        until_written(code.primitive) if program.kind.differentiates else len(code.primitive),
        max(until_next_but_one(code.primitive), until_next_but_one(code.item)) - item,
    )
    after = until_written(code.after) + _SECTION_GAP
    closing = until_written(code.closing)
    if reads_a_record(code.closing):
        last_item = between_rounds(until_written(code.item), item)
        closing = max(closing, round_apart - after, until_next_but_one(code.closing) - one_round - after)
    else:
        last_item = max(until_written(code.item), round_apart - after - (closing if code.closing else 0))
    last_density_written = exchange.ARRIVED + n_steps(program) * one_round + GROUP_LANES // 2
    transfer = last_density_written - (sequencer.LATENCY + 1)
    return Waits(
        until_written(code.once), until_written(code.before), primitive, item, closing, after, last_item, transfer
    )


def reads_a_record(section: tuple[int, ...]) -> bool:
    return bool(_record_reads(section))


def _latest_read(section: tuple[int, ...]) -> int:
    """Field f arrives f cycles after the first, which lets it be read that much later."""
    return max((cycle - field for cycle, field in _record_reads(section)), default=0)


def _record_reads(section: tuple[int, ...]) -> list[tuple[int, int]]:
    """The cycle and the field of each."""
    source, field = INSTRUCTION["a_source"], INSTRUCTION["a"]
    return [
        (cycle, (word >> field.offset) % (1 << field.width))
        for cycle, word in enumerate(section)
        if Source((word >> source.offset) % (1 << source.width)) is Source.RECORD
    ]
