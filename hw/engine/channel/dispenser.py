"""Carries out commands one after the other: hands each one's words on, whole or in parts."""

from collections.abc import Iterable

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from hw.engine.cluster.cluster import LOAD
from hw.engine.words import BEAT_BITS, COMMAND, IN_BEATS, IN_SLOTS, JOB, SLOT_BITS, SLOTS_PER_WORD, Action
from hw.lib.parts.block import Block
from hw.lib.parts.delay import register
from hw.lib.parts.timetable import choose
from hw.lib.words import WORD_BITS

ORDER = data.StructLayout({"command": COMMAND, "ends_visit": 1})

# With `valid`, `load` says what `word` is: a whole word, a beat, a slot, or the job to run.
DELIVERY = wiring.Signature({"valid": Out(1), "load": Out(LOAD), "word": Out(WORD_BITS), "is_last": Out(1)})


def is_one_of(action: Value, actions: Iterable[Action]) -> Value:
    return Cat(action == each for each in actions).any()


def brings(delivery: wiring.PureInterface, action: Action) -> Value:
    return delivery.valid & (delivery.load.action == action)


class Dispenser(Block):
    """A command that ends a visit has no words. It comes out once, with the `job`, and not before `may_end`."""

    def __init__(self) -> None:
        super().__init__(
            "dispenser",
            {
                "commands": In(stream.Signature(ORDER)),
                "words": In(stream.Signature(WORD_BITS)),
                "may_end": In(1),
                "job": In(JOB),
                "o": Out(DELIVERY),
            },
        )

    def build(self, m: Module) -> None:
        order, words = self.commands.payload, self.words
        command = Signal(COMMAND, reset_less=True)
        is_idle = Signal(init=1)
        is_moving = Signal()
        is_ending = Signal()
        left = Signal(signed(len(command.words) + 1), reset_less=True)  # two low: its sign marks the last word
        address = Signal.like(self.o.load.address, reset_less=True)
        # `slot` moves through a word by `stride` slots, which is 0 for a whole word.
        slot = Signal(range(SLOTS_PER_WORD), reset_less=True)
        stride = Signal(2, reset_less=True)
        ends_word = Signal(reset_less=True)

        action = order.command.action
        in_beats, in_slots = is_one_of(action, IN_BEATS), is_one_of(action, IN_SLOTS)
        moves = is_moving & words.valid
        m.d.comb += self.commands.ready.eq(is_idle), words.ready.eq(is_moving & ends_word)
        with m.If(is_idle):
            m.d.sync += [
                command.eq(order.command),
                left.eq(order.command.words - 2),
                address.eq(0),
                slot.eq(0),
                stride.eq(Cat(in_slots, in_beats)),
                ends_word.eq(~in_slots & ~in_beats),
            ]
        with m.Elif(moves):
            next_ends = Mux(stride[0], slot == SLOTS_PER_WORD - 2, Mux(stride[1], slot == SLOTS_PER_WORD - 4, 1))
            m.d.sync += left.eq(left - ends_word), address.eq(address + 1), slot.eq(slot + stride)
            m.d.sync += ends_word.eq(next_ends)

        begins, has_moved, has_ended = (
            is_idle & self.commands.valid,
            moves & ends_word & left[-1],
            is_ending & self.may_end,
        )
        m.d.sync += [
            is_idle.eq(is_idle & ~begins | has_moved | has_ended),
            is_moving.eq(begins & ~order.ends_visit | is_moving & ~has_moved),
            is_ending.eq(begins & order.ends_visit | is_ending & ~has_ended),
            self.o.valid.eq(moves | has_ended),
            self.o.is_last.eq(has_moved),
        ]

        slots = [words.payload.word_select(k, SLOT_BITS) for k in range(SLOTS_PER_WORD)]
        lowest = choose(slot, slots)
        job = Signal(JOB)
        m.d.comb += job.eq(self.job), job.last_ket.eq(command.offset)
        lowest = Cat(Mux(is_ending, job.as_value(), lowest[: JOB.size]), lowest[JOB.size :])
        word = Cat(lowest, choose(slot[1:], slots[1::2]), words.payload[BEAT_BITS:])
        m.d.comb += [
            self.o.word.eq(register(m, word, "dispensed")),
            self.o.load.eq(register(m, Cat(command.action, command.port, address), "destination")),
        ]
