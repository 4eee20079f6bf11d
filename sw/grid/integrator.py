"""The three sums over basis functions and points that every term of a density functional is made of.

A *field* is [variable, point], with ρ alone, or ρ and ∇ρ, or those and τ = ½ Σ |∇ψ|². A *potential* is a field that
holds an energy's derivatives by those variables, times the points' weights.
"""

import ctypes
import math

import numpy as np
from scipy.linalg.lapack import dpstrf

from hw.errors import ErigenError
from sw.grid.library import call, library, n_batches
from sw.native.gaussians import Gaussians
from sw.native.structures import Structure
from sw.native.threads import Progress, allowed_threads, share_out
from sw.native.vectors import Vectors
from sw.rys import Doubles

_ROUNDING = 1e-13  # of a density's largest element: what its factor may miss
_BYTES_OF_COPIES = 64e6  # threads add to copies of their own while these are small, and otherwise share them


class Integrator:
    """For one basis and one set of points [point, 3]. A function counts as zero where it is below `cutoff`."""

    def __init__(self, basis: Gaussians, points: Doubles, cutoff: float, vectors: Vectors | None = None) -> None:
        if points.ndim != 2 or points.shape[1] != 3 or not np.isfinite(points).all():
            raise ErigenError("a grid's coordinates must be finite numbers, three for each point")
        self.n_functions, self.n_points, self.points = int(basis.sizes.sum()), len(points), np.array(points, float)
        self._basis, self._cutoff, self._library = basis, cutoff, library(vectors)
        self._points = call.Points(n_points=len(points))
        self._points.copy_from(coordinates=self.points, order=np.arange(len(points)))
        self._library.sort(ctypes.byref(self._points))

    def fields(self, densities: Doubles, n_variables: int, progress: Progress | None = None) -> Doubles:
        """[density, variable, point] of symmetric matrices [density, n, n]."""
        fields = np.zeros((len(densities), n_variables, self.n_points))
        self._run("densities", fields, densities, (0,), progress)
        return fields

    def matrices(self, potentials: Doubles, progress: Progress | None = None) -> Doubles:
        """[potential, n, n]: each energy's derivative by its density."""
        shape = len(potentials), self.n_functions, self.n_functions
        halves = self._run("matrices", potentials, None, shape, progress)
        return halves + halves.swapaxes(1, 2)

    def gradient(
        self, densities: Doubles, potentials: Doubles, progress: Progress | None = None
    ) -> tuple[Doubles, Doubles]:
        """The derivatives of the sum of the energies by each function's centre, and by each point: [..., 3]."""
        pulls = np.zeros((3, self.n_points))
        return self._run("gradient", potentials, densities, (self.n_functions, 3), progress, pulls=pulls), pulls.T

    def _run(
        self,
        step: str,
        fields: Doubles,
        densities: Doubles | None,
        shape: tuple[int, ...],
        progress: Progress | None,
        **arrays: Doubles,
    ) -> Doubles:
        n_fields, n_variables, n_points = fields.shape
        fits = densities is None or densities.shape == (n_fields, self.n_functions, self.n_functions)
        if not (fits and n_points == self.n_points and n_variables in (1, 4, 5)):  # native code would not notice
            raise ErigenError(f"the arrays do not fit {self.n_functions} functions on {self.n_points} points")

        threads, count = allowed_threads(), n_batches(n_points)
        n_copies = int(np.clip(_BYTES_OF_COPIES // max(8 * math.prod(shape), 1), 1, threads))
        sums = np.zeros((n_copies, *shape))
        job = call.Integration(
            ctypes.addressof(self._basis.native),
            self._points,
            n_variables,
            n_fields,
            cutoff=self._cutoff,
            n_copies=n_copies,
        )
        job.copy_from(fields=fields, sums=sums, **arrays)
        native = [] if densities is None else list(map(_native_density, densities))
        listed = (call.Density * len(native))(*native)
        job.densities, job.tasks.count = ctypes.addressof(listed), count
        share_out(self._library[step], job, threads, progress)
        return sums.sum(axis=0) if n_copies > 1 else sums[0]


def _native_density(matrix: Doubles) -> Structure:
    density = call.Density()
    density.copy_from(matrix=matrix)
    if (factor := _factor(matrix)) is not None:
        density.copy_from(factor=factor)
        density.rank = factor.shape[1]
    return density


def _factor(matrix: Doubles) -> Doubles | None:
    """L with D = L Lᵀ and as few columns as there are occupied orbitals, if D is such a density."""
    noise = _ROUNDING * np.abs(matrix).max()
    if matrix.diagonal().min() < -noise:
        return None
    triangle, pivots, rank, _ = dpstrf(matrix, tol=noise / 4, lower=True)
    factor = np.empty((len(matrix), rank))
    factor[pivots - 1] = np.tril(triangle[:, :rank])
    return factor if rank and np.abs(factor @ factor.T - matrix).max() <= noise else None
