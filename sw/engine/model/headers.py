"""The C++ that is generated: the engine's constants, and the two graphs of `hw.engine.roots`."""

from collections.abc import Iterable, Iterator, Mapping

import numpy as np

from hw.engine import limits, roots
from hw.lib.arith.reciprocal import ReciprocalSeed
from hw.lib.graph.trace import Constant, Edge, Graph, Input, Op
from hw.rys.formulas import SHELLS
from sw.engine.exact import REFINEMENT, ReciprocalRoot, exact_argument_graph
from sw.engine.model.records import ITEM_FORMS, PRIMITIVE_FORMS, RECORD_FIELDS, Form
from sw.engine.model.steps import DENSITIES_AT_ONCE

GROUP_PAIRS = 1024  # the most pairs in a group

_OPERATIONS = {Op.MUL: "{} * {}", Op.ADD: "{} + {}", Op.MUL_ADD: "{} * {} + {}"}
_WITH_RATIO = 1 << len(RECORD_FIELDS)
_SEED = ReciprocalSeed(root=2)
_FUNCTIONS: dict[object, str] = {_SEED: "reciprocal_root_seed({})", ReciprocalRoot(): "reciprocal_root({})"}
_ROW_INPUTS = {f"{side}_{name}": f"{side}[{k}]" for side in roots.SIDES for k, name in enumerate(roots.ROW_FIELDS)}


def headers(is_exact: bool) -> dict[str, str]:
    return {"constants.h": "\n".join(_constants(is_exact)), "roots.h": "\n".join(_roots(is_exact))}


def _constants(is_exact: bool) -> Iterator[str]:
    exponents = np.arange(256, dtype=np.uint32)
    seeds = _SEED((np.arange(len(_SEED.table), dtype=np.uint32) << _SEED.index_shift | 1 << 30).view(np.float32))
    numbers = {
        **{name: getattr(limits, name) for name in ("BLOCK_FUNCTIONS", "MOST_DEPTH", "MOST_ROOTS", "UNIT_LEVEL")},
        "N_PORTS": len(limits.PORTS),
        "N_SIDES": len(roots.SIDES),
        "GROUP_PAIRS": GROUP_PAIRS,
        "DENSITIES_AT_ONCE": DENSITIES_AT_ONCE,
        "ROW_FIELDS": len(roots.ROW_FIELDS),
        "FIELD_K": roots.ROW_FIELDS.index("K"),
        "SEGMENTS": roots.SEGMENTS * (REFINEMENT if is_exact else 1),
        "TABLE_FIELDS": len(roots.TABLE_FIELDS),
        "RECORD_SLOTS": len(RECORD_FIELDS),
        "FIELD_PA": roots.ROW_FIELDS.index("PAx"),
        "SLOT_CA": RECORD_FIELDS.index("Cax"),
        "SLOT_CC": RECORD_FIELDS.index("Ccx"),
        "PRIMITIVE_ROW": roots.PRIMITIVE_ROW,
        "WITH_RATIO": _WITH_RATIO,
        "N_ITEM_FORMS": len(ITEM_FORMS),
        "SEED_ENTRIES": len(_SEED.table),
        "SEED_INDEX_SHIFT": _SEED.index_shift,
        "SEED_EXPONENT_SUM": _SEED.exponent_sum,
        "SEED_LARGEST_EXPONENT": exponents[_SEED((exponents << 23).view(np.float32)) > 0].max(),
    }
    arrays: dict[str, Iterable[int]] = {
        "ROW_SHELL": (SHELLS.index(row) for row, _ in limits.PORTS),
        "COLUMN_SHELL": (SHELLS.index(column) for _, column in limits.PORTS),
        "IS_EXCHANGE": (int(port in limits.EXCHANGE_PORTS) for port in range(len(limits.PORTS))),
        "ITEM_FORMS": map(_bits, ITEM_FORMS),
        "PRIMITIVE_FORMS": map(_bits, PRIMITIVE_FORMS),
        "SEED_FRACTIONS": seeds.view(np.uint32) % 2**23,
    }
    yield '#pragma once\n#include "vectors.h"'
    yield f"constexpr Real TERM_LIMIT = 0x1p{limits.TERM_BITS};"
    yield from (f"constexpr int {name} = {value};" for name, value in numbers.items())
    for name, values in arrays.items():
        yield f"alignas(64) constexpr int32_t {name}[] = {{{', '.join(map(str, values))}}};"


def _bits(form: Form) -> int:
    return sum(1 << RECORD_FIELDS.index(name) for name in form.fields) + form.with_ratio * _WITH_RATIO


def _roots(is_exact: bool) -> Iterator[str]:
    first = exact_argument_graph() if is_exact else roots.argument_graph()
    sources = {name: first.nodes[edge.node].kind for name, edge in first.outputs.items()}
    copied = {name: _ROW_INPUTS[kind.name] for name, kind in sources.items() if isinstance(kind, Input)}
    computed = [name for name in first.outputs if name not in copied]
    rows = "const Vector* bra, const Vector* ket"

    yield '#pragma once\n#include "seed.h"'
    yield f"struct Argument {{ Vector {', '.join(computed)}; }};"
    yield f"INLINE void argument({rows}, const Vector& blur, const Vector& share, Argument& out) {{"
    yield from _statements(first, {**_ROW_INPUTS, "blur": "blur", "share": "share"})
    yield from (f"  out.{name} = {_value(first.outputs[name])};" for name in computed)
    yield "}"

    inputs = {**_ROW_INPUTS, **copied, **{name: f"given.{name}" for name in computed}}
    inputs |= {name: f"polynomials[{k}]" for k, name in enumerate(roots.TABLE_FIELDS)}
    yield "template <int FORM>"
    yield f"INLINE void make_record({rows}, const Argument& given, const Vector* polynomials, Vector* record) {{"
    for with_ratio in (False, True):
        second = roots.record_graph(with_ratio)
        fields = {name: _value(edge) for name, edge in second.outputs.items()}
        fields |= {name: _ROW_INPUTS[field] for name, field in roots.EXPONENT_FIELDS.items()}
        yield f"if constexpr ((FORM & WITH_RATIO) == {with_ratio * _WITH_RATIO}) {{"
        yield from _statements(second, inputs)
        yield from (f"  if (FORM >> {k} & 1) record[{k}] = {fields[name]};" for k, name in enumerate(RECORD_FIELDS))
        yield "}"
    yield "}"


def _statements(graph: Graph, inputs: Mapping[str, str]) -> Iterator[str]:
    for number, (kind, operands) in enumerate(graph.nodes):
        if isinstance(kind, Input):
            expression = inputs[kind.name]
        elif isinstance(kind, Constant):
            expression = f"splat({kind.value.hex()})"
        elif isinstance(kind, Op):
            expression = _OPERATIONS[kind].format(*map(_value, operands))
        else:
            expression = _FUNCTIONS[kind].format(*map(_value, operands))
        yield f"  const Vector v{number} = {expression};"


def _value(edge: Edge) -> str:
    return f"(-v{edge.node})" if edge.negated else f"v{edge.node}"
