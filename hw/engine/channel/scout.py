"""Screens whole jobs: finds the kets that can pass beside a chain's bras, at one in each cycle."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from hw.engine.channel.dispenser import DELIVERY, brings
from hw.engine.cluster.ports import flag_after, load_port, loaded_ram
from hw.engine.words import (
    BLOCK,
    CHAIN,
    CUTOFF_BITS,
    KET,
    KET_NUMBER,
    LEVEL_SUM_BITS,
    SLOT_BITS,
    SLOTS_PER_WORD,
    Action,
)
from hw.lib.memory.avalon import BURST_WORDS
from hw.lib.parts.block import Block
from hw.lib.parts.delay import delayed, register
from hw.lib.parts.timetable import choose

CLUSTER = range(8)
SCAN_KETS = BURST_WORDS * SLOTS_PER_WORD  # a *scan* looks at one burst of kets
SCAN = range(len(KET_NUMBER) // SCAN_KETS)
FIND = data.StructLayout({"ket": range(SCAN_KETS), "pair_cutoff": LEVEL_SUM_BITS})
FINDS = range(SCAN_KETS + 1)
LATENCY = 5  # from a ket to the verdict on it

_PER_SLOT = SLOT_BITS // CUTOFF_BITS
_ENTRY_BITS = (_PER_SLOT - 1).bit_length()


class Scout(Block):
    """Takes the chain's row of cutoffs and then the kets of one `scan`, and keeps a list of finds for each cluster.

    `is_done` pulses when `count` is the length of the new list. `find` is the entry `wanted` of a cycle ago, where
    they count from 1.
    """

    def __init__(self) -> None:
        super().__init__(
            "scout",
            {
                "delivery": In(DELIVERY),
                "cluster": In(CLUSTER),
                "chain": In(CHAIN),
                "scan": In(SCAN),
                "is_done": Out(1),
                "count": Out(FINDS),
                "wanted": In(FINDS),
                "find": Out(FIND),
            },
        )

    def build(self, m: Module) -> None:
        delivery, chain = self.delivery, self.chain
        ket, place = KET(delivery.word[: KET.size]), delivery.load.address[: FIND["ket"].width]
        brings_cutoffs, brings_ket = brings(delivery, Action.CUTOFFS), brings(delivery, Action.KETS)

        by_blocks = [
            self._cutoff(m, shell, block, brings_cutoffs) for shell, block in zip("cd", ket.blocks, strict=True)
        ]
        exchange = register(m, _smaller(*by_blocks), "exchange_cutoff")
        pair_cutoff = register(m, _smaller(exchange, delayed(m, ket.pair_cutoff, 3, "own_cutoff")), "pair_cutoff")
        both = register(m, delayed(m, ket.level, 3, "level") + chain.level, "levels")
        number = Cat(delayed(m, place, 3, "place"), self.scan)
        is_in_chain = register(m, (number >= chain.first_ket) & (number <= chain.last_ket), "is_in_chain")
        passes = register(m, is_in_chain & (both >= pair_cutoff), "passes")

        finds = load_port(len(place) + len(self.cluster), FIND).create()
        next_place = Signal.like(place, reset_less=True)
        m.d.comb += [
            finds.enable.eq(flag_after(m, brings_ket, LATENCY, "is_ket") & passes),
            finds.address.eq(Cat(next_place, self.cluster)),
            finds.data.eq(Cat(delayed(m, number[: len(place)], 2, "found"), register(m, pair_cutoff, "found_cutoff"))),
            self.find.eq(loaded_ram(m, "finds", finds, Cat(self.wanted[: len(place)], self.cluster))),
            self.is_done.eq(flag_after(m, brings_ket & delivery.is_last, LATENCY + 1, "is_done")),
        ]
        with m.If(flag_after(m, brings_cutoffs, 1, "restarts")):
            m.d.sync += self.count.eq(0), next_place.eq(1)
        with m.Elif(finds.enable):
            m.d.sync += self.count.eq(self.count + 1), next_place.eq(next_place + 1)

    def _cutoff(self, m: Module, shell: str, block: Value, loads: Value) -> Value:
        """Two cycles later, from a copy of the row."""
        row = load_port(range(len(BLOCK) // _PER_SLOT), data.ArrayLayout(LEVEL_SUM_BITS, _PER_SLOT)).create()
        m.d.comb += row.enable.eq(loads), row.address.eq(self.delivery.load.address)
        m.d.comb += [entry.eq(self.delivery.word.word_select(k, CUTOFF_BITS)) for k, entry in enumerate(row.data)]
        slot = loaded_ram(m, f"{shell}_cutoffs", row, block[_ENTRY_BITS:])
        entries = [slot.word_select(k, LEVEL_SUM_BITS) for k in range(_PER_SLOT)]
        return register(m, choose(register(m, block[:_ENTRY_BITS], f"{shell}_entry"), entries), f"{shell}_cutoff")


def _smaller(a: Value, b: Value) -> Value:
    return Mux(a < b, a, b)
