"""J and K of one geometry as changes from densities whose J and K are known: the atoms', or those of the last cycle."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

from sw.chem.scf.anchors import Anchor, Atoms, Stack
from sw.chem.scf.precision import HARMLESS_DRIFT, Step

_MOST_INCREMENTS = 40  # then a build starts afresh, so what screening leaves out cannot pile up
_SETTLED = 1e-5  # but not once the density moves less than this: the jump would undo a tight convergence
_MOST_OPERATORS = 4  # a scan over omega must not pile them up


class Request(NamedTuple):
    densities: Stack
    with_j: bool
    with_k: bool
    omega: float
    is_cycle: bool  # these are the densities of an SCF, and the next ones will be much like them

    @property
    def kind(self) -> tuple[Any, ...]:
        return self.omega, self.with_j, self.with_k, self.densities.shape, self.densities.dtype


class Increments:
    def __init__(self) -> None:
        self._atoms: dict[float, Atoms] = {}  # by omega
        self._latest: dict[tuple[Any, ...], Anchor] = {}

    def forget_cycles(self) -> None:
        self._latest.clear()

    def remember(self, request: Request, anchor: Anchor) -> None:
        if request.is_cycle:
            self._latest[request.kind] = anchor

    def latest(self, request: Request) -> Anchor | None:
        return self._latest.get(request.kind) if request.is_cycle else None

    def step(self, request: Request) -> Step:
        if not (latest := self.latest(request)):
            return Step()
        size = latest.largest_change(request.densities)
        return Step(size, latest.drift + size)

    def exact_anchor(self, request: Request) -> Anchor:
        nothing = Anchor.of_nothing(request.densities, request.with_j, request.with_k)
        latest = self.latest(request)
        return _nearer(latest, nothing, request) if latest and latest.drift < HARMLESS_DRIFT else nothing

    def rough_anchor(self, request: Request, make_atoms: Callable[[], Atoms]) -> Anchor:
        latest = self.latest(request)
        if latest and latest.drift < math.inf and latest.largest_change(request.densities) < HARMLESS_DRIFT:
            return latest  # the atoms have nothing to add to a build in float64
        known = self._atoms.get(request.omega)
        if not known or (request.with_k and known.k is None):
            if len(self._atoms) >= _MOST_OPERATORS:
                self._atoms.clear()
                self.forget_cycles()
            known = self._atoms[request.omega] = make_atoms()
        atoms = known.anchor_for(request.densities, request.with_j, request.with_k)
        return _nearer(latest, atoms, request) if latest else atoms


def _nearer(latest: Anchor, fresh: Anchor, request: Request) -> Anchor:
    reach = fresh.distance(request.densities) if latest.steps < _MOST_INCREMENTS else _SETTLED
    return latest if latest.distance(request.densities) < reach else fresh
