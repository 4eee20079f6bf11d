"""What all programs have: their sections, and the matrix elements that they read and write."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

from hw.engine.limits import PORT_NAMES, PORTS
from hw.engine.programs.angular import Powers
from hw.engine.programs.kinds import Kind
from hw.engine.programs.sides import Part, Side
from hw.engine.roots import Rule
from hw.lib.graph.trace import Graph, Value, Values
from hw.rys.formulas import COUPLINGS, SHELLS, Index, direct_recurrence

Momenta = tuple[int, ...]  # of the shells a, b, c and d
Integral = tuple[int, ...]  # the function of each shell
Cartesian = tuple[Powers, ...]  # the component of each shell

SECTIONS = ("before", "primitive", "item", "closing", "after")


class Place(NamedTuple):
    """An element of a tile. `row` and `column` count from the quartet's shells, or else from the tile's corner."""

    row: int
    column: int
    from_row_shell: bool = True
    from_column_shell: bool = True


Places = tuple[tuple[Place, ...], ...]  # [port][element]


def density_name(port: int, element: int) -> str:
    return f"D{PORT_NAMES[port]}{element}"


def result_name(port: int, element: int) -> str:
    return f"out{PORT_NAMES[port]}{element}"


@dataclass(frozen=True)
class Program(ABC):
    """For each quartet a lane runs up to five *sections*, each a graph that may read the outputs of the earlier ones.

        before                                   reads densities
        for each primitive quartet:  primitive   reads the record of `PRIMITIVE_ROW`
            for each root:           item        reads the record of that root
        closing                                  reads the record of the closing row, for the first primitive
        after                                    reads densities, and gives the results

    An output that is also an input of its own section is a *running sum*. It starts at 0 for each quartet.
    """

    kind: Kind
    bra: Side
    ket: Side

    @property
    @abstractmethod
    def rule(self) -> Rule: ...

    @property
    @abstractmethod
    def writes(self) -> Places:
        """The sums to which each port adds a result."""

    @property
    @abstractmethod
    def sections(self) -> dict[str, Graph]:
        """Those of `SECTIONS` that it has, in that order. `item` and `after` are always there."""

    @property
    @abstractmethod
    def integral_order(self) -> list[str]:
        """The item's input for each Cartesian integral, in an order that keeps few factors in use at a time."""

    @property
    def parts(self) -> tuple[Part, ...]:
        return self.bra.first, self.bra.second, self.ket.first, self.ket.second

    @property
    def momenta(self) -> Momenta:
        return tuple(sum(part.components[0]) for part in self.parts)

    @property
    def integrals(self) -> list[Integral]:
        return [(*bra, *ket) for bra in self.bra.functions for ket in self.ket.functions]

    @property
    def summed(self) -> list[Cartesian]:
        return [(*bra, *ket) for bra in self.bra.summed for ket in self.ket.summed]

    @cached_property
    def reads(self) -> Places:
        """The density elements that each port brings."""
        functions = {shell: part.functions for shell, part in zip(SHELLS, self.parts, strict=True)}
        return tuple(
            tuple(itertools.starmap(Place, itertools.product(functions[row], functions[column])))
            if port in self.kind.ports
            else ()
            for port, (row, column) in enumerate(PORTS)
        )

    @property
    def density_names(self) -> list[str]:
        return [density_name(port, element) for port, places in enumerate(self.reads) for element in range(len(places))]

    def element(self, port: int, integral: Integral) -> int:
        """Which of a port's `reads` belongs to an integral."""
        row, column = PORTS[port]
        return self._elements[port][Place(integral[SHELLS.index(row)], integral[SHELLS.index(column)])]

    @cached_property
    def _elements(self) -> list[dict[Place, int]]:
        return [{place: number for number, place in enumerate(places)} for places in self.reads]


def running_sums(graph: Graph) -> list[str]:
    inputs = set(graph.inputs)
    return [name for name in graph.outputs if name in inputs]


def digits(*powers: Powers) -> str:
    return "".join(str(power) for each in powers for power in each)


def indices(integral: Cartesian) -> list[Index]:
    """The index of the integral's factor on each axis."""
    return list(zip(*integral, strict=True))


def factors(given: Values, axis: str) -> Callable[[Index], Value]:
    """I(n) on one axis. The weight rides on z; on x and y, I(0) is a plain 1 that costs no product."""
    coefficients: dict[str, Any] = {f"C{shell}": given[f"C{shell}{axis}"] for shell in SHELLS}
    coefficients |= {name: given[equal] for name, equal in COUPLINGS.items()}
    coefficients["I0"] = given["w"] if axis == "z" else 1.0
    return direct_recurrence(coefficients)
