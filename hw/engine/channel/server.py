"""Visits each cluster that has nothing to do, and gives it its next job."""

from collections.abc import Sequence

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from hw.engine.channel.dispenser import ORDER, Dispenser, brings, is_one_of
from hw.engine.channel.fetcher import RUN, Fetcher
from hw.engine.channel.flusher import Flusher
from hw.engine.channel.guide import Guide
from hw.engine.channel.ledger import Ledger
from hw.engine.channel.scout import CLUSTER
from hw.engine.channel.turns import Turns
from hw.engine.cluster.cluster import FLUSH, FLUSH_LATENCY, LOAD
from hw.engine.cluster.ports import flag_after
from hw.engine.words import BEAT_BITS, BUFFERS, COMMAND, ENDS_VISIT, OFFSET_BITS, SHARE, VISIT_COMMANDS, Action
from hw.lib.memory.avalon import word_address
from hw.lib.parts.block import Block
from hw.lib.parts.delay import register
from hw.lib.parts.fifo import Fifo
from hw.lib.parts.timetable import choose
from hw.lib.words import WORD_BITS

SETTLING_CYCLES = 8  # from a visit's end until the cluster's `busy` shows that it runs
QUEUEING_CYCLES = 3  # from a command until the flusher begins with it


class Server(Block):
    """All that one memory channel does in a call. It zeroes the sums, and then serves visits until all have halted.

                   ┌──── chains, cutoffs and kets ────┐
                   ▼                                  │
        turns ─► guide ──┬─► fetcher ─► dispenser ────┼─► the cluster's memories
                 ledger ─┘                            ├─► flusher ◄─► the cluster's sums
                   ▲                                  │
                   └──────── a visit's commands ──────┘

    A visit ends only when memory has stored its sums, so no two clusters ever add to a tile at once.
    """

    def __init__(self, clusters: int) -> None:
        self._clusters = clusters
        super().__init__(
            "server",
            {
                "start": In(1),
                "busy": Out(1),
                "job": Out(SHARE.signature),
                "cluster_is_busy": In(clusters),
                "loads": Out(clusters),
                "load": Out(LOAD),
                "word": Out(WORD_BITS),
                "flushes": Out(clusters),
                "flush": Out(FLUSH),
                "flushed": In(BEAT_BITS).array(clusters),
            },
        )

    def build(self, m: Module) -> None:
        m.submodules.turns = turns = Turns(self._clusters)
        m.submodules.guide = guide = Guide()
        m.submodules.ledger = ledger = Ledger(QUEUEING_CYCLES)
        m.submodules.fetcher = fetcher = Fetcher()
        m.submodules.dispenser = dispenser = Dispenser()
        m.submodules.flusher = flusher = Flusher(FLUSH_LATENCY + 2)
        wiring.connect(m, fetcher.bus, wiring.flipped(self.job.rd))
        wiring.connect(m, flusher.bus, wiring.flipped(self.job.wr))
        wiring.connect(m, fetcher.o, dispenser.words)
        delivery = dispenser.o
        wiring.connect(m, delivery, guide.delivery, ledger.delivery)

        sum_words = register(m, self.job.sum_words[:OFFSET_BITS], "sum_words")
        has_work = flag_after(m, self.start & self.job.sum_words.any(), 1, "has_work")
        bases = [register(m, word_address(getattr(self.job, f"{name}_address")), name, self.start) for name in BUFFERS]
        command = register(m, Mux(guide.valid, guide.command.as_value(), ledger.command.as_value()), "command")
        has_command = flag_after(m, guide.valid | ledger.valid, 1, "has_command")
        self._queue(m, bases, command, has_command, fetcher, dispenser, flusher)
        cluster = register(m, _picked(turns.chosen, [Const(k, CLUSTER) for k in range(self._clusters)]), "cluster")
        m.d.comb += [
            *(part.start.eq(has_work) for part in (turns, guide, ledger)),
            *(part.cluster.eq(cluster) for part in (guide, ledger)),
            guide.begins.eq(turns.begins),
            ledger.is_flushing.eq(flusher.busy),
            dispenser.job.eq(guide.job),
        ]
        with m.If(has_work):
            m.d.comb += [
                flusher.begins.eq(1),
                flusher.task.address.eq(bases[BUFFERS.index("sums")]),
                flusher.task.words.eq(sum_words),
                flusher.task.zeroes.eq(1),
            ]

        # Zeroing and visits both end when the flusher has nothing left to do.
        is_zeroing = Signal()
        is_closing = Signal()
        closes = flag_after(m, delivery.valid & is_one_of(delivery.load.action, ENDS_VISIT), SETTLING_CYCLES, "closes")
        m.d.sync += [
            is_zeroing.eq(has_work | is_zeroing & (flusher.busy | ledger.is_clearing)),
            is_closing.eq(closes | is_closing & flusher.busy),
            turns.waits.eq(Mux(has_work | is_zeroing, 0, ~self.cluster_is_busy)),
            turns.halts.eq(brings(delivery, Action.HALT)),
            self.busy.eq(self.start | has_work | turns.busy),
            self.loads.eq(Mux(delivery.valid, turns.chosen, 0)),
            self.flushes.eq(Mux(flusher.flushes, turns.chosen, 0)),
        ]
        m.d.comb += [
            turns.ends.eq(is_closing & ~flusher.busy),
            dispenser.may_end.eq(~flusher.is_reading),
            self.load.eq(register(m, delivery.load.as_value(), "load_out")),
            self.word.eq(register(m, delivery.word, "word_out")),
            self.flush.eq(register(m, flusher.flush.as_value(), "flush_out")),
            flusher.old_is_valid.eq(flag_after(m, brings(delivery, Action.SUMS), 1, "is_old")),
            flusher.old.eq(self.word),
            flusher.flushed.eq(register(m, _picked(turns.chosen, self.flushed), "flushed_in")),
        ]

    def _queue(
        self,
        m: Module,
        bases: list[Signal],
        bits: Value,
        valid: Value,
        fetcher: Fetcher,
        dispenser: Dispenser,
        flusher: Flusher,
    ) -> None:
        """Passes each command to those that it concerns. The queues hold a whole visit, so none can refuse."""
        base = register(m, choose(COMMAND(bits).buffer, bases), "base")
        located = register(m, bits, "located")
        address = register(m, (base + COMMAND(located).offset)[: len(base)], "address")
        command = COMMAND(register(m, located, "queued"))
        is_queued = flag_after(m, valid, 2, "is_queued")

        m.submodules.runs = runs = Fifo(RUN, VISIT_COMMANDS)
        m.submodules.orders = orders = Fifo(ORDER, VISIT_COMMANDS)
        wiring.connect(m, runs.o, fetcher.i)
        wiring.connect(m, orders.o, dispenser.commands)
        is_last = register(m, is_one_of(COMMAND(located).action, ENDS_VISIT), "is_last")
        is_flush = flag_after(m, valid & (COMMAND(bits).action == Action.SUMS), 2, "is_flush")
        m.d.comb += [
            runs.i.valid.eq(is_queued & ~is_last),
            runs.i.payload.eq(Cat(address, command.words)),
            orders.i.valid.eq(is_queued),
            orders.i.payload.eq(Cat(command, is_last)),
            flusher.begins.eq(is_flush),
            flusher.task.address.eq(address),
            flusher.task.words.eq(command.words),
            flusher.task.port.eq(command.port),
        ]


def _picked(one_hot: Value, options: Sequence[Value]) -> Value:
    picked = Mux(one_hot[0], options[0], 0)
    for bit, option in zip(one_hot[1:], options[1:], strict=True):
        picked |= Mux(bit, option, 0)
    return picked
