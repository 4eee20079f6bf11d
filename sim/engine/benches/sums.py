"""A sum tile, with one mover or two, against Python's integers."""

import math
import random
import struct
from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import cocotb

from hw.engine.cluster.tiles import SUM_LATENCY
from hw.engine.limits import BLOCK_FUNCTIONS, SUM_BITS, TERM_BITS
from sim.benches.drivers import noise, play

_ELEMENTS = BLOCK_FUNCTIONS**2
_FLUSH_LATENCY = 2
_BIAS, _FRACTION_BITS = 127, 23
_FRACTIONS = (0, 1, 2**_FRACTION_BITS - 1)


class _Plan:
    """Inputs cycle by cycle, and what the outputs must then be. Inputs that do not count carry noise."""

    def __init__(self, dut: Any, elements: Iterable[int]) -> None:
        self._dut, self.movers = dut, range(1 + hasattr(dut, "add_1"))
        self._inputs: dict[str, list[int]] = defaultdict(list)
        self._due: list[tuple[int, str, int]] = []
        self._sums: dict[int, int | None] = dict.fromkeys(elements)  # None where it may be anything
        self.flush()

    def add(self, *terms: tuple[int, int]) -> None:
        """An element and a term for each of some movers. Twins show their two banks even when only one adds."""
        movers = random.sample(self.movers, len(self.movers))
        given, overflows = {f"address_{movers[-1]}": terms[0][0] ^ 1}, False
        for mover, (element, term) in zip(movers, terms, strict=False):
            (value,) = struct.unpack("<f", struct.pack("<I", term))
            fits, so_far = abs(value) < 2.0**TERM_BITS, self._sums[element]
            self._sums[element] = so_far + math.trunc(value) if fits and so_far is not None else None
            given |= {f"add_{mover}": 1, f"address_{mover}": element, f"term_{mover}": term}
            overflows |= not fits
        self._step(overflows, **given)

    def idle(self, cycles: int) -> None:
        for _ in range(cycles):
            self._step()

    def flush(self, first: int | None = None) -> None:
        """All elements, from the first cycle in which that is allowed."""
        self.idle(SUM_LATENCY - 1)
        for pair in dict.fromkeys(element // 2 for element in (first, *self._sums) if element is not None):
            for parity in range(2):
                if (wanted := self._sums.get(2 * pair + parity)) is not None:
                    self._expect(_FLUSH_LATENCY, f"flushed_{parity}", wanted % 2**SUM_BITS)
                self._sums[2 * pair + parity] = 0
            self._step(flush=1, flush_address=pair)

    async def check(self) -> None:
        due = list(self._due)
        self.idle(_FLUSH_LATENCY + 1)
        seen = await play(self._dut, self._inputs, ["overflow", "flushed_0", "flushed_1"])
        for cycle, port, wanted in due:
            got = seen[port][cycle]
            assert got == wanted, f"in cycle {cycle}, {port} is {'X' if got is None else hex(got)}, not {wanted:#x}"

    def _step(self, overflows: bool = False, **given: int) -> None:
        self._expect(1, "overflow", overflows)
        enables = ["flush", *(f"add_{mover}" for mover in self.movers)]
        others = ["flush_address", *(f"{name}_{mover}" for name in ("address", "term") for mover in self.movers)]
        unused = {name: noise(getattr(self._dut, name)) for name in others}
        for name, value in (dict.fromkeys(enables, 0) | unused | given).items():
            self._inputs[name].append(value)

    def _expect(self, latency: int, port: str, value: int) -> None:
        self._due.append((len(self._inputs["flush"]) + latency, port, value))


def _term(is_negative: int, exponent: int, fraction: int) -> int:
    return (is_negative << 8 | exponent) << _FRACTION_BITS | fraction


def _random_term() -> int:
    exponent = _BIAS + random.choice([TERM_BITS - 1, 40, 20])
    return _term(random.getrandbits(1), exponent, random.getrandbits(_FRACTION_BITS))


@cocotb.test()
async def terms_meet_at_every_distance(dut: Any) -> None:
    """The elements differ in one bit of their address, or in none. Their sums wrap round many times."""
    for bit in range(_ELEMENTS.bit_length() - 1):
        first = random.randrange(_ELEMENTS)
        elements = [first, first ^ 1 << bit]
        plan = _Plan(dut, [*elements, *(element ^ 1 for element in elements)])
        for _ in range(3):
            for _ in range(25):
                plan.idle(random.choice([0, 0, 0, 0, 1, 2]))
                element = random.choice(elements)
                together = [element, random.choice(elements) & ~1 | ~element & 1][: random.choice(plan.movers) + 1]
                plan.add(*((each, _random_term()) for each in together))
            plan.flush(element)
        await plan.check()


@cocotb.test()
async def every_exponent_is_cut_or_overflows(dut: Any) -> None:
    """Zeros, subnormal numbers, infinities and NaN are among them. Each term has an element to itself."""
    plan = _Plan(dut, range(2 * len(_FRACTIONS)))
    for exponent in range(256):
        for k, fraction in enumerate(_FRACTIONS):
            for is_negative in range(2):
                plan.add((2 * k + is_negative, _term(is_negative, exponent, fraction)))
        plan.flush()
    await plan.check()
