"""Compiles the programs of a class into a folder: what each moves and where, and its code or its instructions."""

import dataclasses
import itertools
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from hw.engine.programs import Kind, Momenta, Places, Program, density_name, programs, result_name
from hw.lib.graph.trace import Constant
from sw.engine.model.assembly import assembly, function
from sw.engine.model.records import RECORD_FIELDS, record_form
from sw.engine.model.steps import instructions, steps_of
from sw.native.compiler import assemble
from sw.native.vectors import Vectors

LAYOUTS, LIBRARY = "programs.json", "programs.so"
SECTIONS = ("before", "item", "after")

_RUN = 4  # slots that the lanes move at once


def symbol(number: int, section: str, is_exact: bool) -> str:
    return f"{section}{number}_float{64 if is_exact else 32}"


def compile_class(kind: Kind, momenta: Momenta, vectors: Vectors, folder: Path) -> None:
    layouts, text = [], []
    for number, program in enumerate(programs(kind, momenta)):
        layout, bodies = _compiled(dataclasses.replace(program), vectors)  # a copy, so that its graphs are not kept
        layouts.append(layout)
        for section, body in bodies.items():
            text += [function(symbol(number, section, False), body, "ps")]
            text += [function(symbol(number, section, True), body, "pd")]
    (folder / LAYOUTS).write_text(json.dumps(layouts))
    if text:
        assemble("".join(text), folder / LIBRARY)


def _compiled(program: Program, vectors: Vectors) -> tuple[dict[str, Any], dict[str, str]]:
    """The slots are the record, the constants, the running sums, what `before` keeps, and the ports' steps."""
    graphs = {section: graph for section in SECTIONS if (graph := getattr(program, section))}
    found = (kind.value for graph in graphs.values() for kind, _ in graph.nodes if isinstance(kind, Constant))
    constants = list(dict.fromkeys([0.0, 1.0, *found]))
    kept = program.before.outputs if program.before else ()
    names: Iterable[str | float] = [*RECORD_FIELDS, *constants, *program.item.outputs, *kept]
    slots: dict[Any, int] = {name: slot for slot, name in enumerate(names)}

    def traffic(places: Places, name_of: Any) -> list[dict[str, Any]]:
        ports = []
        for port, steps in enumerate(places):
            ports.append({"places": steps, "slot": len(slots)})
            padded = range(-(-len(steps) // _RUN) * _RUN)
            slots.update(zip((name_of(port, step) for step in padded), itertools.count(len(slots))))
        return ports

    layout: dict[str, Any] = {
        "reads": traffic(program.reads, density_name),
        "writes": traffic(program.writes, result_name),
        "constants": constants,
        "first_total": slots[next(iter(program.item.outputs))],
        "n_totals": len(program.item.outputs),
        "record_form": record_form(program.item.inputs),
        "n_roots": program.n_roots,
        "n_slots": len(slots),
        "n_steps": {},
        "instructions": {},
    }
    bodies = {}
    for section, graph in graphs.items():
        steps = steps_of(graph, slots, slots, len(slots))
        if vectors.register:
            bodies[section], n_slots = assembly(steps, len(slots), slots[0.0], vectors)
        else:
            layout["instructions"][section], n_slots = instructions(steps, len(slots), slots[0.0], slots[1.0])
        layout["n_steps"][section], layout["n_slots"] = len(steps), max(layout["n_slots"], n_slots)
    return layout, bodies
