"""Compiles the sections of a program in turn, and passes on where each leaves its values."""

from contextlib import suppress

from hw.engine.compiler.cache import cached
from hw.engine.compiler.encode import DoesNotFit, Outputs, encoded, encoded_constants
from hw.engine.compiler.order import by_integral, pipelined
from hw.engine.compiler.schedule import Schedule, scheduled
from hw.engine.compiler.steps import NOUGHT_HOME, UNIT_HOME, Home, Homes, Section, Step, lowered
from hw.engine.instructions import C_DEPTH, MOST_INSTRUCTIONS, ZERO, Code, Source, density_address, result_address
from hw.engine.moves import moves
from hw.engine.programs import Program, density_name, result_name, running_sums
from hw.engine.roots import ITEM_FIELDS, PRIMITIVE_FIELDS
from hw.lib.graph.trace import Constant, Graph

Words = tuple[int, ...]
Plan = tuple[Schedule, dict[int, int]]  # with the addresses in bank A

_LEADS = (32, 64, 128)  # tried in turn: steps before the end of an item by which its fields should have been read
_SPILL_STEP = 16  # pair densities


def compile_program(program: Program, latency: int) -> Code:
    """The code for lanes whose results can be read `latency` instructions later."""
    if latency < 1:
        raise ValueError(f"the latency must be at least 1, not {latency}")
    # A few of the largest programs for forces overflow bank B. Each pair density that waits in bank C instead costs
    # the item a move.
    n_gammas = len(program.sections["before"].outputs) if "before" in program.sections else 0
    for n_in_c in range(0, n_gammas, _SPILL_STEP):
        with suppress(DoesNotFit):
            return _Compiler(program, latency).code(n_in_c)
    return _Compiler(program, latency).code(n_gammas)


