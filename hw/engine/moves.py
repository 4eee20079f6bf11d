"""Deals a program's matrix elements to the *movers*, which each bring one density and take one result in a step.

A port has one mover, or two if it is a twin. A tile lies in two banks like a chessboard. In each step the movers of
a twin port take a black and a white element of the quartet, which are in different banks wherever the quartet lies.
"""

from collections.abc import Iterator
from typing import NamedTuple

from hw.engine.limits import MOVERS, PORTS, TWIN_PORTS
from hw.engine.programs import Place, Places, Program

_MOVER_PORTS = sorted([*range(len(PORTS)), *TWIN_PORTS])
PORT_MOVERS = tuple([mover for mover, own in enumerate(_MOVER_PORTS) if own == port] for port in range(len(PORTS)))


class Move(NamedTuple):
    mover: int
    step: int
    port: int
    element: int  # of the port
    place: Place


def moves(places: Places) -> Iterator[Move]:
    steps = [0] * MOVERS
    for port, of_port in enumerate(places):
        for element, place in enumerate(of_port):
            mover = PORT_MOVERS[port][(place.row + place.column) % len(PORT_MOVERS[port])]
            yield Move(mover, steps[mover], port, element, place)
            steps[mover] += 1


def n_steps(program: Program) -> int:
    return 1 + max(move.step for places in (program.reads, program.writes) for move in moves(places))
