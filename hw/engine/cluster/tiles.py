"""What a cluster keeps for each port: a tile of the density, and a tile of sums.

Both lie in two banks, by the lowest bit of an element's address. Two movers must use different banks in every cycle.
"""

from collections.abc import Sequence

from amaranth import Cat, Const, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from hw.engine.cluster.ports import LOAD_ADDRESS, flag_after, load_port, loaded_ram
from hw.engine.limits import BLOCK_FUNCTIONS, LEVEL_BITS, SUM_BITS, TERM_BITS
from hw.engine.words import DENSITY, FUNCTION, SLOT_BITS
from hw.lib.parts.block import Block
from hw.lib.parts.delay import delayed, register
from hw.lib.parts.ram import Ram
from hw.lib.parts.timetable import choose
from hw.lib.words import FLOAT_BITS

ELEMENT = range(BLOCK_FUNCTIONS**2)
READ_LATENCY = 2
SUM_LATENCY = 6  # from a term to when its sum can be flushed

_BANKS = ("even", "odd")
_BIAS, _FRACTION_BITS = 127, 23


def element_address(row: Value, column: Value) -> Value:
    """As `hw.engine.words.element_index`."""
    bits = FUNCTION[-1].bit_length()
    return Cat(column[0] ^ row[0], column[1:bits], row[:bits])


class DensityTile(Block):
    """Gives a `level`, and a `value` to each mover, two cycles after their addresses. A load brings two elements."""

    has_reset = False

    def __init__(self, movers: int) -> None:
        super().__init__(
            f"density_tile_{movers}",
            {
                "load": In(load_port(LOAD_ADDRESS, data.ArrayLayout(SLOT_BITS, len(_BANKS)))),
                "value_address": In(ELEMENT).array(movers),
                "value": Out(FLOAT_BITS).array(movers),
                "level_address": In(ELEMENT),
                "level": Out(LEVEL_BITS),
            },
        )

    def build(self, m: Module) -> None:
        self._read(m, "value", self.value_address, self.value)
        self._read(m, "level", [self.level_address], [self.level])

    def _read(self, m: Module, field: str, addresses: Sequence[Value], outputs: Sequence[Signal]) -> None:
        loaded = [DENSITY(slot[: DENSITY.size])[field] for slot in self.load.data]
        if len(addresses) == 1:  # one RAM for both banks fills its M20Ks better
            both = loaded_ram(m, f"{field}s", self.load, addresses[0][1:], Cat(loaded))
            banks = [both.word_select(k, len(loaded[0])) for k in range(len(_BANKS))]
        else:
            rows = _crossed(addresses[0][0], [address[1:] for address in addresses])
            banks = [loaded_ram(m, name, self.load, *each) for name, *each in zip(_BANKS, rows, loaded, strict=True)]
        found = _crossed(register(m, addresses[0][0], f"{field}_is_odd"), banks)
        m.d.sync += [output.eq(value) for output, value in zip(outputs, found, strict=False)]


