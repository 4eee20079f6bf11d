"""A graph as a list of steps y = ±a·b + c on *slots*, which are the vectors of a program's memory."""

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from hw.lib.graph.trace import Constant, Edge, Graph, Input, Op

DENSITIES_AT_ONCE = 4  # that have slots for their elements. It is a multiple of the slots that the lanes move at once

_INTERLEAVED = 4  # outputs that are worked on in turns, so that no step waits for the one before


class Step(NamedTuple):
    """Operands are slots, or from the first spare slot on the results of earlier steps, which have no slot yet."""

    y: int
    a: int
    b: int | None  # None for 1
    c: int | None  # None for 0
    negate: bool
    into: int | None  # the slot, if y is an output


def steps_of(
    graph: Graph, inputs: Mapping[str | float, int], outputs: Mapping[str, int], first_spare: int
) -> list[Step]:
    """`inputs` has the slots of inputs by name and of constants by value. Only the sign of a zero may change.

    An output may share its slot with an input, if no other output needs that input.
    """
    steps: list[Step] = []
    held: dict[int, tuple[int, bool]] = {}  # by node: where its value is, and whether that is its negative
    for number, (kind, _) in enumerate(graph.nodes):
        if isinstance(kind, Input | Constant):
            held[number] = inputs[kind.name if isinstance(kind, Input) else kind.value], False

    def read(edge: Edge) -> tuple[int, bool]:
        value, is_negative = held[edge.node]
        return value, is_negative != edge.negated

    def emit(a: int, b: int | None, c: int | None, negate: bool) -> int:
        steps.append(Step(first_spare + len(steps), a, b, c, negate, None))
        return steps[-1].y

    wanted = sorted(graph.outputs, key=outputs.__getitem__)
    for number in _ordered(graph, [graph.outputs[name].node for name in wanted]):
        kind, operands = graph.nodes[number]
        (a, minus_a), (b, minus_b) = read(operands[0]), read(operands[1])
        if kind is Op.MUL:
            held[number] = emit(a, b, None, False), minus_a != minus_b
        elif kind is Op.ADD:
            if minus_b:
                a, minus_a, b, minus_b = b, minus_b, a, minus_a
            held[number] = emit(a, None, b, minus_a != minus_b), minus_b
        else:
            c, minus_c = read(operands[2])
            held[number] = emit(a, b, c, minus_a ^ minus_b ^ minus_c), minus_c

    for name in wanted:
        value, is_negative = read(graph.outputs[name])
        if is_negative or value < first_spare or steps[value - first_spare].into is not None:
            value = emit(value, None, None, is_negative)
        steps[value - first_spare] = steps[value - first_spare]._replace(into=outputs[name])
    return steps


def _ordered(graph: Graph, outputs: list[int]) -> list[int]:
    """The operations, each as late as it can be, which keeps few results waiting."""
    is_operation = [bool(node.operands) for node in graph.nodes]
    order: list[int] = []
    placed: set[int] = set()

    def needed(output: int, known: set[int]) -> Iterator[int]:
        pending = [output] if is_operation[output] else []
        while pending:
            if pending[-1] in known:
                pending.pop()
                continue
            operands = graph.nodes[pending[-1]].operands
            if missing := [edge.node for edge in operands if is_operation[edge.node] and edge.node not in known]:
                pending += missing
            else:
                known.add(pending[-1])
                yield pending.pop()

    for first in range(0, len(outputs), _INTERLEAVED):
        turns = itertools.zip_longest(*(needed(output, placed) for output in outputs[first : first + _INTERLEAVED]))
        order += [number for turn in turns for number in turn if number is not None]
    return order


def instructions(steps: list[Step], first_spare: int, zero: int, one: int) -> tuple[list[list[int]], int]:
    """For the interpreter: the slots y, a, b and c and the sign of each step, and the number of slots in all."""
    last_use = {value: step.y for step in steps for value in (step.a, step.b, step.c)}
    slots: dict[int, int] = {}
    free: list[int] = []
    unused = itertools.count(first_spare)
    rows = []
    for y, a, b, c, negate, into in steps:
        operands = a, one if b is None else b, zero if c is None else c
        read = [slots.get(value, value) for value in operands]
        free += {slots[v] for v in operands if v in slots and last_use[v] == y and slots[v] >= first_spare}
        slots[y] = into if into is not None else free.pop() if free else next(unused)
        rows.append([slots[y], *read, -1 if negate else 1])
    return rows, next(unused)
