"""Chooses the programs of a class, from counts alone: tracing every candidate would take minutes."""

import itertools
from functools import cache
from typing import NamedTuple

from hw.engine.limits import MOST_STEPS, PORTS, TWIN_PORTS
from hw.engine.programs.angular import Angular
from hw.engine.programs.forces import ForceProgram
from hw.engine.programs.kinds import Kind
from hw.engine.programs.matrices import MatrixProgram
from hw.engine.programs.program import Momenta, Program
from hw.engine.programs.scheme import Scheme
from hw.engine.programs.sides import Part, Side
from hw.rys.formulas import SHELLS

PAIR_CLASSES = tuple((la, lb) for la in range(4) for lb in range(la + 1))
CLASSES: tuple[Momenta, ...] = tuple((*bra, *ket) for bra in PAIR_CLASSES for ket in PAIR_CLASSES if ket <= bra)

_MOST_SUMS = {False: 330, True: 199}  # of one program, by whether it differentiates
_PARTS = ((1,), (1, 3), (1, 2, 3, 6), (1, 2, 3, 5, 10))  # into which a shell's components may be cut
_TYPICAL_DEPTH = 2  # primitive quartets


class _Cut(NamedTuple):
    """The sides that cover a pair of shells. Each count is of all of them, so a bra's times a ket's is the class's."""

    sides: tuple[Side, ...]
    most_sums: int  # of any one side
    sums: int
    products: int  # of a factor on x and one on y
    factors: tuple[int, ...]  # on each axis
    functions: int
    transfers: int  # steps of the horizontal recurrence

    @classmethod
    def of(cls, sides: tuple[Side, ...]) -> "_Cut":
        def factors(side: Side, axis: int) -> int:
            return (1 + max(a[axis] for a, _ in side.summed)) * (1 + max(b[axis] for _, b in side.summed))

        return cls(
            sides,
            max(len(side.summed) for side in sides),
            sum(len(side.summed) for side in sides),
            sum(len({(a[:2], b[:2]) for a, b in side.summed}) for side in sides),
            tuple(sum(factors(side, axis) for side in sides) for axis in range(3)),
            sum(len(side.functions) for side in sides),
            sum(3 * len(side.first.components) for side in sides if side.transfers),
        )


def programs(kind: Kind, momenta: Momenta, scheme: Scheme) -> tuple[Program, ...]:
    """Together they cover the class, in about the fewest operations."""
    return _programs(kind, momenta, scheme.of_class(kind, momenta))


@cache
def _programs(kind: Kind, momenta: Momenta, scheme: Scheme) -> tuple[Program, ...]:
    program = ForceProgram if kind.differentiates else MatrixProgram

    def fits(bra: _Cut, ket: _Cut) -> bool:
        return bra.most_sums * ket.most_sums <= _MOST_SUMS[kind.differentiates] and _steps(bra, ket) <= MOST_STEPS

    def operations(bra: _Cut, ket: _Cut) -> float:
        recurrence = 2 * sum(first * second for first, second in zip(bra.factors, ket.factors, strict=True))
        quadrature = (
            5 * bra.sums * ket.sums if kind.differentiates else bra.sums * ket.sums + bra.products * ket.products
        )
        closing = bra.transfers * ket.sums + ket.transfers * bra.functions
        n_programs = len(bra.sides) * len(ket.sides)
        item = recurrence + quadrature + 50 * n_programs
        n_roots = program(kind, bra.sides[0], ket.sides[0]).rule.n_roots
        return _TYPICAL_DEPTH * n_roots * item + closing + 6 * bra.functions * ket.functions + 200 * n_programs

    bras, kets = (_cuts(*pair, scheme) for pair in (momenta[:2], momenta[2:]))
    candidates = sorted(itertools.product(bras, kets), key=lambda cuts: operations(*cuts))
    bra, ket = next(cuts for cuts in candidates if fits(*cuts))
    return tuple(program(kind, *sides) for sides in itertools.product(bra.sides, ket.sides))


def _steps(bra: _Cut, ket: _Cut) -> int:
    """The most steps that any port of any program needs, as `hw.engine.moves` deals them out."""
    parts = [{getattr(side, which) for side in cut.sides} for cut in (bra, ket) for which in ("first", "second")]
    most = 0
    for port, (row, column) in enumerate(PORTS):
        for rows, columns in itertools.product(parts[SHELLS.index(row)], parts[SHELLS.index(column)]):
            colours = [(i + j) % 2 if port in TWIN_PORTS else 0 for i in rows.functions for j in columns.functions]
            most = max(most, colours.count(0), colours.count(1))
    return most


@cache
def _cuts(la: int, lb: int, scheme: Scheme) -> list[_Cut]:
    cuts = []
    for firsts, seconds in itertools.product(_parts(la, scheme.angular), _parts(lb, scheme.angular)):
        for transfers in (False, True) if scheme.may_transfer and lb == 1 else (False,):
            cuts.append(_Cut.of(tuple(Side(a, b, transfers) for a in firsts for b in seconds)))
    return cuts


def _parts(l: int, angular: Angular) -> list[list[Part]]:
    """The ways to cut a shell's components into runs of about equal length."""
    components = angular.components(l)
    n = len(components)
    return [
        [Part(angular, components[n * k // count : n * (k + 1) // count]) for k in range(count)] for count in _PARTS[l]
    ]
