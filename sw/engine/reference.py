"""The engine's bits in plain NumPy. It is the definition that the RTL and the compiled model are held to."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hw.engine import roots
from hw.engine.limits import BLOCK_FUNCTIONS, EXCHANGE_PORTS, PORTS, TERM_BITS, UNIT_LEVEL
from hw.engine.programs import Momenta, Program, density_name, programs, result_name, running_sums
from hw.engine.roots import PRIMITIVE_ROW, Rule
from hw.lib.arith.units import Float32
from hw.lib.graph.evaluate import evaluate
from hw.lib.graph.trace import Graph, Op
from hw.rys.formulas import SHELLS
from sw.engine.build import Build, Sums, jobs, overflow_error
from sw.engine.exact import Float64, exact_argument_graph
from sw.engine.root_table import exact_root_table, root_table
from sw.engine.tables import Tables
from sw.ragged import Indices, nest, slices, starts

Columns = Mapping[str, NDArray[np.floating]]  # by name, one value for each quartet

_VALUES_AT_ONCE = 1 << 24


class Quartets(NamedTuple):
    """Those that pass screening: their pairs, and how many primitive pairs of each count."""

    bra: Indices
    ket: Indices
    bra_depth: Indices
    ket_depth: Indices

    def take(self, which: Indices | slice) -> "Quartets":
        return Quartets(*(column[which] for column in self))


class _Arithmetic(NamedTuple):
    """All that differs between the engine's float32 and the host's float64."""

    numbers: Any
    rows: NDArray[np.floating]
    argument: Graph
    root_table: Callable[[Rule], NDArray[np.floating]]
    rounded: np.ufunc  # a term to a whole number


class _Given(NamedTuple):
    tables: Tables
    build: Build
    arithmetic: _Arithmetic


def run_reference(
    tables: Tables, build: Build, *, is_exact: bool = False, progress: Callable[[float], None] | None = None
) -> Sums:
    """With `is_exact`, it defines `sw.engine.model.run_exact` instead. `progress` gets the fraction of jobs done."""
    if is_exact:
        arithmetic = _Arithmetic(Float64(), tables.exact_rows, exact_argument_graph(), exact_root_table, np.rint)
    else:
        arithmetic = _Arithmetic(Float32(), tables.rows, roots.argument_graph(), root_table, np.trunc)
    given, sums = _Given(tables, build, arithmetic), np.zeros(build.densities.shape, np.int64)
    sizes, n_jobs = np.diff(tables.first_pair), tables.n_chunks * (tables.n_chunks + 1) / 2 / build.ranks
    done = 0
    for momenta, bras, kets in jobs(tables, build.pair_cutoff, build.rank, build.ranks):
        for some in slices(sizes[bras] * sizes[kets], _VALUES_AT_ONCE // 16):
            found = [screened(tables, build, bra, ket) for bra, ket in zip(bras[some], kets[some], strict=True)]
            _add_class(sums, given, momenta, Quartets(*map(np.concatenate, zip(*found, strict=True))))
            done += len(found)
            if progress:
                progress(min(done / n_jobs, 1.0))
    if progress:
        progress(1.0)
    return sums


def screened(tables: Tables, build: Build, bra_chunk: int, ket_chunk: int) -> Quartets:
    bras, kets = (np.arange(*tables.first_pair[chunk : chunk + 2]) for chunk in (bra_chunk, ket_chunk))
    i, j = np.nonzero(bras[:, None] >= kets)
    bra, ket = bras[i], kets[j]
    shell = dict(zip(SHELLS, [*tables.shells[bra].T, *tables.shells[ket].T], strict=True))
    levels = np.array(
        [build.levels[int(port in EXCHANGE_PORTS), shell[x], shell[y]] for port, (x, y) in enumerate(PORTS)], np.int64
    )
    weight = (levels[::2] + levels[1::2] - UNIT_LEVEL if build.kind.differentiates else levels).max(axis=0)

    bra_tails, ket_tails = tables.tails[bra].astype(np.int64), tables.tails[ket].astype(np.int64)
    bra_depth = (bra_tails + (ket_tails[:, 0] + weight)[:, None] >= build.cutoff).sum(axis=1)
    ket_depth = (ket_tails + (bra_tails[:, 0] + weight)[:, None] >= build.cutoff).sum(axis=1)
    level = bra_tails[:, 0] + ket_tails[:, 0] + weight
    passes = (max(build.cutoff, build.floor) <= level) & (level < build.ceiling)
    return Quartets(bra, ket, bra_depth, ket_depth).take(np.flatnonzero(passes))


def _add_class(sums: Sums, given: _Given, momenta: Momenta, quartets: Quartets) -> None:
    deepest_first = quartets.take(np.argsort(-quartets.bra_depth * quartets.ket_depth))
    depth = deepest_first.bra_depth * deepest_first.ket_depth
    for program in programs(given.build.kind, momenta, given.tables.blocks.scheme):
        for_an_item = len(program.sections["item"].nodes) + len(roots.record_graph().nodes)
        for_a_quartet = sum(len(graph.nodes) for graph in program.sections.values())
        for some in slices(depth * (program.rule.n_roots + 1) * for_an_item + for_a_quartet, _VALUES_AT_ONCE):
            _add_program(sums, given, program, deepest_first.take(some))


def _add_program(sums: Sums, given: _Given, program: Program, quartets: Quartets) -> None:
    tables, build, arithmetic = given
    shells = [*tables.shells[quartets.bra].T, *tables.shells[quartets.ket].T]
    start = dict(zip(SHELLS, tables.blocks.first_function[shells], strict=True))
    before, totals = program.sections.get("before"), None
    for matrices, into in zip(build.densities, sums, strict=True):
        densities = {
            density_name(port, step): matrices[int(port in EXCHANGE_PORTS), start[x] + at.row, start[y] + at.column]
            for port, (x, y) in enumerate(PORTS)
            for step, at in enumerate(program.reads[port])
        }
        if before or totals is None:  # integrals are the same for every density, but forces are not
            kept = evaluate(before, densities, arithmetic.numbers) if before else {}
            totals = _contracted(given, program, quartets, kept)
        results = evaluate(program.sections["after"], {**totals, **densities}, arithmetic.numbers)
        for port, (x, y) in enumerate(PORTS):
            for step, at in enumerate(program.writes[port]):
                row = at.row + (start[x] if at.from_row_shell else _corner(start[x]))
                column = at.column + (start[y] if at.from_column_shell else _corner(start[y]))
                terms = _whole(arithmetic.rounded(results[result_name(port, step)]))
                np.add.at(into[build.kind.sum_matrix(port)], (row, column), terms)


def _contracted(given: _Given, program: Program, quartets: Quartets, kept: Columns) -> Columns:
    """What the sections leave for `after`. The primitives come in order, with the ket's running fastest."""
    depth, numbers, rule = quartets.bra_depth * quartets.ket_depth, given.arithmetic.numbers, program.rule
    still_running = (depth > np.arange(depth[0])[:, None]).sum(axis=1)  # [primitive] the deepest quartets come first
    primitive, quartet = nest(still_running)
    records = _records(given, rule, quartets.take(quartet), primitive)
    known = {name: column[quartet] for name, column in kept.items()}
    totals: dict[str, NDArray[np.floating]] = {}
    for name, rows in {"primitive": [PRIMITIVE_ROW], "item": list(rule.root_rows)}.items():
        if graph := program.sections.get(name):
            inputs = known | {field: column[rows] for field, column in records.items()}
            if running_sums(graph):
                totals |= _summed(graph, inputs, still_running, numbers)
            else:
                known |= evaluate(graph, inputs, numbers)
    if closing := program.sections.get("closing"):
        of_first_primitive = {field: column[rule.closing_row, : len(depth)] for field, column in records.items()}
        totals |= evaluate(closing, of_first_primitive | totals, numbers)
    return totals


