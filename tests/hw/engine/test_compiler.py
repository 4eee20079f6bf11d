"""Compiled code runs on a strict interpreter, and must give the bits of the program's graphs."""

import dataclasses

import numpy as np
import pytest

from hw.engine.compiler import compile_program
from hw.engine.instructions import (
    A_DEPTH,
    B_DEPTH,
    C_DEPTH,
    CONSTANT_BITS,
    INSTRUCTION,
    MOST_INSTRUCTIONS,
    ZERO,
    Source,
    density_address,
    result_address,
    result_latency,
)
from hw.engine.limits import MOST_STEPS
from hw.engine.moves import PORT_MOVERS, moves, n_steps
from hw.engine.programs import (
    CLASSES,
    SECTIONS,
    Angular,
    Kind,
    Scheme,
    density_name,
    programs,
    result_name,
    running_sums,
)
from hw.engine.programs.matrices import MatrixProgram
from hw.engine.programs.sides import Part, Side
from hw.engine.roots import FAR, ITEM_FIELDS, PRIMITIVE_FIELDS
from hw.engine.settings import reads_a_record, waits
from hw.engine.spec import EngineSpec
from hw.engine.words import element_index
from hw.lib.arith.units import Float32
from hw.lib.graph.evaluate import evaluate
from hw.lib.graph.trace import Op

TARGETS = ("stratix10", "generic")
LANES = 3
FIELDS = [(name, field.offset, (1 << field.width) - 1) for name, field in INSTRUCTION]
FLOAT32 = Float32()
SCHEMES = [Scheme(angular, may_transfer) for angular in Angular for may_transfer in (False, True)]
USUAL, PLAIN = Scheme(Angular.SPHERICAL, True), Scheme(Angular.CARTESIAN, False)


def decoded(word):
    assert 0 <= word < 1 << INSTRUCTION.size
    return {name: word >> offset & mask for name, offset, mask in FIELDS}


def momenta_of(name):
    return tuple(map("spdf".index, name))


class Lane:
    """Powers up with NaN, and refuses to read a word while a write to it is under way."""

    def __init__(self, latency):
        self.latency = latency
        self.cycle = 0
        garbage = np.full(LANES, np.nan, np.float32), 0
        self.banks = {"a": [garbage] * A_DEPTH, "b": [garbage] * B_DEPTH, "c": [garbage] * C_DEPTH}

    def read(self, bank, address):
        value, arrival = self.banks[bank][address]
        assert self.cycle >= arrival, f"{bank}[{address}] is read too early"
        return value

    def run(self, section, wait, record=None, densities=None, is_first=False):
        """Returns what the section writes to the exchange bank. It may only read the sources that it is given."""
        instructions = list(map(decoded, section))
        assert [i["is_last"] for i in instructions] == [0] * (len(section) - 1) + [1]
        start, results = self.cycle, {}
        for i in instructions:
            if any(i[f"writes_{bank}"] for bank in (*self.banks, "exchange")):
                y = self.result(i, record, densities, is_first)
                for bank, words in self.banks.items():
                    if i[f"writes_{bank}"]:
                        words[i[f"to_{bank}"]] = y, self.cycle + self.latency
                if i["writes_exchange"]:
                    assert i["to_c"] not in results
                    results[i["to_c"]] = y
            self.cycle += 1
        assert wait >= len(section)
        self.cycle = start + wait
        return results

    def result(self, i, record, densities, is_first):
        if i["is_constant"]:
            upper = (i["a"] | i["b"] << INSTRUCTION["b"].offset) % (1 << CONSTANT_BITS)
            return np.full(LANES, upper << 16, np.uint32).view(np.float32)
        source = Source(i["a_source"])
        outside = record if source is Source.RECORD else densities
        a = self.read("a", i["a"]) if source is Source.BANK else outside[i["a"]]
        c = self.read("c", ZERO if i["restarts"] and is_first else i["c"])
        return FLOAT32.apply(Op.MUL_ADD, -a if i["negate"] else a, self.read("b", i["b"]), c)


