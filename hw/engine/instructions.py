"""The lanes' instruction set. Every instruction is y = ±a·b + c in float32, with the product rounded first.

    a  comes from bank A, from a field of the current record, or from the exchange bank
    b  comes from bank B
    c  comes from bank C

y may go to any of the three banks at once, each at an address of its own, or to the exchange bank. So a value is
kept only where it will be read, and each bank needs a single read port.
"""

from dataclasses import dataclass

from amaranth.lib import data, enum

from hw.engine.limits import MOST_STEPS, MOVERS
from hw.lib.arith.units import unit_latency
from hw.lib.graph.trace import Op

A_DEPTH = 32  # an MLAB
B_DEPTH = C_DEPTH = EXCHANGE_DEPTH = 512  # an M20K
MOST_INSTRUCTIONS = 4096  # in one program
ZERO = 0  # the address in bank C where every program keeps 0.0

_RESULTS = EXCHANGE_DEPTH // 2
assert MOST_STEPS * MOVERS <= _RESULTS


class Source(enum.Enum, shape=2):  # type: ignore[call-arg]
    BANK = 0
    RECORD = 1
    EXCHANGE = 2


INSTRUCTION = data.StructLayout(
    {
        "a": range(EXCHANGE_DEPTH),  # an address in bank A or the exchange bank, or the number of a field
        "b": range(B_DEPTH),
        "c": range(C_DEPTH),
        "a_source": Source,
        "negate": 1,  # a
        "restarts": 1,  # in a quartet's first `primitive` and `item`, c is read from ZERO, so running sums start
        "is_constant": 1,  # y is not computed: its upper 16 bits are the lowest 16 of the instruction, the others 0
        "writes_a": 1,
        "writes_b": 1,
        "writes_c": 1,
        "writes_exchange": 1,  # at the address `to_c`
        "to_a": range(A_DEPTH),
        "to_b": range(B_DEPTH),
        "to_c": range(C_DEPTH),
        "is_last": 1,  # of its section
    }
)
CONSTANT_BITS = 16


def density_address(mover: int, step: int) -> int:
    """Where the exchange bank has a density element."""
    return step * MOVERS + mover


def result_address(mover: int, step: int) -> int:
    """Where the exchange bank takes a result."""
    return _RESULTS + density_address(mover, step)


def result_latency(target: str) -> int:
    """An instruction may read what was computed this many instructions earlier: read, multiply-add, write."""
    return 1 + unit_latency(target, Op.MUL_ADD) + 1


@dataclass(frozen=True)
class Code:
    """A compiled program. Sections are lists of instructions, issued one per cycle with no interlock.

    `once` runs at the start of a job, and sets the constants. Each batch of quartets then runs the sections of
    `hw.engine.programs.Program`, skipping those that are empty. Only `before` and `after` touch the exchange bank.
    `hw.engine.settings` says how soon one section may follow another.
    """

    once: tuple[int, ...]
    before: tuple[int, ...]
    primitive: tuple[int, ...]
    item: tuple[int, ...]
    closing: tuple[int, ...]
    after: tuple[int, ...]
