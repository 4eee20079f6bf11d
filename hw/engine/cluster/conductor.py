"""Says when each thing in a cluster begins. Once a batch has begun nothing can stall, so timers are all it needs."""

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import data, stream
from amaranth.lib.wiring import In, Out

from hw.engine.cluster.ports import PRIMITIVES, SLOT
from hw.engine.cluster.sorter import BATCH
from hw.engine.roots import PRIMITIVE_ROW
from hw.engine.words import SECTIONS, SETTINGS, TABLE_ROW, TIMER_BITS
from hw.lib.parts.block import Block
from hw.lib.parts.delay import register

# For the feeder, at once: make a record for each lane. Records take turns in the two halves of the lanes' buffers.
ROUND = data.StructLayout(
    {"begins": 1, "has_exponents": 1, "half": 1, "slot": SLOT, "primitive": PRIMITIVES, "row": TABLE_ROW}
)
# For the lanes, once the records have arrived: a pulse for each section, and one to move matrix elements.
SECTION = data.StructLayout({**dict.fromkeys(SECTIONS, 1), "is_first": 1, "half": 1})
TRANSFER = data.StructLayout({"begins": 1, "gathers": 1, "scatters": 1, "slot": SLOT})

_FIRST_ROOT_ROW = PRIMITIVE_ROW + 1


class Conductor(Block):
    """Runs a job's batches. While the lanes sum a batch's items, its densities come in and the last results go out.

        lanes     once │ item item ... closing │ after │ item ... closing │ after │
        transfer       │ gather 0              │       │ gather 1,        │       │ scatter 1
                       │                       │       │ scatter 0        │       │

    A program that differentiates needs its densities first, so there `before` waits for the transfer. `section` and
    `transfer` are due `delay` cycles after they appear here, and `busy` lasts until they have had their effect.
    """

    def __init__(self, delay: int) -> None:
        self._delay = delay
        super().__init__(
            "conductor",
            {
                "start": In(1),
                "busy": Out(1),
                "settings": In(SETTINGS),
                "i": In(stream.Signature(BATCH)),
                "round": Out(ROUND),
                "section": Out(SECTION),
                "transfer": Out(TRANSFER),
            },
        )

    def build(self, m: Module) -> None:
        settings, batch = self.settings, self.i.payload
        begin = {name: Signal(name=f"begin_{name}") for name in (*SECTIONS, "transfer", "finish")}
        m.d.sync += [pulse.eq(0) for pulse in begin.values()]

        slot = Signal(SLOT)
        half = Signal()
        has_results = Signal()
        gathers = Signal(reset_less=True)
        primitive = Signal(PRIMITIVES, reset_less=True)
        primitives = Signal(PRIMITIVES, reset_less=True)
        row = Signal(TABLE_ROW, reset_less=True)  # of the root table
        is_last_root = register(m, row == settings.last_root_row, "is_last_root")
        is_last_primitive = register(m, register(m, primitive + 1, "done") == primitives, "is_last_primitive")
        is_last_item = is_last_root & is_last_primitive

        item_wait = register(m, Mux(is_last_item, settings.last_item_wait, settings.item_wait), "item_wait")
        waits = {name: settings[f"{name}_wait"] for name in SECTIONS} | {"item": item_wait, "finish": self._delay}
        lanes_are_free = _timer(m, "lanes", [(begin[name], wait) for name, wait in waits.items()])
        is_transferred = _timer(m, "transfer", [(begin["transfer"], settings.transfer_wait)])

        def go_to_first_section_of_primitive() -> None:
            with m.If(settings.has_primitive):
                m.next = "primitive"
            with m.Else():
                m.next = "item"

        with m.FSM(name="conductor") as fsm:
            with m.State("idle"), m.If(self.start):
                m.d.sync += begin["once"].eq(1), has_results.eq(0)
                m.next = "next_batch"
            with m.State("next_batch"), m.If(self.i.valid):
                m.d.comb += self.i.ready.eq(1)
                m.d.sync += primitives.eq(batch.primitives), gathers.eq(~batch.is_end)
                m.d.sync += primitive.eq(0), row.eq(_FIRST_ROOT_ROW)
                m.next = "count"
            with m.State("count"):  # `is_last_item` and `item_wait` follow the counters three cycles later
                m.next = "transfer"
            with m.State("transfer"), m.If(lanes_are_free):
                m.d.sync += begin["transfer"].eq(1)
                with m.If(~gathers):
                    m.next = "last_transfer"
                with m.Elif(settings.differentiates):
                    m.next = "before"
                with m.Else():
                    go_to_first_section_of_primitive()
            with m.State("before"), m.If(is_transferred):
                m.d.sync += begin["before"].eq(1)
                go_to_first_section_of_primitive()
            with m.State("primitive"), m.If(lanes_are_free):
                m.d.sync += begin["primitive"].eq(1)
                m.next = "item"
            with m.State("item"), m.If(lanes_are_free):
                m.d.sync += begin["item"].eq(1)
                with m.If(is_last_item & settings.has_closing):
                    m.next = "closing"
                with m.Elif(is_last_item):
                    m.next = "after"
                with m.Elif(is_last_root):
                    go_to_first_section_of_primitive()
            with m.State("closing"), m.If(lanes_are_free):
                m.d.sync += begin["closing"].eq(1)
                m.next = "after"
            with m.State("after"), m.If(lanes_are_free & is_transferred):
                m.d.sync += begin["after"].eq(1), has_results.eq(1)
                m.next = "next_batch"
            with m.State("last_transfer"), m.If(is_transferred):
                m.d.sync += begin["finish"].eq(1)
                m.next = "finish"
            with m.State("finish"), m.If(lanes_are_free):
                m.next = "idle"

        makes_records = begin["primitive"] | begin["item"] | begin["closing"] & settings.closing_has_record
        with m.If(begin["item"]):  # the last item leaves the closing row, and the first primitive
            m.d.sync += row.eq(Mux(is_last_root & ~is_last_primitive, _FIRST_ROOT_ROW, row + 1))
            m.d.sync += primitive.eq(Mux(is_last_item, 0, primitive + is_last_root))
        row_of_round = Mux(begin["primitive"], PRIMITIVE_ROW, row)
        is_first = (primitive == 0) & (row == _FIRST_ROOT_ROW)
        m.d.sync += [
            self.busy.eq(~fsm.ongoing("idle")),
            half.eq(half ^ makes_records),
            slot.eq(slot + begin["after"]),
        ]
        m.d.comb += [
            self.round.eq(Cat(makes_records, begin["primitive"], half, slot, primitive, row_of_round)),
            self.section.eq(Cat(*(begin[name] for name in SECTIONS), is_first, half)),
            self.transfer.eq(Cat(begin["transfer"], gathers, has_results, slot)),
        ]


def _timer(m: Module, name: str, waits: list[tuple[Value, Value | int]]) -> Value:
    """Whether the wait of the last pulse is over. What it allows begins `TIMER_LAG` cycles after the stored number."""
    left = Signal(signed(TIMER_BITS + 1), name=f"{name}_timer", init=-1)
    pulses = Cat(pulse for pulse, _ in waits)
    chosen: Value | int = 0
    for pulse, wait in waits:
        chosen |= Mux(pulse, wait, 0)
    m.d.sync += left.eq(Mux(pulses.any(), chosen, Mux(left[-1], left, left - 1)))
    return left[-1] & ~pulses.any()
