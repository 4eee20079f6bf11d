"""The fixed pipeline from two primitive pairs to an item: argument, Rys root and weight, and setup."""

from dataclasses import dataclass
from functools import cache

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.memory import Memory
from amaranth.lib.wiring import In, Out

from hw.engine import roots
from hw.engine.cluster import mirror
from hw.engine.cluster.conductor import ROUND
from hw.engine.cluster.ports import DEPTH, LANE, LOAD_ADDRESS, PRIMITIVES, ROWS, SEAT, load_port, loaded_ram
from hw.engine.spec import GROUP_LANES
from hw.lib.arith.logic import halved
from hw.lib.arith.units import Float32
from hw.lib.graph.pipeline import Pipeline
from hw.lib.graph.schedule import Schedule, schedule
from hw.lib.parts.block import Block
from hw.lib.parts.delay import delayed, register
from hw.lib.words import FLOAT_BITS

# The control of the first record bus, one cycle before its data. Each further bus has the same a cycle later.
RECORD_WRITE = data.StructLayout({"lane": LANE, "half": 1, "enable": 1})

_ROW = data.StructLayout(dict.fromkeys(roots.ROW_FIELDS, FLOAT_BITS))
_TABLE_ROW = data.StructLayout(dict.fromkeys(roots.TABLE_FIELDS, FLOAT_BITS))
_SEGMENT_BITS = (roots.SEGMENTS - 1).bit_length()
_ROWS_CHOSEN = 4  # cycles after a round begins: its first lane's rows are on the RAMs' addresses


@dataclass(frozen=True)
class Timing:
    """The two graphs' schedules, and the cycles after a round's beginning in which its first lane gets this far."""

    argument: Schedule
    item: Schedule
    table_read: int  # the address of the root table
    late_read: int  # the addresses of the rows' late fields
    item_start: int
    first_field: int  # enters the mirror

    @property
    def first_written(self) -> int:
        return self.first_field + mirror.LATENCY


@cache
def timing(target: str) -> Timing:
    """Field f leaves f cycles after the first, as the mirror wants. Nothing is fetched before it is needed."""
    numbers, argument, item = Float32(target), roots.argument_graph(in_logic=True), roots.record_graph()
    replaceable = len(roots.EXPONENT_FIELDS)  # these leave a cycle sooner, to pass a multiplexer
    ports = {name: {f + (f >= replaceable): name} for f, name in enumerate(roots.ITEM_FIELDS)}
    just_in_time = schedule(item, 1, numbers, ports)
    arrivals = just_in_time.arrivals
    from_table = [name for name in arrivals if name in roots.TABLE_FIELDS]
    from_rows = [name for name in arrivals if name.startswith(roots.SIDES)]
    for together in (from_table, from_rows):  # one RAM gives them all at once, and the exponents with the first field
        arrivals |= dict.fromkeys(together, min(just_in_time.latency, *(arrivals[name] for name in together)))
    second = schedule(item, 1, numbers, ports, arrivals)

    due = arrivals | {"segment": arrivals[from_table[0]] - 1}
    earliest = min(due[name] for name in argument.outputs)
    handed_on = {name: {due[name] - earliest: name} for name in argument.outputs}
    needed = schedule(argument, 1, numbers, handed_on).arrivals
    given = {name: 0 if name.startswith(roots.SIDES) else cycle for name, cycle in needed.items()}
    first = schedule(argument, 1, numbers, handed_on, given)

    start = _ROWS_CHOSEN + 1 + first.latency - earliest
    late_read = start + arrivals[from_rows[0]] - 1
    return Timing(first, second, start + due["segment"], late_read, start, start + second.latency + 1)