def check(program, code, target="stratix10"):
    """Two quartets in a row, the first with two primitives, at the shortest waits that any engine has."""
    assert sum(map(len, dataclasses.astuple(code))) <= MOST_INSTRUCTIONS
    assert n_steps(program) <= MOST_STEPS
    assert [name for name in SECTIONS if getattr(code, name)] == list(program.sections)
    rng, graphs = np.random.default_rng(0), program.sections
    lane, wait = Lane(result_latency(target)), waits(program, code, EngineSpec(2, 1, 1, target))._asdict()

    def random(names):
        return {name: rng.standard_normal(LANES, np.float32) for name in names}

    def run(name, fields=(), cycles=None, **given):
        """The section on the lane, and its graph on `values`."""
        if name not in graphs:
            return {}
        record = random(fields)
        record |= {field: value * np.float32(FAR) for field, value in record.items() if field in far_fields[name]}
        values.update(evaluate(graphs[name], values | record))
        return lane.run(getattr(code, name), cycles or wait[name], list(record.values()), **given)

    # Leading terms divide their fields by FAR, and would vanish beside ordinary numbers.
    far_fields = dict.fromkeys(SECTIONS, ())
    if program.rule.has_lead:
        section, shells = ("item", "bd") if program.rule.leads_in_item else ("primitive", "ac")
        far_fields[section] = [f"C{shell}{axis}" for shell in shells for axis in "xyz"]

    assert not lane.run(code.once, wait["once"])
    for n_primitives in (2, 1):
        values = random(program.density_names)
        densities = {
            density_address(move.mover, move.step): values[density_name(move.port, move.element)]
            for move in moves(program.reads)
        }
        values |= {name: np.zeros(LANES, np.float32) for graph in graphs.values() for name in running_sums(graph)}
        assert not run("before", densities=densities)
        for primitive in range(n_primitives):
            assert not run("primitive", PRIMITIVE_FIELDS, is_first=primitive == 0)
            for root in range(n_primitives):
                cycles = wait["last_item"] if primitive == root == n_primitives - 1 else None
                assert not run("item", ITEM_FIELDS, cycles, is_first=primitive == root == 0)
        assert not run("closing", ITEM_FIELDS if reads_a_record(code.closing) else ())
        results = run("after", densities=densities)
        names = {result_address(m.mover, m.step): result_name(m.port, m.element) for m in moves(program.writes)}
        assert results.keys() == names.keys()
        for address, name in names.items():  # == tells all finite floats apart, except for the two zeros
            assert np.isfinite(values[name]).all() and (results[address] == values[name]).all(), name


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("kind", Kind)
@pytest.mark.parametrize("name", ["ssss", "psss", "psps", "ppss", "ppps", "pppp", "dsds", "dpdp", "fdps", "ffff"])
def test_code_gives_the_bits_of_the_graphs(name, kind, target):
    parts = programs(kind, momenta_of(name), USUAL if target == "stratix10" else PLAIN)
    program = parts[len(parts) // 2]
    check(program, compile_program(program, result_latency(target)), target)


@pytest.mark.sweep
@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("kind", Kind)
@pytest.mark.parametrize("momenta", CLASSES, ids=lambda momenta: "".join("spdf"[l] for l in momenta))
def test_every_program_fits_and_gives_the_bits_of_its_graphs(momenta, kind, target):
    for scheme in {scheme.of_class(kind, momenta) for scheme in SCHEMES}:
        for program in programs(kind, momenta, scheme):
            program = dataclasses.replace(program)  # or the cache of programs would keep all their graphs
            check(program, compile_program(program, result_latency(target)), target)


def test_pair_densities_that_overflow_bank_b_wait_in_bank_c():
    program = programs(Kind.FORCES, momenta_of("fffd"), PLAIN)[37]
    code = compile_program(program, 6)
    assert {i["to_c"] for i in map(decoded, code.before) if i["writes_c"]} >= set(range(C_DEPTH - 16, C_DEPTH))
    check(program, code)


@pytest.mark.parametrize(("name", "most_extra"), [("ppps", 7), ("pppp", 10), ("dpdp", 10)])
def test_only_copies_of_fields_are_added_to_the_operations(name, most_extra):
    (program,) = programs(Kind.JK, momenta_of(name), USUAL)
    code = compile_program(program, result_latency("stratix10"))
    assert len(code.item) <= program.sections["item"].n_operations + most_extra
    assert len(code.after) == program.sections["after"].n_operations


@pytest.mark.parametrize("name", ["pppp", "dpdp", "fdfs", "ffff"])
def test_twin_movers_never_meet_in_a_bank(name):
    for program in programs(Kind.JK, momenta_of(name), USUAL):
        for move in moves(program.reads):
            if len(movers := PORT_MOVERS[move.port]) == 2:
                assert element_index(move.place.row, move.place.column) % 2 == movers.index(move.mover)


def test_code_for_a_shorter_latency_is_caught():
    (program,) = programs(Kind.JK, momenta_of("psps"), USUAL)
    with pytest.raises(AssertionError, match="too early"):
        check(program, compile_program(program, 5))


def test_a_program_that_is_too_large_is_refused():
    d, p = (Part(Angular.CARTESIAN, Angular.CARTESIAN.components(l)) for l in (2, 1))
    with pytest.raises(ValueError, match="512 words of bank"):
        compile_program(MatrixProgram(Kind.JK, Side(d, d), Side(d, p)), 6)


def test_a_latency_below_one_is_refused():
    with pytest.raises(ValueError, match="at least 1, not 0"):
        compile_program(programs(Kind.J, momenta_of("ssss"), USUAL)[0], 0)
