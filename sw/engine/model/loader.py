"""The model's native code, from the cache. What is missing there is compiled first."""

import ctypes
import json
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hw.engine.limits import PORTS
from hw.engine.programs import Kind, Momenta, Scheme
from hw.engine.roots import SIDES, Rule
from sw.cache import cached, source_digest
from sw.engine.model.compiler import LAYOUTS, LIBRARY, compile_class, symbol
from sw.engine.model.headers import headers
from sw.engine.root_table import exact_root_table, root_table
from sw.native.loader import load
from sw.native.structures import Structure, structures_of
from sw.native.vectors import Vectors

_SOURCE = Path(__file__).with_name("cpp") / "model.cpp"
_BIT_EXACT = ("-ffp-contract=off", "-fwrapv")  # no product is fused with a sum, and whole numbers wrap round

call = structures_of(_SOURCE.with_name("call.h"), {"N_PORTS": len(PORTS), "N_SIDES": len(SIDES)})


class Loaded(NamedTuple):
    program: Structure
    primitive_steps: int  # a measure of the time for each primitive quartet
    quartet_steps: int  # and for each quartet


@cache
def worker(vectors: Vectors, is_exact: bool) -> Callable[[Any], int]:
    """The function that each thread calls with a pointer to the `Call`."""
    flags = [*vectors.flags("double" if is_exact else "float"), *_BIT_EXACT]
    return load(_SOURCE, flags, generated=headers(is_exact)).work


@cache
def loaded_class(kind: Kind, momenta: Momenta, scheme: Scheme, vectors: Vectors, is_exact: bool) -> tuple[Loaded, ...]:
    # A key made from the graphs would need them traced in every process.
    content = [source_digest(compile_class.__module__), kind.name, str(momenta), str(scheme), vectors.name]
    folder = cached("programs", content, partial(compile_class, kind, momenta, scheme, vectors))
    library = ctypes.CDLL(str(folder / LIBRARY)) if vectors.register else None
    layouts = json.loads((folder / LAYOUTS).read_text())
    return tuple(_loaded(kind, number, layout, library, is_exact) for number, layout in enumerate(layouts))


def _loaded(kind: Kind, number: int, layout: dict[str, Any], library: ctypes.CDLL | None, is_exact: bool) -> Loaded:
    numbers = {name: layout[name] for name in ("first_total", "n_totals", "n_slots", "item_form", "primitive_form")}
    rule = Rule(*layout["rule"])
    program = call.Program(n_constants=len(layout["constants"]), n_roots=rule.n_roots, **numbers)
    program.row_fields[:], program.first_row_fields[:] = layout["row_fields"], layout["first_row_fields"]
    program.density_step[:] = layout["density_step"]
    table = exact_root_table(rule) if is_exact else root_table(rule)
    program.point_to(constants=np.array(layout["constants"], float), root_table=np.ascontiguousarray(table))

    def address(rows: list[Any]) -> int:
        program.arrays.append(np.array(rows, np.int32))
        return program.arrays[-1].ctypes.data

    for port in range(len(PORTS)):
        program.sum_matrix[port] = kind.sum_matrix(port)
        for way in ("reads", "writes"):
            places, slot = layout[way][port]["places"], layout[way][port]["slot"]
            getattr(program, way)[port] = call.Traffic(address(places), len(places), slot)
    steps = layout["n_steps"]
    for name, n_steps in steps.items():
        if library:
            section = call.Section(ctypes.cast(library[symbol(number, name, is_exact)], ctypes.c_void_p), None, n_steps)
        else:
            section = call.Section(None, address(layout["instructions"][name]), n_steps)
        setattr(program, name, section)
    for_roots, for_each_root, for_a_quartet = 40, 40, 150  # the work outside the program, in about the same unit
    primitive_steps = for_roots + rule.n_roots * (for_each_root + steps["item"]) + steps.get("primitive", 0)
    once = steps.get("before", 0) + steps.get("closing", 0)
    return Loaded(program, primitive_steps, for_a_quartet + 2 * steps["after"] + once)