def _summed(graph: Graph, inputs: Columns, still_running: Indices, numbers: Any) -> Columns:
    """The running sums of a section, over the primitives and over the rows of `inputs`.

    A section only adds a term to each sum. So all the terms come from one evaluation on sums of 0, and are added after.
    """
    zeros = np.zeros_like(inputs["w"])
    inputs = {name: np.broadcast_to(column, zeros.shape) for name, column in inputs.items()}
    terms = np.array(list(evaluate(graph, inputs | dict.fromkeys(graph.outputs, zeros), numbers).values()))
    totals = np.zeros((len(terms), still_running[0]), zeros.dtype)
    for first, n in zip(starts(still_running), still_running, strict=True):
        for of_row in terms.swapaxes(0, 1):
            with np.errstate(all="ignore"):
                totals[:, :n] = numbers.apply(Op.ADD, totals[:, :n], of_row[:, first : first + n])
    return dict(zip(graph.outputs, totals, strict=True))


def _records(given: _Given, rule: Rule, quartets: Quartets, primitive: Indices) -> Columns:
    """Each field as [row of the root table, quartet], for one primitive of each quartet."""
    tables, build, arithmetic = given
    bra, ket, _, ket_depth = quartets
    rows = tables.first_row[bra] + primitive // ket_depth, tables.first_row[ket] + primitive % ket_depth
    fields = {
        f"{side}_{name}": np.ascontiguousarray(column)
        for side, row in zip(roots.SIDES, rows, strict=True)
        for name, column in zip(roots.ROW_FIELDS, arithmetic.rows[row].T, strict=True)
    }
    fields["blur"] = np.full(len(bra), build.blur, arithmetic.rows.dtype)
    fields["share"] = np.where(bra == ket, 0.5, 1).astype(arithmetic.rows.dtype)
    fields |= evaluate(arithmetic.argument, fields, arithmetic.numbers)

    table = arithmetic.root_table(rule)
    polynomials = table[:, fields["segment"].view(f"u{table.itemsize}") % table.shape[1]]
    fields = {name: np.broadcast_to(column, polynomials.shape[:2]) for name, column in fields.items()}
    fields |= dict(zip(roots.TABLE_FIELDS, np.ascontiguousarray(np.moveaxis(polynomials, 2, 0)), strict=True))
    exponents = {name: fields[field] for name, field in roots.EXPONENT_FIELDS.items()}
    return evaluate(roots.record_graph(), fields, arithmetic.numbers) | exponents


def _corner(function: Indices) -> Indices:
    return function - function % BLOCK_FUNCTIONS


def _whole(terms: NDArray[np.floating]) -> Sums:
    if not (np.abs(terms) < 2.0**TERM_BITS).all():
        raise overflow_error()
    return terms.astype(np.int64)
