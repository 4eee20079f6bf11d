"""Knows what each cluster holds, and turns a visit's commands into the loads and flushes that are still needed."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from hw.engine.channel.dispenser import DELIVERY, brings, is_one_of
from hw.engine.channel.scout import CLUSTER
from hw.engine.cluster.ports import load_port, loaded_ram
from hw.engine.words import BRA_SHELLS, COMMAND, ENDS_VISIT, MOST_FLUSHES, OFFSET_BITS, VISIT_COMMANDS, Action
from hw.lib.parts.block import Block
from hw.lib.parts.delay import register
from hw.lib.parts.fifo import Fifo

_EXTENT = data.StructLayout({name: COMMAND[name].shape for name in ("offset", "words")})
_ENTRY = range(32)  # of a cluster: one for each kind of load, and for each port's tile and sums
CLEARING_CYCLES = len(CLUSTER) * len(_ENTRY)
assert Action.CHAIN.value <= len(_ENTRY) // 2  # the actions of a buffer fit the lower half


class Ledger(Block):
    """Takes four cycles for a command. What comes out as SUMS is a flush, and names the tile that the port had before.

    A flush reads its tile from memory, so it waits while another to that tile is under way, or `MOST_FLUSHES` are.
    `is_flushing` rises `queueing` + 1 cycles after a flush. After `start`, it `is_clearing` all that it knew.
    """

    def __init__(self, queueing: int) -> None:
        self._queueing = queueing
        super().__init__(
            "ledger",
            {
                "start": In(1),
                "is_clearing": Out(1),
                "cluster": In(CLUSTER),
                "delivery": In(DELIVERY),
                "is_flushing": In(1),
                "valid": Out(1),
                "command": Out(COMMAND),
            },
        )

    def build(self, m: Module) -> None:
        m.submodules.waiting = waiting = Fifo(COMMAND, VISIT_COMMANDS)
        arriving, first = COMMAND(self.delivery.word[: COMMAND.size]), waiting.o.payload
        m.d.sync += waiting.i.valid.eq(brings(self.delivery, Action.COMMANDS) & (arriving.action != Action.NOTHING))
        m.d.comb += waiting.i.payload.eq(register(m, arriving.as_value(), "arrived"))

        command = Signal(COMMAND, reset_less=True)
        extent = Cat(command.offset, command.words)
        rows = [Signal(_EXTENT, name=f"row{k}", reset_less=True) for k in range(BRA_SHELLS)]
        row = Signal(_EXTENT, reset_less=True)
        entry = Signal(_ENTRY, reset_less=True)
        notes, flushes = Signal(), Signal()
        held = self._held(m, entry, extent, notes)
        is_held, was_held = register(m, held == extent, "is_held"), _EXTENT(register(m, held, "was_held"))
        is_ending = register(m, is_one_of(command.action, ENDS_VISIT), "is_ending")
        is_sums = register(m, command.action == Action.SUMS, "is_sums")
        had_tile = register(m, _EXTENT(held).words.any(), "had_tile")
        may_flush = self._may_flush(m, command.offset, flushes)

        m.d.comb += self.command.eq(register(m, command.as_value(), "passed_on"))
        m.d.sync += self.valid.eq(0)
        with m.FSM(name="ledger"):
            with m.State("take"):
                m.d.comb += waiting.o.ready.eq(1)
                chosen = [Mux(first.in_row[k], each.as_value(), 0) for k, each in enumerate(rows)]
                m.d.sync += command.eq(first), row.eq(chosen[0] | chosen[1]), entry.eq(_entry(first))
                with m.If(waiting.o.valid):
                    m.next = "locate"
            with m.State("locate"):
                m.d.sync += command.offset.eq(command.offset + row.offset), command.words.eq(command.words | row.words)
                with m.If(command.action == Action.ROW):
                    m.next = "keep_row"
                with m.Else():
                    m.next = "compare"
            with m.State("keep_row"):
                for k, each in enumerate(rows):
                    with m.If(command.port[0] == k):
                        m.d.sync += each.eq(extent)
                m.next = "take"
            with m.State("compare"):
                m.d.comb += notes.eq(1)
                m.next = "decide"
            with m.State("decide"):
                m.d.sync += self.valid.eq(is_ending | ~is_held & ~is_sums), extent.eq(was_held)
                with m.If(is_sums & ~is_held & had_tile):
                    m.next = "look_for_clash"
                with m.Else():
                    m.next = "take"
            with m.State("look_for_clash"):
                m.next = "flush"
            with m.State("flush"), m.If(may_flush):
                m.d.comb += flushes.eq(1)
                m.d.sync += self.valid.eq(1)
                m.next = "take"

    def _held(self, m: Module, entry: Value, extent: Value, notes: Value) -> Value:
        """What the cluster's `entry` holds, a cycle later. No words means nothing."""
        cleared = Signal(range(CLEARING_CYCLES + 1), init=CLEARING_CYCLES)
        m.d.sync += cleared.eq(Mux(self.start, 0, cleared + self.is_clearing))
        m.d.comb += self.is_clearing.eq(~cleared[-1])
        address, write = Cat(entry, self.cluster), load_port(range(CLEARING_CYCLES), _EXTENT.size).create()
        m.d.comb += [
            write.enable.eq(notes | self.is_clearing),
            write.address.eq(Mux(self.is_clearing, cleared, address)),
            write.data.eq(Mux(self.is_clearing, 0, extent)),
        ]
        return loaded_ram(m, "held", write, address)

    def _may_flush(self, m: Module, tile: Value, flushes: Value) -> Value:
        """Follows `tile` after a cycle. It knows of the flushes since the flusher was last at rest."""
        tiles = [Signal(OFFSET_BITS, name=f"flushed{k}", reset_less=True) for k in range(MOST_FLUSHES - 1)]
        begun = Signal(MOST_FLUSHES)  # a bit for each, the latest first
        in_queue = Signal(self._queueing + 1)
        m.d.sync += in_queue.eq(Cat(flushes, in_queue))
        begun_so_far = Mux(self.is_flushing | in_queue.any(), begun, 0)
        m.d.sync += begun.eq(Mux(flushes, Cat(1, begun_so_far), begun_so_far))
        with m.If(flushes):
            m.d.sync += [older.eq(newer) for older, newer in zip(tiles, [tile, *tiles], strict=False)]
        is_same = register(m, Cat(each == tile for each in tiles), "is_same")
        return ~(begun & Cat(is_same, 1)).any()


def _entry(command: data.View) -> Value:
    """The two actions that have a port take the upper half."""
    has_port = is_one_of(command.action, (Action.SUMS, Action.TILE))
    return Mux(has_port, Cat(command.port, command.action == Action.TILE, 1), Value.cast(command.action)[:4])
