"""A first density at a new geometry, from the converged ones at the last few.

The new overlap matrix is fitted as a mix of the old ones, and the densities are mixed likewise. That needs no time
step, so it serves optimisations and scans as well as dynamics.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

Matrix = NDArray[Any]  # real or complex

_REMEMBERED = 8
_DAMPING = 1e-3  # of the step in the overlap: larger weights would magnify what the SCFs left unconverged
_LEAST_OVERLAP = 1e-8


@dataclass(frozen=True, eq=False)
class _Visit:
    overlap: Matrix
    density: Matrix  # [..., n, n]

    @cached_property
    def orthonormal(self) -> Matrix:
        """The density in Löwdin's basis, which moves with the atoms."""
        root = _power(self.overlap, 0.5)
        return root @ self.density @ root


@dataclass(frozen=True)
class Trail:
    kind: Any = None  # of molecule and method
    visits: tuple[_Visit, ...] = ()  # the latest last

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Trail, ()

    def extended(self, kind: Any, overlap: Matrix, density: Matrix, max_bytes: float) -> "Trail":
        earlier = [visit for visit in self.visits if kind == self.kind and not np.array_equal(visit.overlap, overlap)]
        count = int(np.clip(max_bytes / (overlap.nbytes + 2 * density.nbytes), 1, _REMEMBERED))
        return Trail(kind, (*earlier, _Visit(overlap, density))[-count:])

    def ends_in(self, kind: Any, density: Any) -> bool:
        if not self.visits or kind != self.kind or np.shape(density) != self.visits[-1].density.shape:
            return False
        return np.allclose(density, self.visits[-1].density, rtol=0, atol=1e-12)

    def guess(self, overlap: Matrix) -> Matrix:
        """With the occupations of the latest density."""
        *earlier, latest = self.visits
        step = (overlap - latest.overlap).ravel()
        mixed = latest.orthonormal.copy()
        if earlier and step.any():
            steps = np.array([(visit.overlap - latest.overlap).ravel() for visit in earlier])
            damping = (_DAMPING * np.linalg.norm(step)) ** 2 * np.eye(len(earlier))
            weights = np.linalg.lstsq((steps.conj() @ steps.T).real + damping, (steps.conj() @ step).real, None)[0]
            for weight, visit in zip(weights, earlier, strict=True):
                mixed += weight * (visit.orthonormal - latest.orthonormal)
        orbitals = _power(overlap, -0.5) @ np.linalg.eigh(mixed).eigenvectors
        return (orbitals * np.linalg.eigvalsh(latest.orthonormal)[..., None, :]) @ orbitals.conj().swapaxes(-1, -2)


def _power(overlap: Matrix, exponent: float) -> Matrix:
    values, vectors = np.linalg.eigh(overlap)
    kept = values > _LEAST_OVERLAP
    return (vectors[:, kept] * values[kept] ** exponent) @ vectors[:, kept].conj().T