class _Compiler:
    def __init__(self, program: Program, latency: int) -> None:
        self._program, self._latency = program, latency
        self._constants = _constants(program)
        sums = (name for graph in program.sections.values() for name in running_sums(graph))
        # What the sections so far have left in the banks. Running sums stay in bank C.
        self._homes: dict[str | float, Home] = dict(self._constants.items())
        self._homes |= {name: Home(c=address) for address, name in enumerate(sums, ZERO + 1)}
        self._densities: Homes = {
            density_name(move.port, move.element): Home(
                a=density_address(move.mover, move.step), source=Source.EXCHANGE
            )
            for move in moves(program.reads)
        }

    def code(self, n_gammas_in_c: int) -> Code:
        graphs = self._program.sections
        sections = (
            encoded_constants(self._constants),
            self._into_banks(graphs["before"], self._densities, n_gammas_in_c) if "before" in graphs else (),
            self._primitive(graphs["primitive"]) if "primitive" in graphs else (),
            self._item(graphs["item"]),
            self._closing(graphs["closing"], graphs["after"]) if "closing" in graphs else (),
            self._after(graphs["after"]),
        )
        if (length := sum(map(len, sections))) > MOST_INSTRUCTIONS:
            raise DoesNotFit(f"the program needs {length} instructions, and a lane holds {MOST_INSTRUCTIONS}")
        return Code(*sections)

    def _into_banks(self, graph: Graph, streamed: Homes, n_in_c: int = 0) -> Words:
        """The first `n_in_c` outputs go to the top of bank C, and the others to bank B."""
        section = lowered(graph, {**self._homes, **streamed})
        values = list(section.outputs.values())
        in_c = dict(zip(values, range(C_DEPTH - n_in_c, C_DEPTH), strict=False))
        return self._encoded(section, self._soonest(section), Outputs(values[n_in_c:], in_c))

    def _primitive(self, graph: Graph) -> Words:
        if not running_sums(graph):
            return self._into_banks(graph, _record(PRIMITIVE_FIELDS))
        section = lowered(graph, {**self._homes, **_record(PRIMITIVE_FIELDS)})
        sums = _sum_addresses(section)
        return self._encoded(section, self._longest_chains_first(section), Outputs(in_c=sums, sums=sums))

    def _item(self, graph: Graph) -> Words:
        """Later sections need the sums as factors, so each item also leaves them in bank B."""
        section = lowered(graph, {**self._homes, **_record(ITEM_FIELDS)})
        ranks = {section.inputs[name]: rank for rank, name in enumerate(self._program.integral_order)}
        plan, sums = self._fastest_item(section, by_integral(section.steps, ranks)), _sum_addresses(section)
        return self._encoded(section, plan, Outputs(in_b=sums, in_c=sums, sums=sums))

    def _closing(self, graph: Graph, after: Graph) -> Words:
        """It works in place: the words of a sum that `after` does not need are free once it has been read."""
        section = lowered(graph, {**self._homes, **_record(ITEM_FIELDS)})
        needed = {*self._constants, *after.inputs}
        self._homes = {name: home for name, home in self._homes.items() if name in needed}
        return self._encoded(section, self._soonest(section), Outputs(in_b=section.outputs.values()))

    def _after(self, graph: Graph) -> Words:
        section = lowered(graph, {**self._homes, **self._densities})
        results = {
            section.outputs[result_name(move.port, move.element)]: result_address(move.mover, move.step)
            for move in moves(self._program.writes)
        }
        return self._encoded(section, self._longest_chains_first(section), Outputs(results=results))

    def _encoded(self, section: Section, plan: Plan, outputs: Outputs) -> Words:
        schedule, in_a = plan
        words, in_b = encoded(schedule, section.homes, in_a, outputs, self._homes.values())
        self._homes |= {name: Home(b=in_b.get(y), c=outputs.in_c.get(y)) for name, y in section.outputs.items()}
        return words

    def _fastest_item(self, section: Section, steps: list[Step]) -> Plan:
        """Reading the fields early frees the record, and leaves independent steps for the end. But it crowds bank A."""
        fields = {value for value, home in section.homes.items() if home.source is Source.RECORD}

        def with_lead(lead: int) -> Plan:
            due = [min(i, len(steps) - lead) if step.a in fields else i for i, step in enumerate(steps)]
            return self._planned(section, steps, due)

        def cost(plan: Plan) -> tuple[int, int]:
            schedule, _ = plan
            return len(schedule), max(cycle for cycle, step in enumerate(schedule) if step and step.a in fields)

        return min(map(with_lead, _LEADS), key=cost)

    def _soonest(self, section: Section) -> Plan:
        """In the order of the graph, which keeps few values waiting."""
        return self._planned(section, section.steps, list(range(len(section.steps))))

    def _longest_chains_first(self, section: Section) -> Plan:
        return self._planned(section, section.steps, [0] * len(section.steps))

    def _planned(self, section: Section, steps: list[Step], due: list[int]) -> Plan:
        steps, in_a, overwrites = cached(pipelined(steps, due, self._latency), section.homes, self._latency)
        return scheduled(steps, overwrites, self._latency), in_a


def _constants(program: Program) -> dict[float, Home]:
    graphs = program.sections.values()
    values = {kind.value for graph in graphs for kind, _ in graph.nodes if isinstance(kind, Constant)}
    fixed = {1.0: UNIT_HOME, 0.0: NOUGHT_HOME}
    return fixed | {value: Home(b=address) for address, value in enumerate(sorted(values - fixed.keys()), len(fixed))}


def _record(fields: tuple[str, ...]) -> Homes:
    return {name: Home(a=number, source=Source.RECORD) for number, name in enumerate(fields)}


def _sum_addresses(section: Section) -> dict[int, int]:
    """In bank C, for the values with which a section replaces its running sums."""
    addends, addresses = {step.y: step.c for step in section.steps}, {}
    for name, value in section.outputs.items():
        address = section.homes[section.inputs[name]].c
        if address is None or addends[value] != section.inputs[name]:
            raise ValueError("a running sum must be the addend of its last operation, or it cannot restart")
        addresses[value] = address
    return addresses
