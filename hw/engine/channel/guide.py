"""Walks the chains: knows where each cluster stands, and asks for the commands of its next job."""

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.hdl import ValueLike
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from hw.engine.channel.dispenser import DELIVERY, brings
from hw.engine.channel.scout import CLUSTER, FIND, FINDS, SCAN, Scout
from hw.engine.cluster.ports import flag_after, load_port, loaded_ram
from hw.engine.words import BUFFERS, CHAIN, COMMAND, JOB, KET_WORDS, OFFSET_BITS, SLOTS_PER_WORD, Action
from hw.lib.memory.avalon import BURST_BITS, BURST_WORDS
from hw.lib.parts.block import Block
from hw.lib.parts.delay import register

# Scans and finds count down, so a chain runs from its last ket to its first.
_PLACE = data.StructLayout({"scan": SCAN, "is_last_scan": 1, "finds": FINDS, "program": CHAIN["last_program"].shape})
_IN_WORD_BITS, _IN_SCAN_BITS = (SLOTS_PER_WORD - 1).bit_length(), FIND["ket"].width


class Guide(Block):
    """When a visit `begins`, it reads on until `cluster` has a job or must halt. Its commands only read for the server.

        next chain ─► next scan ─► next find ─► next program ─► the commands of the bra, the program and the ket

    `job` holds for the rest of the visit, but lacks the last ket, which the command RUN has.
    """

    def __init__(self) -> None:
        super().__init__(
            "guide",
            {
                "start": In(1),
                "begins": In(1),
                "cluster": In(CLUSTER),
                "delivery": In(DELIVERY),
                "valid": Out(1),
                "command": Out(COMMAND),
                "job": Out(JOB),
            },
        )

    def build(self, m: Module) -> None:
        m.submodules.scout = scout = Scout()
        wiring.connect(m, wiring.flipped(self.delivery), scout.delivery)
        place = Signal(_PLACE, reset_less=True)
        leaves = Signal()
        brings_chain = brings(self.delivery, Action.CHAIN)
        chain = CHAIN(self._for_each_cluster(m, "chains", self.delivery.word[: CHAIN.size], brings_chain))
        last_place = self._for_each_cluster(m, "places", place.as_value(), leaves)
        m.d.comb += [
            scout.cluster.eq(self.cluster),
            scout.chain.eq(chain),
            scout.scan.eq(place.scan),
            scout.wanted.eq(place.finds),
            self.job.bras.eq(chain.bras),
        ]

        has_chain = Signal(len(CLUSTER))
        next_chain = Signal(OFFSET_BITS, reset_less=True)
        ket_words = Signal(range(BURST_WORDS + 1), reset_less=True)
        program_commands = register(m, (chain.program_commands + place.program)[:OFFSET_BITS], "program_commands")
        is_last_program = register(m, place.program == chain.last_program, "is_last_program")

        m.d.sync += self.valid.eq(0)
        with m.FSM(name="guide"):
            with m.State("idle"), m.If(self.begins):
                m.next = "recall"
            with m.State("recall"):
                m.d.sync += place.eq(last_place)
                with m.If(has_chain.bit_select(self.cluster, 1)):
                    m.next = "choose"
                with m.Else():
                    m.next = "ask_for_chain"
            with m.State("choose"):
                with m.If(place.finds.any()):
                    m.next = "ask_for_bra"
                with m.Elif(place.is_last_scan):
                    m.next = "ask_for_chain"
                with m.Else():
                    m.next = "next_scan"

            with m.State("ask_for_chain"):
                self._ask(m, Action.CHAIN, "script", next_chain, 1)
                m.next = "await_chain"
            with m.State("await_chain"), m.If(flag_after(m, brings_chain, 1, "is_chain_kept")):
                m.next = "open_chain"
            with m.State("open_chain"):
                m.d.sync += [
                    has_chain.bit_select(self.cluster, 1).eq(1),
                    place.scan.eq(chain.last_ket[_IN_SCAN_BITS:]),
                    place.program.eq(0),
                    ket_words.eq(chain.last_ket[_IN_WORD_BITS:_IN_SCAN_BITS] + 1),
                    next_chain.eq(next_chain + ~chain.halts),  # every cluster reads the last one
                ]
                with m.If(chain.halts):
                    m.next = "ask_for_bra"
                with m.Else():
                    m.next = "ask_for_cutoffs"

            with m.State("next_scan"):
                m.d.sync += place.scan.eq(place.scan - 1), ket_words.eq(BURST_WORDS)
                m.next = "ask_for_cutoffs"
            with m.State("ask_for_cutoffs"):
                self._ask(m, Action.CUTOFFS, "densities", chain.cutoffs, chain.cutoff_words)
                m.d.sync += place.is_last_scan.eq(place.scan == chain.first_ket[_IN_SCAN_BITS:])
                m.next = "ask_for_kets"
            with m.State("ask_for_kets"):
                self._ask(m, Action.KETS, "densities", place.scan << BURST_BITS, ket_words)
                m.next = "await_finds"
            with m.State("await_finds"):
                m.d.sync += place.finds.eq(scout.count)
                with m.If(scout.is_done):
                    m.next = "choose"

            with m.State("ask_for_bra"):
                self._ask(m, Action.COMMANDS, "tables", chain.bra_commands, 1)
                with m.If(chain.halts):
                    m.next = "idle"
                with m.Else():
                    m.next = "ask_for_program"
            with m.State("ask_for_program"):
                self._ask(m, Action.COMMANDS, "tables", program_commands, 1)
                m.next = "ask_for_ket"
            with m.State("ask_for_ket"):
                first_word = Const(0, (KET_WORDS - 1).bit_length())
                self._ask(m, Action.COMMANDS, "tables", Cat(first_word, scout.find.ket, place.scan), KET_WORDS)
                m.d.sync += [
                    self.job.pair_cutoff.eq(scout.find.pair_cutoff),
                    place.program.eq(Mux(is_last_program, 0, place.program + 1)),
                    place.finds.eq(place.finds - is_last_program),
                ]
                m.next = "leave"
            with m.State("leave"):
                m.d.comb += leaves.eq(1)
                m.next = "idle"
        with m.If(self.start):
            m.d.sync += has_chain.eq(0), next_chain.eq(0)

    def _ask(self, m: Module, action: Action, buffer: str, offset: Value, words: ValueLike) -> None:
        command = self.command
        m.d.sync += self.valid.eq(1), command.action.eq(action), command.buffer.eq(BUFFERS.index(buffer))
        m.d.sync += command.offset.eq(offset), command.words.eq(words)

    def _for_each_cluster(self, m: Module, name: str, value: Value, keeps: Value) -> Value:
        """What was last kept for the cluster. It follows `cluster` after one cycle, and `keeps` after two."""
        write = load_port(CLUSTER, len(value)).create()
        m.d.comb += write.enable.eq(keeps), write.address.eq(self.cluster), write.data.eq(value)
        return loaded_ram(m, name, write, self.cluster)
