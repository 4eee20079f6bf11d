"""Finds addresses in banks B and C for a schedule, and packs its instructions."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field

import numpy as np

from hw.engine.compiler.schedule import Schedule
from hw.engine.compiler.steps import Home
from hw.engine.instructions import B_DEPTH, C_DEPTH, CONSTANT_BITS, INSTRUCTION, Source

_A, _B, _C, _SOURCE, _NEGATE, _RESTARTS, _CONSTANT, _LAST = (
    INSTRUCTION[name].offset for name in ("a", "b", "c", "a_source", "negate", "restarts", "is_constant", "is_last")
)
_WRITES = {bank: (1 << INSTRUCTION[f"writes_{bank}"].offset, INSTRUCTION[f"to_{bank}"].offset) for bank in "abc"}
_WRITES["exchange"] = 1 << INSTRUCTION["writes_exchange"].offset, INSTRUCTION["to_c"].offset


class DoesNotFit(ValueError):
    """A program needs more words or instructions than a lane has."""


@dataclass(frozen=True)
class Outputs:
    """What a section leaves behind, by value."""

    in_b: Collection[int] = ()  # at any address
    in_c: Mapping[int, int] = field(default_factory=dict)  # at a given address
    sums: Collection[int] = ()  # those that run from item to item
    results: Mapping[int, int] = field(default_factory=dict)  # the address in the exchange bank


def encoded(
    schedule: Schedule, homes: Mapping[int, Home], in_a: Mapping[int, int], outputs: Outputs, spared: Collection[Home]
) -> tuple[tuple[int, ...], dict[int, int]]:
    """The instructions, and the values' addresses in bank B. The words of `spared` are left as they are."""
    steps = [step for step in schedule if step]
    as_b = {value: home.b for value, home in homes.items() if home.b is not None}
    as_c = {value: home.c for value, home in homes.items() if home.c is not None}
    taken_in_b, taken_in_c = {home.b for home in spared}, {*(home.c for home in spared), *outputs.in_c.values()}
    in_b = _addresses("B", B_DEPTH, [(step.b, step.y) for step in steps], as_b, outputs.in_b, taken_in_b)
    in_c = _addresses("C", C_DEPTH, [(step.c, step.y) for step in steps], as_c, (), taken_in_c)

    writes = {step.y: 0 for step in steps}
    for bank, addresses in (("a", in_a), ("b", in_b), ("c", in_c), ("c", outputs.in_c), ("exchange", outputs.results)):
        enable, offset = _WRITES[bank]
        for value, address in addresses.items():
            writes[value] |= enable | address << offset
    for value in outputs.sums:
        writes[value] |= 1 << _RESTARTS

    as_a = {
        value: a << _A | Source(source).value << _SOURCE for value, (a, _, _, source) in homes.items() if a is not None
    }
    as_a |= {value: address << _A for value, address in in_a.items()}
    as_b |= in_b
    as_c |= in_c
    words = [
        as_a[step.a] | as_b[step.b] << _B | as_c[step.c] << _C | step.negate << _NEGATE | writes[step.y] if step else 0
        for step in schedule
    ]
    return _closed(words), in_b


def encoded_constants(constants: Mapping[float, Home]) -> tuple[int, ...]:
    words = []
    for value, home in constants.items():
        upper, lower = divmod(int(np.float32(value).view(np.uint32)), 1 << (32 - CONSTANT_BITS))
        if lower:
            raise DoesNotFit(f"the constant {value} has more than {CONSTANT_BITS} bits")
        word = upper | 1 << _CONSTANT
        for bank, address in (("a", home.a), ("b", home.b), ("c", home.c)):
            if address is not None:
                enable, offset = _WRITES[bank]
                word |= enable | address << offset
        words.append(word)
    return _closed(words)


def _closed(words: list[int]) -> tuple[int, ...]:
    return (*words[:-1], words[-1] | 1 << _LAST)


def _addresses(
    bank: str,
    depth: int,
    accesses: list[tuple[int, int]],
    given: Mapping[int, int],
    kept: Collection[int],
    spared: Collection[int | None],
) -> dict[int, int]:
    """`accesses` has the value that each step reads from the bank, and the value that it computes.

    The step that reads a value for the last time may already overwrite it, even if it was `given`.
    """
    last_read = {read: now for now, (read, _) in enumerate(accesses)} | dict.fromkeys(kept, len(accesses))
    in_use = {value: address for value, address in given.items() if value in last_read and address not in spared}
    free = sorted(set(range(depth)).difference(spared, in_use.values()), reverse=True)
    addresses = {}
    for now, (read, computed) in enumerate(accesses):
        if last_read[read] == now and read in in_use:
            free.append(in_use.pop(read))
        if computed in last_read:
            if not free:
                raise DoesNotFit(f"the program needs more than the {depth} words of bank {bank}")
            addresses[computed] = in_use[computed] = free.pop()
    return addresses