class Feeder(Block):
    """A round gives each lane one record, a lane per cycle. Rounds follow at once, or 16 cycles apart or more.

        seat ─► rows ─► argument ─► root table ─► item ─► mirror ─► a bus for each lane of a group
                 └─────────── late fields ─────────┘

    A lane whose quartet has fewer primitives than the batch's deepest gets a weight of 0.
    """

    def __init__(self, round_cycles: int, target: str) -> None:
        self._round_cycles, self._target = round_cycles, target
        super().__init__(
            "feeder",
            {
                "round": In(ROUND),
                "blur": In(FLOAT_BITS),
                "seats": In(load_port(SEAT, ROWS)),
                "bra_rows": In(load_port(LOAD_ADDRESS, _ROW)),
                "ket_rows": In(load_port(LOAD_ADDRESS, _ROW)),
                "root_table": In(load_port(LOAD_ADDRESS, _TABLE_ROW)),
                "write": Out(RECORD_WRITE),
                "records": Out(FLOAT_BITS).array(GROUP_LANES),
            },
        )

    def build(self, m: Module) -> None:
        at = timing(self._target)
        current = ROUND(register(m, self.round.as_value(), "current", enable=self.round.begins))
        lane = Signal(LANE, reset_less=True)
        m.d.sync += lane.eq(Mux(self.round.begins, 0, lane + 1))
        rows, is_active, counts_half = self._choose_rows(m, current, lane)

        m.submodules.argument = argument = Pipeline("argument", at.argument)
        m.submodules.item = item = Pipeline("item", at.item)
        early: dict[str, Value] = {"blur": self.blur}
        late: dict[str, Value] = {}
        for side, row in zip(roots.SIDES, rows, strict=True):
            early |= self._fields(m, side, "early", roots.EARLY_FIELDS, row)
            later = delayed(m, row, at.late_read - _ROWS_CHOSEN, f"{side}_row")
            late |= self._fields(m, side, "late", roots.LATE_FIELDS, later)
        takes, halves = register(m, Cat(is_active, counts_half), "share")
        early["ket_K"] = Mux(takes, Mux(halves, halved(early["ket_K"]), early["ket_K"]), 0)
        m.d.comb += [getattr(argument, name).eq(value) for name, value in early.items()]

        table_address = Cat(argument.segment[:_SEGMENT_BITS], delayed(m, current.row, at.table_read - 1, "row"))
        polynomials = _TABLE_ROW(loaded_ram(m, "root_table", self.root_table, table_address))
        sources = late | {name: polynomials[name] for name in roots.TABLE_FIELDS}
        for name in roots.record_graph().inputs:
            m.d.comb += getattr(item, name).eq(sources[name] if name in sources else getattr(argument, name))

        self._deliver(m, at, item, late, current)

    def _choose_rows(self, m: Module, current: data.View, lane: Value) -> tuple[list[Value], Value, Value]:
        """The bra's and the ket's row for this lane's primitive, whether the lane has one, and if it counts half."""
        seat = ROWS(loaded_ram(m, "seats", self.seats, Cat(lane, current.slot)))
        in_bra, in_ket = _divided(m, register(m, current.primitive, "primitive"), seat.ket_depth)
        seat = ROWS(register(m, seat.as_value(), "seat"))
        is_active = in_bra < seat.bra_depth
        rows = [
            register(m, (seat.bra + Mux(is_active, in_bra, 0))[: len(seat.bra)], "bra_row"),
            register(m, (seat.ket + in_ket)[: len(seat.ket)], "ket_row"),
        ]
        return list(rows), register(m, is_active, "is_active"), register(m, seat.counts_half, "counts_half")

    def _fields(self, m: Module, side: str, when: str, names: tuple[str, ...], row: Value) -> dict[str, Value]:
        load = getattr(self, f"{side}_rows")
        stored = loaded_ram(m, f"{side}_{when}", load, row, Cat(load.data[name] for name in names))
        return {f"{side}_{name}": stored.word_select(k, FLOAT_BITS) for k, name in enumerate(names)}

    def _deliver(self, m: Module, at: Timing, item: Pipeline, late: dict[str, Value], current: data.View) -> None:
        # These three are two cycles before the first field enters the mirror.
        control = Cat(register(m, self.round.begins, "began"), current.half, current.has_exponents)
        begins, half, has_exponents = delayed(m, control, at.first_field - 3, "round")

        fields = [getattr(item, name) for name in roots.ITEM_FIELDS]
        for f, (name, source) in enumerate(roots.EXPONENT_FIELDS.items()):
            exponent = delayed(m, late[source], at.first_field + f - at.late_read - 2, name)
            has_exponents = register(m, has_exponents, f"{name}_wanted")
            fields[f] = register(m, Mux(has_exponents, exponent, fields[f]), f"field{f}")

        m.submodules.mirror = switch = mirror.Mirror(GROUP_LANES)
        m.d.comb += switch.restart.eq(begins)
        m.d.comb += [port.eq(field) for port, field in zip(switch.i, fields, strict=True)]
        m.d.comb += [bus.eq(port) for bus, port in zip(self.records, switch.o, strict=True)]

        begins, half = delayed(m, Cat(begins, half), mirror.LATENCY, "write")
        write = self.write
        m.d.sync += [
            write.lane.eq(Mux(begins, 0, write.lane + 1)),
            write.half.eq(half),
            write.enable.eq(begins | write.enable & (write.lane != self._round_cycles - 1)),
        ]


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
