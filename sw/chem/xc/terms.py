"""The terms of a density functional on one grid. Densities are real and symmetric: [spin, n, n], for 1 or 2 spins."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from pyscf import lib

from sw.chem import timing
from sw.chem.direct.progress import build_bar
from sw.grid.integrator import Integrator
from sw.native.threads import allowed_threads, thread_pool
from sw.rys import Doubles

N_VARIABLES = {"LDA": 1, "GGA": 4, "MGGA": 5}

_POINTS_AT_ONCE = 1 << 12  # libxc's arrays then stay in the cache
_BYTES_AT_ONCE = 200e6  # of a stack's fields and matrices: more would gain nothing


class Potential(NamedTuple):
    electrons: Doubles  # [spin]
    energy: float
    matrices: Doubles  # [spin, n, n]


class Slopes(NamedTuple):
    """The derivatives of the energy."""

    by_function: Doubles  # [function, 3]
    by_point: Doubles  # [point, 3]
    by_weight: Doubles  # [point]


@dataclass(frozen=True)
class Terms:
    integrator: Integrator
    weights: Doubles
    n_variables: int
    functional: Callable[..., Any]  # PySCF's `eval_xc_eff`, with the functional's name given
    is_libxc: bool  # a functional of the user's own may not bear several threads
    progress: bool | None = None

    def fields(self, densities: Doubles) -> Doubles:
        """[density, variable, point]"""
        with build_bar("Density on the grid", self.progress) as show:
            return self.integrator.fields(densities, self.n_variables, show)

    def potential(self, densities: Doubles) -> Potential:
        electrons, energies, potentials = self._on_the_points(densities)
        return Potential(electrons, float((energies * self.weights).sum()), self._matrices(potentials))

    def slopes(self, densities: Doubles) -> Slopes:
        _, energies, potentials = self._on_the_points(densities)
        with build_bar("Gradient on the grid", self.progress) as show:
            return Slopes(*self.integrator.gradient(densities, potentials, show), energies)

    def response(self, kernel: Doubles, changes: Doubles, max_bytes: float) -> Doubles:
        """The change of the potential for each of `changes` [change, spin, n, n].

        `kernel` holds the functional's second derivatives, as [spin, variable, spin, variable, point].
        """
        _, n_spins, n, _ = changes.shape
        width = n_spins * self.n_variables
        kernel = kernel.reshape(width, width, len(self.weights))
        bytes_of_one = 8 * (2 * width * len(self.weights) + 4 * n_spins * n * n)
        at_once = max(1, int(min(max_bytes, _BYTES_AT_ONCE) // bytes_of_one))
        responses = np.empty(changes.shape)
        for first in range(0, len(changes), at_once):
            some = changes[first : first + at_once]
            sizes = np.abs(some).max(axis=(1, 2, 3), keepdims=True)  # screening then treats faint ones as any other
            fields = self.fields((some / np.where(sizes, sizes, 1)).reshape(-1, n, n))
            potentials = np.einsum("cxp,xyp->cyp", fields.reshape(len(some), width, -1), kernel)
            potentials *= self.weights
            responses[first : first + at_once] = sizes * self._matrices(potentials.reshape(fields.shape)).reshape(
                some.shape
            )
        return responses

    def _on_the_points(self, densities: Doubles) -> tuple[Doubles, Doubles, Doubles]:
        """The electrons of each spin, the energy in a unit of volume at each point, and the potential."""
        fields = self.fields(densities)
        electrons, energies = (fields[:, 0] * self.weights).sum(axis=1), fields[:, 0].sum(axis=0)

        def evaluate(first: int) -> None:
            some = slice(first, first + _POINTS_AT_ONCE)
            per_electron, derivatives = self.functional(as_pyscf(fields[..., some]), deriv=1)[:2]
            energies[some] *= per_electron
            potentials = fields[..., some]  # in their place
            np.multiply(np.reshape(derivatives, potentials.shape), self.weights[some], out=potentials)

        with timing.part("the functional, in libxc"):
            _for_each(evaluate, range(0, len(self.weights), _POINTS_AT_ONCE), allowed_threads() if self.is_libxc else 1)
        return electrons, energies, fields

    def _matrices(self, potentials: Doubles) -> Doubles:
        with build_bar("Potential on the grid", self.progress) as show:
            return self.integrator.matrices(potentials, show)


def _for_each(work: Callable[[int], None], items: range, threads: int) -> None:
    """PySCF's OpenMP threads would share only libxc's part of the work, and then spin while ours run."""
    if threads == 1:
        for item in items:
            work(item)
        return
    pool = thread_pool(threads, _without_openmp)
    try:
        list(pool.map(work, items))
    finally:
        pool.shutdown(cancel_futures=True)


def _without_openmp() -> None:
    lib.num_threads(1)
    lib.num_threads()  # a parallel region: OpenMP may pin a thread at its first, and the pool undoes that only now


def as_pyscf(fields: Doubles) -> Doubles:
    """PySCF leaves out the axis of a single spin, and that of a single variable."""
    return fields.squeeze(tuple(axis for axis in (0, 1) if fields.shape[axis] == 1))
