"""`hw.lib.graph.evaluate` for float32 in C, which the `model` device uses where there is a compiler."""

import ctypes
import itertools
from collections.abc import Mapping
from functools import cache
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
from numpy.typing import NDArray

from hw.lib.arith.float32 import SIGN, Floats, bits_of
from hw.lib.arith.lookup import AtLeast, Lookup
from hw.lib.arith.reciprocal import ReciprocalSeed
from hw.lib.graph.trace import Constant, Edge, Graph, Input, Op
from sw.kernel.fast_path import fast_path
from sw.native.structures import addresses

_BLOCK = 128  # elements in a slot
_OPERATIONS = ("MUL", "ADD", "MUL_ADD", "CONSTANT", "AT_LEAST", "STEP_FUNCTION", "INPUT", "OUTPUT")
_FIELDS = ("operation", "y", "a", "b", "c", "sign_a", "sign_b", "sign_c", "value", "entries", "shift", "first", "size")


class _Program(NamedTuple):
    instructions: NDArray[np.uint32]  # [instruction, field]
    entries: NDArray[np.uint32]  # of all its step functions
    inputs: list[str]
    n_slots: int


_programs: WeakKeyDictionary[Graph, _Program | None] = WeakKeyDictionary()


def evaluate_natively(graph: Graph, inputs: Mapping[str, Floats]) -> dict[str, Floats] | None:
    """The bits of `evaluate`, or None if that must do the work: without a compiler, and for rare cases such as NaN."""
    if graph not in _programs:
        _programs[graph] = _compiled(graph)
    function, program = _function(), _programs[graph]
    if function is None or program is None:
        return None
    shape = next(iter(inputs.values())).shape
    arrays = [np.ascontiguousarray(inputs[name]) for name in program.inputs]
    if not shape or any(array.shape != shape or array.dtype != np.float32 for array in arrays):
        return None
    outputs = np.empty((len(graph.outputs), *shape), np.float32)
    spare = np.empty((program.n_slots + 1) * _BLOCK, np.uint32)
    pointers = np.array(addresses(*arrays), np.uintp)
    code, entries, slots, sources, results = addresses(*program[:2], spare, pointers, outputs)
    aligned = (slots or 0) // 64 * 64 + 64  # to a line of the cache
    if function(code, len(program.instructions), entries, aligned, sources, results, outputs[0].size):
        return None
    return dict(zip(graph.outputs, outputs, strict=True))


@cache
def _function() -> Any:
    library = fast_path("evaluate", {"BLOCK": _BLOCK, **{name: k for k, name in enumerate(_OPERATIONS)}})
    if library is None:
        return None
    pointer, number = ctypes.c_void_p, ctypes.c_int64
    library.evaluate.argtypes = [pointer, number, pointer, pointer, pointer, pointer, number]
    return library.evaluate


def _compiled(graph: Graph) -> _Program | None:
    """A result keeps its slot until its last use, and an output leaves as soon as it is known."""
    last_use = {edge.node: number for number, node in enumerate(graph.nodes) for edge in node.operands}
    leaving: dict[int, list[tuple[int, Edge]]] = {}
    for number, edge in enumerate(graph.outputs.values()):
        leaving.setdefault(edge.node, []).append((number, edge))
    inputs, tables, rows = graph.inputs, [np.zeros(1, np.uint32)], []
    slots: list[int] = []
    free: list[int] = []
    unused = itertools.count(1)  # outputs pass through slot 0

    def add(operation: str, y: int, operands: tuple[Edge, ...], **fields: int) -> None:
        for name, edge in zip("abc", operands, strict=False):
            fields |= {name: slots[edge.node], f"sign_{name}": SIGN * edge.negated}
        rows.append([_OPERATIONS.index(operation), y, *(fields.get(name, 0) for name in _FIELDS[2:])])

    for number, (kind, operands) in enumerate(graph.nodes):
        slots.append(y := free.pop() if free else next(unused))
        if isinstance(kind, Op):
            add(kind.name, y, operands)
        elif isinstance(kind, Input):
            add("INPUT", y, (), value=inputs.index(kind.name))
        elif isinstance(kind, Constant):
            add("CONSTANT", y, (), value=bits_of(kind.value))
        elif isinstance(kind, AtLeast):
            add("AT_LEAST", y, operands, value=bits_of(kind.floor))
        elif isinstance(kind, Lookup | ReciprocalSeed):
            table, fields = _step_function(kind)
            add("STEP_FUNCTION", y, operands, entries=sum(map(len, tables)), size=len(table), **fields)
            tables.append(table)
        else:
            return None
        for output, edge in leaving.get(number, ()):
            add("OUTPUT", 0, (edge,), value=output)
        free += {slots[edge.node] for edge in operands if last_use[edge.node] == number}
        if number not in last_use:
            free.append(y)
    return _Program(np.array(rows, np.uint32), np.concatenate(tables), inputs, next(unused))


def _step_function(function: Lookup | ReciprocalSeed) -> tuple[NDArray[np.uint32], dict[str, int]]:
    """Both depend only on the upper bits of their argument."""
    shift = function.index_shift
    if isinstance(function, Lookup):
        first = function.binade * len(function.table)
        return function.table, {"shift": shift, "first": first, "value": bits_of(function.beyond)}
    every_argument = np.arange(2 ** (32 - shift), dtype=np.uint32) << shift
    return function(every_argument.view(np.float32)).view(np.uint32), {"shift": shift}
