"""Becke's partition of space into atoms."""

from dataclasses import dataclass

import numpy as np

from sw.grid.library import BATCH, call, library, n_batches
from sw.native.threads import Progress, allowed_threads, share_out
from sw.native.vectors import Vectors
from sw.ragged import Indices
from sw.rys import Doubles

_POINTS_AT_ONCE = 1024 * BATCH  # each batch has a gradient of its own


@dataclass(frozen=True)
class Partition:
    centers: Doubles  # [atom, 3]
    adjustments: Doubles  # [atom, atom] Becke's a, which moves the boundary of two atoms towards the smaller one
    vectors: Vectors | None = None

    def shares(self, points: Doubles, owners: Indices, progress: Progress | None = None) -> Doubles:
        """The share of each point [point, 3] that falls to the atom that owns it."""
        return self._run(points, owners, progress)

    def gradient(self, points: Doubles, owners: Indices, values: Doubles) -> Doubles:
        """[atom, 3] of Σ value × share, where each point moves with its owner."""
        gradient = np.zeros(self.centers.shape)
        for first in range(0, len(points), _POINTS_AT_ONCE):
            some = slice(first, first + _POINTS_AT_ONCE)
            parts = np.zeros((n_batches(len(points[some])), *gradient.shape))
            self._run(points[some], owners[some], None, values=values[some], gradients=parts)
            gradient += parts.sum(axis=0)
        return gradient

    def _run(self, points: Doubles, owners: Indices, progress: Progress | None, **arrays: Doubles) -> Doubles:
        shares = np.empty(len(points))
        job = call.Partition(n_atoms=len(self.centers), n_points=len(points), tasks=call.Tasks(n_batches(len(points))))
        job.copy_from(centers=self.centers, adjustments=self.adjustments, coordinates=points, owner=owners)
        job.copy_from(shares=shares, **arrays)
        share_out(library(self.vectors).partition, job, allowed_threads(), progress)
        return shares
