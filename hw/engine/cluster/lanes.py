"""Up to sixteen lanes, each a multiply-add with its registers, that all obey the same instruction."""

from collections.abc import Sequence

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from hw.engine.instructions import A_DEPTH, B_DEPTH, C_DEPTH, CONSTANT_BITS, EXCHANGE_DEPTH, INSTRUCTION
from hw.engine.limits import MOVERS
from hw.engine.spec import GROUP_LANES
from hw.lib.arith.units import float_unit, unit_latency
from hw.lib.graph.trace import Op
from hw.lib.parts.block import Block
from hw.lib.parts.delay import register, taps
from hw.lib.parts.fanout import copies
from hw.lib.parts.ram import Ram
from hw.lib.words import FLOAT_BITS

EXCHANGE_BUSES = MOVERS
_RECORDS_DEPTH = 2 * GROUP_LANES

# What the group's first lane is to do in the next cycle. Lane k does the same k cycles later.
ACCESS = data.StructLayout(
    {
        "record_write": 1,
        "record_address": range(_RECORDS_DEPTH),
        "density_write": 1,
        "density_address": range(EXCHANGE_DEPTH),
        "result_address": range(EXCHANGE_DEPTH),
    }
)


class LaneGroup(Block):
    """Reads its operands one cycle after an instruction arrives. `hw.engine.instructions` says what that does.

        records ─► record buffer ─┐
                   bank A ────────┼─► a ─┐
      densities ─► exchange bank ─┘      ├─► ±a·b + c ─► banks, exchange bank ─► results
                   bank B ──────────► b ─┤
                   bank C ──────────► c ─┘

    The lanes share the RAMs of the three banks, which fills the 40 bits of an M20K. The other two have addresses
    that differ from lane to lane. The exchange bank belongs to the instructions when they use it, and else to `access`.
    """

    has_reset = False

    def __init__(self, lanes: int, target: str) -> None:
        self._lanes, self._target = lanes, target
        super().__init__(
            "lanes",
            {
                "instruction": In(INSTRUCTION),
                "access": In(ACCESS),
                "records": In(FLOAT_BITS).array(lanes),
                "densities": In(FLOAT_BITS).array(min(lanes, EXCHANGE_BUSES)),
                "results": Out(FLOAT_BITS).array(lanes),
            },
        )

    def build(self, m: Module) -> None:
        written = 2 + unit_latency(self._target, Op.MUL_ADD)
        line = taps(m, self.instruction.as_value(), range(written + 1), "instruction")
        reading, multiplying, about_to_write, writing = (INSTRUCTION(line[age]) for age in (1, 2, written - 1, written))

        units = [float_unit(self._target, Op.MUL_ADD) for _ in range(self._lanes)]
        constant = Cat(Const(0, FLOAT_BITS - CONSTANT_BITS), writing.as_value()[:CONSTANT_BITS])
        is_constant = self._for_each_lane(m, about_to_write.is_constant, "is_constant")
        result = Signal(FLOAT_BITS * self._lanes)
        m.d.comb += result.eq(Cat(Mux(is_constant[k], constant, unit.y) for k, unit in enumerate(units)))
        a, b, c = (
            _ram(m, f"bank_{bank}", depth, writing[f"writes_{bank}"], writing[f"to_{bank}"], result, reading[bank])
            for bank, depth in {"a": A_DEPTH, "b": B_DEPTH, "c": C_DEPTH}.items()
        )
        fields = self._record_buffers(m, reading.a)
        exchanged = self._exchange_banks(m, about_to_write, [unit.y for unit in units])

        sources = self._for_each_lane(m, reading.a_source.as_value(), "a_source")
        for k, unit in enumerate(units):
            m.submodules[f"lane{k}"] = unit
            from_record, from_exchange = sources[k]
            factor = Mux(from_exchange, exchanged[k], Mux(from_record, fields[k], a.word_select(k, FLOAT_BITS)))
            m.d.comb += [
                unit.a.eq(Cat(factor[:-1], factor[-1] ^ multiplying.negate)),
                unit.b.eq(b.word_select(k, FLOAT_BITS)),
                unit.c.eq(c.word_select(k, FLOAT_BITS)),
                self.results[k].eq(exchanged[k]),
            ]

    def _for_each_lane(self, m: Module, select: Value, name: str) -> list[Signal]:
        """`select` a cycle later, from registers that each steer only a few lanes' words."""
        held = copies(m, select, FLOAT_BITS * self._lanes, name)
        return [held[k * len(held) // self._lanes] for k in range(self._lanes)]

    def _record_buffers(self, m: Module, field: Value) -> list[Value]:
        control: Value = Cat(self.access.record_write, self.access.record_address)
        fields = []
        for k, bus in enumerate(self.records):
            control = register(m, control, f"record_write{k}")
            fields.append(_ram(m, f"records{k}", _RECORDS_DEPTH, control[0], control[1:], bus, field))
        return fields

    def _exchange_banks(self, m: Module, next_up: data.View, y: Sequence[Value]) -> list[Value]:
        """Lanes on one bus share their addresses: those repeat every eight cycles, and only the enable moves on."""
        lanes_read = self.instruction.a_source.as_value()[1]
        read_addresses, write_addresses = [], []
        buses = range(len(self.densities))
        results = taps(m, self.access.result_address, buses, "result_address")
        densities = taps(m, self.access.density_address, buses, "density_address")
        for bus in buses:
            result, density = results[bus], densities[bus]
            read_addresses.append(register(m, Mux(lanes_read, self.instruction.a, result), f"read{bus}"))
            write_addresses.append(register(m, Mux(next_up.writes_exchange, next_up.to_c, density), f"write{bus}"))

        takes_result = self._for_each_lane(m, next_up.writes_exchange, "takes_result")
        contents, arrives = [], self.access.density_write
        for k in range(self._lanes):
            bus = k % EXCHANGE_BUSES
            enable = register(m, arrives | next_up.writes_exchange, f"exchange_write{k}")
            value = Mux(takes_result[k], y[k], self.densities[bus])
            contents.append(
                _ram(m, f"exchange{k}", EXCHANGE_DEPTH, enable, write_addresses[bus], value, read_addresses[bus])
            )
            arrives = register(m, arrives, f"density_write{k + 1}")
        return contents


def _ram(m: Module, name: str, depth: int, write: Value, to: Value, value: Value, read: Value) -> Value:
    m.submodules[name] = ram = Ram(len(value), depth)
    m.d.comb += [
        ram.write_enable.eq(write),
        ram.write_address.eq(to),
        ram.write_data.eq(value),
        ram.read_enable.eq(1),
        ram.read_address.eq(read),
    ]
    return ram.read_data
