"""Rewrites a graph as steps of the one form that a lane computes, y = ±a·b + c."""

import itertools
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

from hw.engine.instructions import ZERO, Source
from hw.lib.graph.trace import Constant, Graph, Input, Op

# Values are numbered. A graph's nodes keep their numbers, copies follow them, and 1.0 and 0.0 come before.
UNIT, NOUGHT = -1, -2


class Home(NamedTuple):
    """The addresses at which a section finds a value that it does not compute."""

    a: int | None = None
    b: int | None = None
    c: int | None = None
    source: Source | int = Source.BANK  # of `a`. To mypy, the members of an Amaranth enum are integers


Homes = Mapping[str | float, Home]  # inputs by their name, and constants by their value
UNIT_HOME, NOUGHT_HOME = Home(a=0, b=0), Home(b=1, c=ZERO)


class Step(NamedTuple):
    """The value y is ±a·b + c."""

    y: int
    a: int
    b: int
    c: int = NOUGHT
    negate: bool = False


@dataclass(frozen=True)
class Section:
    steps: list[Step]  # each after its operands
    homes: dict[int, Home]
    inputs: dict[str, int]
    outputs: dict[str, int]


def lowered(graph: Graph, given: Homes) -> Section:
    """A factor with a home on the a side is `a`. Between two other factors, the choice is still open."""
    homes = {UNIT: UNIT_HOME, NOUGHT: NOUGHT_HOME}
    inputs = {}
    for value, (kind, _) in enumerate(graph.nodes):
        if isinstance(kind, Input):
            homes[value], inputs[kind.name] = given[kind.name], value
        elif isinstance(kind, Constant):
            homes[value] = given[kind.value]
    steps, is_negated = _signed_steps(graph, homes)
    unused = itertools.count(len(graph.nodes))

    # An output gets a step of its own, since the exchange bank shares its address field with bank C.
    taken = {*homes, *(operand for step in steps for operand in (step.a, step.b, step.c))}
    outputs = {}
    for name, (value, negated, _) in graph.outputs.items():
        if value in taken or negated != is_negated[value]:
            steps.append(Step(next(unused), value, UNIT, negate=negated != is_negated[value]))
            value = steps[-1].y
        taken.add(value)
        outputs[name] = value
    steps = _with_factors_fetched(_with_copies(steps, homes, unused), homes, unused)
    return Section(steps, homes, inputs, outputs)


def _signed_steps(graph: Graph, homes: Mapping[int, Home]) -> tuple[list[Step], dict[int, bool]]:
    """The steps, and which values they hold negated: a·b - c is computed as its opposite, -a·b + c."""

    def fitness_as_addend(operand: tuple[int, bool]) -> tuple[int, bool]:
        """First what needs no copy, and then what leaves the sum with its own sign."""
        value, is_negative = operand
        home = homes.get(value, Home(b=0, c=0))  # what is computed here goes wherever it is needed
        return (home.c is not None) + (home.b is None and home.c is not None), not is_negative

    steps = []
    is_negated: dict[int, bool] = defaultdict(bool)
    for y, (kind, edges) in enumerate(graph.nodes):
        if not edges:
            continue
        operands = [(value, negated != is_negated[value]) for value, negated, _ in edges]
        if kind is Op.MUL:
            operands.append((NOUGHT, False))
        elif kind is Op.ADD:
            operands = [(UNIT, False), *sorted(operands, key=fitness_as_addend)]
        elif kind is not Op.MUL_ADD:
            raise ValueError(f"a lane cannot compute {kind}")
        (a, minus_a), (b, minus_b), (c, is_negated[y]) = operands
        steps.append(Step(y, a, b, c, minus_a ^ minus_b ^ is_negated[y]))
    return steps, is_negated


def _with_copies(steps: list[Step], homes: Mapping[int, Home], unused: Iterable[int]) -> list[Step]:
    """Fields and densities only come as `a`. One that is an addend, or meets another in a product, is copied."""
    streamed = {value for value, home in homes.items() if home.source is not Source.BANK}
    addends = {step.c for step in steps if step.c in homes and homes[step.c].c is None}
    clashes = [(a, b) for _, a, b, _, _ in steps if a in streamed and b in streamed]
    copies = dict(zip(sorted(_cover(clashes, addends)), unused, strict=False))

    def placed(y: int, a: int, b: int, c: int, negate: bool) -> Step:
        if b in streamed:
            if a not in streamed or b not in copies:
                a, b = b, a
            b = copies[b] if b in streamed else b
        elif b == UNIT and a not in streamed:
            a, b = b, a
        return Step(y, a, b, copies[c] if c in addends else c, negate)

    moves = [Step(copy, value, UNIT) for value, copy in copies.items()]
    return list(itertools.starmap(placed, moves + steps))


def _with_factors_fetched(steps: list[Step], homes: Mapping[int, Home], unused: Iterable[int]) -> list[Step]:
    """A factor whose only home is bank C is copied, as 1·0 + c."""
    only_in_c = {value for value, home in homes.items() if home.a is None and home.b is None}
    factors = only_in_c.intersection(factor for step in steps for factor in (step.a, step.b))
    if not factors:
        return steps
    copies = dict(zip(sorted(factors), unused, strict=False))
    moves = [Step(copy, UNIT, NOUGHT, value) for value, copy in copies.items()]
    return moves + [Step(y, copies.get(a, a), copies.get(b, b), c, negate) for y, a, b, c, negate in steps]


def _cover(pairs: list[tuple[int, int]], start: Collection[int]) -> set[int]:
    """A small set that holds `start` and a member of every pair."""
    chosen = set(start)
    while pairs := [pair for pair in pairs if chosen.isdisjoint(pair)]:
        # The value with the fewest partners is the cheapest to leave out.
        partners = Counter(itertools.chain.from_iterable(pairs))
        spared = min(partners, key=partners.__getitem__)
        chosen.update(a if b == spared else b for a, b in pairs if spared in (a, b))
    return chosen
