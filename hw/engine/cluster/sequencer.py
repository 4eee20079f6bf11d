"""Holds a program, and issues its sections to the lanes."""

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from hw.engine.cluster.conductor import SECTION
from hw.engine.cluster.ports import LOAD_ADDRESS, flag_after, load_port, loaded_ram
from hw.engine.instructions import INSTRUCTION, MOST_INSTRUCTIONS, ZERO, Source
from hw.engine.spec import GROUP_LANES
from hw.engine.words import SECTIONS, SETTINGS, SLOT_BITS, SLOTS_PER_WORD
from hw.lib.parts.block import Block
from hw.lib.parts.delay import delayed, register
from hw.lib.parts.timetable import choose

LATENCY = 4
_FETCHED = LATENCY - 1
_SLOT_BITS = (SLOTS_PER_WORD - 1).bit_length()
_HALF_BIT = (GROUP_LANES - 1).bit_length()


class Sequencer(Block):
    """A section's first instruction is on `o` four cycles after its pulse. Between sections, `o` does nothing.

    It also settles what differs from one item to the next: whether sums restart, and which half holds the record.
    """

    def __init__(self) -> None:
        code = load_port(LOAD_ADDRESS, data.ArrayLayout(SLOT_BITS, SLOTS_PER_WORD))
        ports = {"section": In(SECTION), "settings": In(SETTINGS), "code": In(code), "o": Out(INSTRUCTION)}
        super().__init__("sequencer", ports)

    def build(self, m: Module) -> None:
        begins = Cat(self.section[name] for name in SECTIONS).any()
        start = 0
        for name in SECTIONS:
            start |= Mux(self.section[name], self.settings[f"{name}_start"], 0)
        counter = Signal(range(MOST_INSTRUCTIONS), reset_less=True)
        m.d.sync += counter.eq(Mux(begins, start, counter + 1))

        packed = Cat(slot[: INSTRUCTION.size] for slot in self.code.data)
        word = loaded_ram(m, "code", self.code, counter[_SLOT_BITS:], packed)
        slots = [word.word_select(k, INSTRUCTION.size) for k in range(SLOTS_PER_WORD)]
        fetched = INSTRUCTION(register(m, choose(register(m, counter[:_SLOT_BITS], "slot"), slots), "fetched"))

        state = register(m, Cat(self.section.is_first, self.section.half), "state", enable=begins)
        is_first, half = delayed(m, state, _FETCHED - 1, "state")
        goes_on = Signal()
        is_live = flag_after(m, begins, _FETCHED, "begins") | goes_on
        m.d.sync += goes_on.eq(is_live & ~fetched.is_last)

        issued = Signal(INSTRUCTION, reset_less=True)
        m.d.sync += issued.eq(fetched)
        with m.If(fetched.restarts & is_first):
            m.d.sync += issued.c.eq(ZERO)
        with m.If(fetched.a_source == Source.RECORD):
            m.d.sync += issued.a[_HALF_BIT].eq(half)
        with m.If(~is_live):
            m.d.sync += issued.a_source.eq(Source.BANK)
            m.d.sync += [issued[f"writes_{bank}"].eq(0) for bank in ("a", "b", "c", "exchange")]
        m.d.comb += self.o.eq(issued)
