"""The fixed pipeline from two primitive pairs to a record: argument, Rys root and weight, and coefficients."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cache

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from hw.engine import roots
from hw.engine.cluster import mirror
from hw.engine.cluster.conductor import ROUND
from hw.engine.cluster.ports import DEPTH, LANE, LOAD_ADDRESS, PRIMITIVES, ROWS, SEAT, load_port, loaded_ram
from hw.engine.spec import GROUP_LANES
from hw.engine.words import TABLE_ROW
from hw.lib.arith.logic import halved
from hw.lib.arith.units import Float32
from hw.lib.graph.pipeline import Pipeline
from hw.lib.graph.schedule import Schedule, schedule
from hw.lib.parts.block import Block
from hw.lib.parts.delay import delayed, register, taps
from hw.lib.words import FLOAT_BITS

# The control of the first record bus, one cycle before its data. Each further bus has the same a cycle later.
RECORD_WRITE = data.StructLayout({"lane": LANE, "half": 1, "enable": 1})

_ROW = data.StructLayout(dict.fromkeys(roots.ROW_FIELDS, FLOAT_BITS))
_TABLE_ENTRY = data.StructLayout(dict.fromkeys(roots.TABLE_FIELDS, FLOAT_BITS))
_SEGMENT_BITS = (roots.SEGMENTS - 1).bit_length()

# What goes along with a lane's primitive quartet. `begins` marks the first lane of a round.
_TICKET = data.StructLayout(
    {
        **dict.fromkeys(roots.SIDES, LOAD_ADDRESS),
        "table_row": TABLE_ROW,
        **dict.fromkeys(("is_active", "counts_half", "begins", "half", "has_exponents"), 1),
    }
)
_TICKET_MADE = 4  # cycles after a round begins, for its first lane


@dataclass(frozen=True)
class Timing:
    """The two graphs' schedules, and cycles that count from a lane's ticket."""

    argument: Schedule
    record: Schedule
    reads: dict[str, int]  # of each field of the rows and of the root table: its address is due
    first_field: int  # enters the mirror

    @property
    def first_written(self) -> int:
        """From the beginning of a round."""
        return _TICKET_MADE + self.first_field + mirror.LATENCY


@cache
def timing(target: str) -> Timing:
    """Field f leaves f cycles after the first, as the mirror wants. Everything else happens as late as it can."""
    numbers = Float32(target)
    replaceable = len(roots.EXPONENT_FIELDS)  # these leave a cycle sooner, to pass a multiplexer
    ports = {name: {f + (f >= replaceable): name} for f, name in enumerate(roots.ITEM_FIELDS)}
    record = schedule(roots.record_graph(), 1, numbers, ports)

    argument_graph = roots.argument_graph(in_logic=True)
    due = record.arrivals | {"segment": min(record.arrivals[name] for name in roots.TABLE_FIELDS) - 1}
    earliest = min(due[name] for name in argument_graph.outputs)
    argument = schedule(
        argument_graph, 1, numbers, {name: {due[name] - earliest: name} for name in argument_graph.outputs}
    )

    record_start = 1 + argument.latency - earliest
    first_field = record_start + record.latency + 1
    arrivals = {name: 1 + cycle for name, cycle in argument.arrivals.items() if name != "blur"}
    arrivals |= {
        name: record_start + cycle for name, cycle in record.arrivals.items() if name not in argument_graph.outputs
    }
    arrivals |= {name: first_field + f - 1 for f, name in enumerate(roots.EXPONENT_FIELDS.values())}
    return Timing(argument, record, {name: cycle - 1 for name, cycle in arrivals.items()}, first_field)


class Feeder(Block):
    """A round gives each lane one record, a lane per cycle. Rounds follow at once, or 16 cycles apart or more.

        seat ─► ticket ─► argument ─► root table ─► record ─► mirror ─► a bus for each lane of a group
                             ▲                        ▲
                             └───────── rows ─────────┘

    Each field is read from its RAM in the cycle before it is needed, since an address is cheaper to delay than a
    number. A lane whose quartet has fewer primitives than the batch's deepest gets a weight of 0.
    """

    def __init__(self, round_cycles: int, target: str) -> None:
        self._round_cycles, self._timing = round_cycles, timing(target)
        super().__init__(
            "feeder",
            {
                "round": In(ROUND),
                "blur": In(FLOAT_BITS),
                "seats": In(load_port(SEAT, ROWS)),
                "bra_rows": In(load_port(LOAD_ADDRESS, _ROW)),
                "ket_rows": In(load_port(LOAD_ADDRESS, _ROW)),
                "root_table": In(load_port(LOAD_ADDRESS, _TABLE_ENTRY)),
                "write": Out(RECORD_WRITE),
                "records": Out(FLOAT_BITS).array(GROUP_LANES),
            },
        )

    def build(self, m: Module) -> None:
        at = self._timing
        m.submodules.argument = argument = Pipeline("argument", at.argument)
        m.submodules.record = record = Pipeline("record", at.record)
        row_reads = {name: cycle for name, cycle in at.reads.items() if name not in roots.TABLE_FIELDS}
        table_reads = {name: at.reads[name] for name in roots.TABLE_FIELDS}
        looked_up, shared, delivered = min(table_reads.values()), at.reads["ket_K"] + 1, at.first_field - 2
        tickets = self._tickets(m, [*row_reads.values(), looked_up, shared, delivered])

        known: dict[str, Value] = {"blur": self.blur}
        for side in roots.SIDES:
            reads = {name: row_reads[f"{side}_{name}"] for name in roots.ROW_FIELDS if f"{side}_{name}" in row_reads}
            rows = {cycle: ticket[side] for cycle, ticket in tickets.items()}
            fields = _read(m, side, getattr(self, f"{side}_rows"), reads, rows)
            known |= {f"{side}_{name}": value for name, value in fields.items()}
        K, ticket = known["ket_K"], tickets[shared]
        known["ket_K"] = Mux(ticket.is_active, Mux(ticket.counts_half, halved(K), K), 0)

        entry = Cat(argument.segment[:_SEGMENT_BITS], tickets[looked_up].table_row)
        entries = taps(m, entry, (cycle - looked_up for cycle in table_reads.values()), "entry")
        known |= _read(m, "table", self.root_table, table_reads, {looked_up + age: e for age, e in entries.items()})
        known |= {name: getattr(argument, name) for name in at.argument.ports}
        for pipeline, graph in ((argument, at.argument.graph), (record, at.record.graph)):
            m.d.comb += [getattr(pipeline, name).eq(known[name]) for name in graph.inputs]

        exponents = [known[name] for name in roots.EXPONENT_FIELDS.values()]
        self._deliver(m, [getattr(record, name) for name in roots.ITEM_FIELDS], exponents, tickets[delivered])

    def _tickets(self, m: Module, cycles: Iterable[int]) -> dict[int, data.View]:
        """Finds the bra's and the ket's row for each lane's primitive. The ticket is given at each of `cycles`."""
        current = ROUND(register(m, self.round.as_value(), "current", enable=self.round.begins))
        lane = Signal(LANE, reset_less=True)
        m.d.sync += lane.eq(Mux(self.round.begins, 0, lane + 1))
        seat = ROWS(loaded_ram(m, "seats", self.seats, Cat(lane, current.slot)))
        in_bra, in_ket = _divided(m, register(m, current.primitive, "primitive"), seat.ket_depth)
        seat = ROWS(register(m, seat.as_value(), "seat"))
        begins = delayed(m, self.round.begins, _TICKET_MADE - 1, "begins")
        later = ROUND(delayed(m, current.as_value(), _TICKET_MADE - 2, "round"))

        ticket, is_active = Signal(_TICKET, reset_less=True), in_bra < seat.bra_depth
        m.d.sync += [
            ticket.bra.eq(seat.bra + Mux(is_active, in_bra, 0)),
            ticket.ket.eq(seat.ket + in_ket),
            ticket.table_row.eq(later.row),
            ticket.is_active.eq(is_active),
            ticket.counts_half.eq(seat.counts_half),
            ticket.begins.eq(begins),
            ticket.half.eq(later.half),
            ticket.has_exponents.eq(later.has_exponents),
        ]
        return {cycle: _TICKET(bits) for cycle, bits in taps(m, ticket.as_value(), cycles, "ticket").items()}

    def _deliver(self, m: Module, fields: list[Value], exponents: list[Value], ticket: data.View) -> None:
        """`ticket` is two cycles before the first field enters the mirror."""
        has_exponents = ticket.has_exponents
        for f, exponent in enumerate(exponents):
            has_exponents = register(m, has_exponents, f"field{f}_is_exponent")
            fields[f] = register(m, Mux(has_exponents, exponent, fields[f]), f"field{f}")

        m.submodules.mirror = switch = mirror.Mirror(GROUP_LANES)
        m.d.comb += switch.restart.eq(ticket.begins)
        m.d.comb += [port.eq(field) for port, field in zip(switch.i, fields, strict=True)]
        m.d.comb += [bus.eq(port) for bus, port in zip(self.records, switch.o, strict=True)]

        begins, half = delayed(m, Cat(ticket.begins, ticket.half), mirror.LATENCY, "write")
        write = self.write
        m.d.sync += [
            write.lane.eq(Mux(begins, 0, write.lane + 1)),
            write.half.eq(half),
            write.enable.eq(begins | write.enable & (write.lane != self._round_cycles - 1)),
        ]


