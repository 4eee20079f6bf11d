"""Shells that span a general contraction, but do not compute its primitives again for each of its functions.

A family is either *rotated*, so that each shell has fewer primitives (Davidson, Chem. Phys. Lett. 260, 514), or
*uncontracted*, so that each primitive is a shell. Both are exact.
"""

from collections import Counter
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from sw.family import Family
from sw.rys import Doubles

_MOST_GROWTH = 1.1  # of the magnitudes that make up a function: where they cancel, float32 loses digits
# A primitive quartet costs about the product of its four shells' first figures, and a quartet that of the second.
_COSTS = np.array([[1.0, 1.0], [1.8, 1.3], [3.3, 1.9], [5.1, 2.5]])  # from s to f
# A quartet costs as much as this many primitive ones for each atom, up to a limit: in a larger molecule more tails of
# the contractions are screened, and batches fill.
_QUARTET_COST, _MOST_ATOMS = 2, 8
_LEAST_GAIN = 5.0  # of uncontracting, for one density. Each further density of a stack takes some of it back


class Form(NamedTuple):
    """A family's coefficients are `coefficients @ mixing`."""

    coefficients: Doubles  # [primitive, engine's shell]
    mixing: Doubles  # [engine's shell, given shell]

    @property
    def counts(self) -> Doubles:
        """Of the primitives in all its shells, and of its shells."""
        return np.array([np.count_nonzero(self.coefficients), len(self.mixing)], float)


def cheapest_forms(families: Sequence[Family], n_atoms: int) -> list[Form]:
    """The choice does not depend on the geometry, so it is the same all along a trajectory."""
    kinds = [(family.l, len(family.exponents), family.coefficients.tobytes()) for family in families]
    options = {kind: _forms(*kind[1:]) for kind in kinds}
    costs = np.array(
        [[n * _COSTS[kind[0]] * form.counts for form in options[kind]] for kind, n in Counter(kinds).items()]
    )
    choices = dict(zip(options, _choices(costs, quartet_cost=_QUARTET_COST * min(n_atoms, _MOST_ATOMS)), strict=True))
    return [options[kind][choices[kind]] for kind in kinds]


def _choices(costs: Doubles, quartet_cost: float) -> list[int]:
    """1 for the kinds of family to uncontract. `costs` is [kind, rotated or uncontracted, primitives or shells].

    A build grows with primitives⁴ and with shells⁴. So the kinds that save most primitives for a new shell go first.
    """
    change = costs[:, 1] - costs[:, 0]
    new_shells_for_a_saved_primitive = np.arctan2(change[:, 1], -change[:, 0])  # as an angle, since either may be 0
    order = np.argsort(new_shells_for_a_saved_primitive, kind="stable")
    primitives, shells = np.cumsum([costs[:, 0].sum(axis=0), *change[order]], axis=0).T
    work = primitives**4 + quartet_cost * shells**4
    how_many = work.argmin() if _LEAST_GAIN * work.min() < work[0] else 0
    return [int(place < how_many) for place in np.argsort(order)]


@lru_cache(maxsize=1024)
def _forms(n_primitives: int, coefficients: bytes) -> tuple[Form, Form]:
    """Rotated and uncontracted. A family of one shell shares nothing, and stays as it is."""
    table = np.frombuffer(coefficients).reshape(n_primitives, -1)
    given = Form(table, np.eye(table.shape[1]))
    if len(given.mixing) == 1:
        return given, given
    shorter = min(given, rotated(table), key=lambda form: form.counts[0])
    return shorter, uncontracted(table)


def uncontracted(table: Doubles) -> Form:
    """`table` is [primitive, shell]."""
    return _balanced(Form(np.eye(len(table)), table))


def rotated(table: Doubles) -> Form:
    """Takes the tightest primitives out of the outer shells, and then the most diffuse out of the inner ones."""
    form = Form(table, np.eye(table.shape[1]))
    waiting, inner_first = list(range(table.shape[1])), []
    for primitive in reversed(range(len(table))):
        if (sizes := np.abs(form.coefficients[primitive, waiting])).any():
            inner_first.append(waiting.pop(sizes.argmax()))
            for shell in waiting:
                form = _without(form, table, primitive, shell, inner_first[-1])
    while inner_first:
        outer = inner_first.pop()
        for shell in inner_first:
            form = _without(form, table, np.flatnonzero(form.coefficients[:, outer])[0], shell, outer)
    used = form.coefficients.any(axis=0)  # a shell that the others span is gone
    return _balanced(Form(form.coefficients[:, used], form.mixing[used]))


def _without(form: Form, table: Doubles, primitive: int, shell: int, other: int) -> Form:
    """Takes a primitive out of `shell` with a multiple of `other`, unless too much would then have to cancel."""
    coefficients, mixing = form.coefficients.copy(), form.mixing.copy()
    factor = coefficients[primitive, shell] / coefficients[primitive, other]
    coefficients[:, shell] -= factor * coefficients[:, other]
    coefficients[primitive, shell] = 0
    mixing[other] += factor * mixing[shell]
    growth = (np.abs(coefficients) @ np.abs(mixing)).sum(axis=0) / np.abs(table).sum(axis=0)
    return Form(coefficients, mixing) if growth.max() <= _MOST_GROWTH else form


def _balanced(form: Form) -> Form:
    """Each shell gets the size of its largest share in a given one, so that screening sees what it is worth there."""
    largest = np.abs(form.mixing).max(axis=1)
    return Form(form.coefficients * largest, form.mixing / largest[:, None])