class SumTile(Block):
    """Adds a float32 `term` of each mover per cycle, cut to a whole number, to any element, the same one included.

    A pulse on `flush` clears the two elements at `flush_address`, and shows what they were on `flushed` two cycles
    later. `overflow` pulses for a term that is too large or no number.
    """

    def __init__(self, movers: int) -> None:
        super().__init__(
            f"sum_tile_{movers}",
            {
                "add": In(1).array(movers),
                "address": In(ELEMENT).array(movers),
                "term": In(FLOAT_BITS).array(movers),
                "overflow": Out(1),
                "flush": In(1),
                "flush_address": In(LOAD_ADDRESS),
                "flushed": Out(SUM_BITS).array(len(_BANKS)),
            },
        )

    def build(self, m: Module) -> None:
        too_large = (term[_FRACTION_BITS:-1] >= _BIAS + TERM_BITS for term in self.term)
        m.d.sync += self.overflow.eq((Cat(self.add) & Cat(too_large)).any())
        if len(self.add) == 1:
            inputs = [(self.add[0], self.address[0], self.term[0])]
        else:
            addresses = [address[1:] for address in self.address]
            by_bank = (_crossed(self.address[0][0], each) for each in (self.add, addresses, self.term))
            inputs = list(zip(*by_bank, strict=True))
        flushed = []
        for number, (add, address, term) in enumerate(inputs):
            m.submodules[f"adder{number}"] = adder = _Adder(len(_BANKS) // len(inputs))
            m.d.comb += adder.add.eq(add), adder.address.eq(address), adder.term.eq(term)
            m.d.comb += adder.flush.eq(self.flush), adder.flush_address.eq(self.flush_address)
            flushed += adder.flushed
        m.d.comb += [port.eq(value) for port, value in zip(self.flushed, flushed, strict=True)]


class _Adder(Block):
    """Adds one term per cycle to the sums of one or two banks."""

    def __init__(self, banks: int) -> None:
        super().__init__(
            f"sum_adder_{banks}",
            {
                "add": In(1),
                "address": In(range(banks * len(LOAD_ADDRESS))),
                "term": In(FLOAT_BITS),
                "flush": In(1),
                "flush_address": In(LOAD_ADDRESS),
                "flushed": Out(SUM_BITS).array(banks),
            },
        )

    def build(self, m: Module) -> None:
        complement, is_negative = self._whole_number(m)
        bank_bits = len(self.flushed) - 1

        # A sum is read, then added, then written, so the last two are not in the RAM yet.
        is_coming, coming = flag_after(m, self.add, 2, "add"), delayed(m, self.address, 2, "address")
        reads = flag_after(m, is_coming, 1, "reads")
        read_at = register(m, Mux(self.flush, self.flush_address << bank_bits, coming)[: len(coming)], "read_at")
        adds, add_at = flag_after(m, reads, 1, "adds"), register(m, read_at, "add_at")
        clears = flag_after(m, self.flush, 2, "clears")
        write_at = register(m, add_at, "write_at")
        follows_last = register(m, reads & (coming == read_at), "follows_last")
        follows_second_last = register(m, adds & (coming == add_at), "follows_second_last")
        is_forwarded = follows_last | follows_second_last
        source = register(m, Cat(Mux(is_forwarded, ~follows_last, read_at[0]), is_forwarded), "source")

        total = Signal(SUM_BITS, reset_less=True)
        for bank, flushed in enumerate(self.flushed):
            m.submodules[f"bank{bank}"] = ram = Ram(SUM_BITS, len(LOAD_ADDRESS))
            writes = clears | adds & (add_at[:bank_bits] == bank)
            m.d.comb += [
                ram.write_enable.eq(flag_after(m, writes, 1, f"writes{bank}")),
                ram.write_address.eq(write_at[bank_bits:]),
                ram.write_data.eq(total),
                ram.read_enable.eq(1),
                ram.read_address.eq(read_at[bank_bits:]),
                flushed.eq(ram.read_data),
            ]
        so_far = choose(source, [self.flushed[0], self.flushed[-1], total, register(m, total, "earlier_total")])
        with_carry = Cat(1, so_far) + Cat(is_negative, complement)
        m.d.sync += total.eq(Mux(clears, 0, with_carry[1:]))

    def _whole_number(self, m: Module) -> tuple[Value, Value]:
        """Four cycles later: the term's magnitude, inverted if it is negative, and whether it is."""
        fraction, exponent, sign = self.term[:_FRACTION_BITS], self.term[_FRACTION_BITS:-1], self.term[-1]
        shift = register(m, (exponent - _BIAS)[:6], "shift")
        mantissa = register(m, Mux(exponent >= _BIAS, Cat(fraction, 1), 0), "mantissa")
        by_ones = register(m, mantissa << shift[:2], "by_ones")
        by_fours = register(m, by_ones << Cat(Const(0, 2), register(m, shift[2:4], "fours")), "by_fours")
        magnitude = (by_fours << Cat(Const(0, 4), delayed(m, shift[4:], 2, "sixteens")))[_FRACTION_BITS:][:SUM_BITS]
        is_negative = delayed(m, sign, 3, "is_negative")
        complement = register(m, magnitude ^ is_negative.replicate(SUM_BITS), "complement")
        return complement, register(m, is_negative, "carry")


def _crossed(swaps: Value, pair: Sequence[Value]) -> list[Value]:
    first, second = pair
    return [Mux(swaps, second, first), Mux(swaps, first, second)]
