"""Compiles the programs of a class into a folder: what each moves and where, and its code or its instructions."""

import dataclasses
import itertools
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hw.engine.programs import (
    Kind,
    Momenta,
    Places,
    Program,
    Scheme,
    density_name,
    programs,
    result_name,
    running_sums,
)
from hw.engine.roots import SIDES
from hw.lib.graph.trace import Constant
from sw.engine.model.assembly import assembly, function
from sw.engine.model.records import ITEM_FORMS, PRIMITIVE_FORMS, RECORD_FIELDS, form_number, row_length
from sw.engine.model.steps import DENSITIES_AT_ONCE, instructions, steps_of
from sw.native.compiler import assemble
from sw.native.vectors import Vectors

LAYOUTS, LIBRARY = "programs.json", "programs.so"


def symbol(number: int, section: str, is_exact: bool) -> str:
    return f"{section}{number}_float{64 if is_exact else 32}"


def compile_class(kind: Kind, momenta: Momenta, scheme: Scheme, vectors: Vectors, folder: Path) -> None:
    layouts, text = [], []
    for number, program in enumerate(programs(kind, momenta, scheme)):
        layout, bodies = _compiled(dataclasses.replace(program), vectors)  # a copy, so that its graphs are not kept
        layouts.append(layout)
        for section, body in bodies.items():
            text += [function(symbol(number, section, False), body, "ps")]
            text += [function(symbol(number, section, True), body, "pd")]
    (folder / LAYOUTS).write_text(json.dumps(layouts))
    if text:
        assemble("".join(text), folder / LIBRARY)


def _compiled(program: Program, vectors: Vectors) -> tuple[dict[str, Any], dict[str, str]]:
    """The slots are the record, the constants, the running sums, what sections keep, and the ports' elements."""
    graphs = program.sections
    found = (kind.value for graph in graphs.values() for kind, _ in graph.nodes if isinstance(kind, Constant))
    constants = list(dict.fromkeys([0.0, 1.0, *found]))
    totals = [name for graph in graphs.values() for name in running_sums(graph)]
    kept = [name for section, graph in graphs.items() if section != "after" for name in graph.outputs]
    names: Iterable[str | float] = dict.fromkeys([*RECORD_FIELDS, *constants, *totals, *kept])
    slots: dict[Any, int] = {name: slot for slot, name in enumerate(names)}

    density_step = [max(map(len, both)) for both in zip(program.reads, program.writes, strict=True)]
    strides: dict[int, int] = {}  # by slot of the first density

    def traffic(places: Places, name_of: Any) -> list[dict[str, Any]]:
        ports = []
        for port, steps in enumerate(places):
            ports.append({"places": steps, "slot": len(slots)})
            strides.update(dict.fromkeys(range(len(slots), len(slots) + len(steps)), density_step[port]))
            padded = range(DENSITIES_AT_ONCE * density_step[port])
            slots.update(zip((name_of(port, step) for step in padded), itertools.count(len(slots))))
        return ports

    layout: dict[str, Any] = {
        "reads": traffic(program.reads, density_name),
        "writes": traffic(program.writes, result_name),
        "density_step": density_step,
        "constants": constants,
        "first_total": slots[totals[0]],
        "n_totals": len(totals),
        "rule": program.rule,
        **_records(program),
        "n_slots": len(slots),
        "n_steps": {},
        "instructions": {},
    }
    bodies = {}
    for section, graph in graphs.items():
        steps = steps_of(graph, slots, slots, len(slots))
        if vectors.register:
            bodies[section], n_slots = assembly(steps, len(slots), slots[0.0], strides, vectors)
        else:
            layout["instructions"][section], n_slots = instructions(steps, len(slots), slots[0.0], slots[1.0])
        layout["n_steps"][section], layout["n_slots"] = len(steps), max(layout["n_slots"], n_slots)
    return layout, bodies


def _records(program: Program) -> dict[str, Any]:
    """Their forms, and for each side how much of its rows they take. Only the first row serves `closing`."""
    inputs = {section: graph.inputs for section, graph in program.sections.items()}
    for_all = [*inputs["item"], *inputs.get("primitive", ())]
    return {
        "item_form": form_number(ITEM_FORMS, inputs["item"], program.rule.leads_in_item),
        "primitive_form": form_number(PRIMITIVE_FORMS, inputs.get("primitive", ())),
        "row_fields": [row_length(for_all, side) for side in SIDES],
        "first_row_fields": [row_length([*for_all, *inputs.get("closing", ())], side) for side in SIDES],
    }
