"""The *record* that a section reads, and the forms of it that leave out what a class does not need."""

from collections.abc import Iterable
from typing import NamedTuple

from hw.engine import roots
from hw.lib.graph.trace import Input
from hw.rys.quartet import AXES

RECORD_FIELDS = (*roots.ITEM_FIELDS, *roots.EXPONENT_FIELDS)


class Form(NamedTuple):
    fields: frozenset[str]
    with_ratio: bool = False

    @classmethod
    def of(cls, scalars: str, shells: str, with_ratio: bool = False) -> "Form":
        return cls(frozenset([*scalars.split(), *(f"C{shell}{axis}" for shell in shells for axis in AXES)]), with_ratio)


# Each is compiled by itself, so there are few. The smaller come first.
ITEM_FORMS = (
    Form.of("w", ""),
    Form.of("w", "a"),
    Form.of("w Bp", "a"),
    Form.of("w Bp", "ab"),
    Form.of("w Bp Bpq", "ac"),
    Form.of("w Bp Bq Bpq", "ac"),
    Form.of("w Bp Bq Bpq", "abc"),
    Form.of("w Bp Bq Bpq", "abcd"),
    Form.of("w Bp", "ab", with_ratio=True),
    Form.of("w Bpq", "abcd", with_ratio=True),
)
PRIMITIVE_FORMS = (Form.of("w", "ac"), Form.of(" ".join(roots.EXPONENT_FIELDS), ""))


def form_number(forms: tuple[Form, ...], inputs: Iterable[str], with_ratio: bool = False) -> int:
    """Of the first form that has all of `inputs` that are in a record."""
    needed = set(inputs) & set(RECORD_FIELDS)
    return next(n for n, form in enumerate(forms) if needed <= form.fields and form.with_ratio == with_ratio)


def row_length(fields: Iterable[str], side: str) -> int:
    """How many fields of a side's rows, from the first on, go into these fields of a record."""
    graph, wanted = roots.record_graph(), set(fields)
    nodes = {edge.node for name, edge in graph.outputs.items() if name in wanted}
    for number in reversed(range(len(graph.nodes))):
        if number in nodes:
            nodes.update(edge.node for edge in graph.nodes[number].operands)
    read = {kind.name for number in nodes if isinstance(kind := graph.nodes[number].kind, Input)}
    read |= {field for name, field in roots.EXPONENT_FIELDS.items() if name in wanted}
    late = [k + 1 for k, name in enumerate(roots.ROW_FIELDS) if f"{side}_{name}" in read]
    return max([len(roots.EARLY_FIELDS), *late])