def _read(
    m: Module, name: str, load: wiring.PureInterface, reads: Mapping[str, int], addresses: Mapping[int, Value]
) -> dict[str, Value]:
    """The fields that `load` has brought, each a cycle after its read. Those of one cycle share a RAM."""
    fields: dict[str, Value] = {}
    for cycle in sorted(set(reads.values())):
        together = [field for field in reads if reads[field] == cycle]
        content = Cat(load.data[field] for field in together)
        stored = loaded_ram(m, f"{name}_{together[0]}", load, addresses[cycle], content)
        fields |= {field: stored.word_select(k, FLOAT_BITS) for k, field in enumerate(together)}
    return fields


def _divided(m: Module, primitive: Value, ket_depth: Value) -> tuple[Value, Value]:
    """Quotient and remainder a cycle later, from a ROM. The quotient stops at a value that no depth exceeds."""
    result = data.StructLayout({"in_bra": DEPTH, "in_ket": DEPTH})
    entries = [
        result.const({"in_bra": min(n // depth, DEPTH[-1]), "in_ket": n % depth}).as_bits() if depth in DEPTH[1:] else 0
        for depth in range(1 << len(ket_depth))
        for n in range(1 << PRIMITIVES[-1].bit_length())
    ]
    m.submodules.division = rom = Memory(
        shape=result.size, depth=len(entries), init=entries, attrs={"romstyle": "M20K"}
    )
    read = rom.read_port()
    m.d.comb += read.addr.eq(Cat(primitive, ket_depth))
    return result(read.data).in_bra, result(read.data).in_ket
