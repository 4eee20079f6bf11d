"""Two exact operations on float32 that take a few LUTs in place of a DSP."""

from dataclasses import dataclass

import numpy as np
from amaranth import Cat, Const, Module, Mux, Value
from amaranth.lib.wiring import In, Out

from hw.lib.arith.float32 import Floats, bits_of, flushed
from hw.lib.parts.block import Block

_COUNT_BITS = 6  # one LUT6 for each bit of the result


def halved(a: Value) -> Value:
    """For a finite number. A result that underflows is 0."""
    fraction, exponent, sign = a[:23], a[23:31], a[31]
    return Cat(Mux(exponent[1:].any(), Cat(fraction, (exponent - 1)[:8]), 0), sign)


@dataclass(frozen=True)
class Halved:
    """x / 2 for a finite x."""

    latency = 1

    def __call__(self, a: Floats) -> Floats:
        return flushed(a * np.float32(0.5))

    @property
    def c_body(self) -> str:
        return "return (a >> 23 & 0xFF) > 1 ? a - (1u << 23) : a & 1u << 31;"

    def unit(self) -> Block:
        return _HalvedUnit()


class _HalvedUnit(Block):
    """`y` is half of `a`."""

    has_reset = False

    def __init__(self) -> None:
        super().__init__("halved", {"a": In(32), "y": Out(32)})

    def build(self, m: Module) -> None:
        m.d.sync += self.y.eq(halved(self.a))


@dataclass(frozen=True)
class CountTimes:
    """`step` times the whole number in the lowest six bits of x."""

    step: float

    latency = 1

    @property
    def table(self) -> list[int]:
        return [bits_of(count * self.step) for count in range(1 << _COUNT_BITS)]

    def __call__(self, a: Floats) -> Floats:
        return np.array(self.table, np.uint32)[a.view(np.uint32) % len(self.table)].view(np.float32)

    @property
    def c_body(self) -> str:
        return f"return as_uint((a % {len(self.table)}) * as_float({bits_of(self.step):#x}u));"

    def unit(self) -> Block:
        return _CountTimesUnit(self)


class _CountTimesUnit(Block):
    """`y` is a constant times the lowest six bits of `a`."""

    has_reset = False

    def __init__(self, function: CountTimes) -> None:
        self._table = function.table
        super().__init__(f"count_times_{bits_of(function.step):08x}", {"a": In(32), "y": Out(32)})

    def build(self, m: Module) -> None:
        columns = (Cat(Const(entry >> bit & 1, 1) for entry in self._table) for bit in range(32))
        m.d.sync += self.y.eq(Cat(column.bit_select(self.a[:_COUNT_BITS], 1) for column in columns))
