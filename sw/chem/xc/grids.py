"""PySCF's grids, with the same points in the same order, and the weights from our native code."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyscf.dft import gen_grid, radi

from sw.chem import timing
from sw.chem.direct.progress import build_bar
from sw.grid.partition import Partition
from sw.ragged import Indices
from sw.rys import Doubles

_ADJUSTMENTS = (None, radi.treutler_atomic_radii_adjust, radi.becke_atomic_radii_adjust)  # all of the form a (1 - μ²)
_OF_EACH_POINT = ("coords", "weights", "atm_idx", "quadrature_weights")


class QuickGrids(gen_grid.Grids):
    @timing.part("the grid")
    def build(self, mol: Any = None, with_non0tab: bool = False, sort_grids: bool = True, **kwargs: Any) -> Any:
        mol = self.mol if mol is None else mol
        super().build(mol, False, False, **kwargs)
        n_points = self._n_points
        del self._n_points
        if sort_grids:
            order = _by_boxes(mol.atom_coords(), self.coords[:n_points])
            for values in (getattr(self, name, None) for name in _OF_EACH_POINT):
                if values is not None:
                    values[: len(order)] = values.take(order, axis=0)  # the padding stays at the end
        if with_non0tab:
            self.screen_index = self.non0tab = self.make_mask(mol, self.coords)
        return self

    def get_partition(
        self, mol: Any, atom_grids_tab: Any, radii_adjust: Any, atomic_radii: Any, becke_scheme: Any
    ) -> tuple[Doubles, Doubles]:
        offsets, volumes = zip(*(atom_grids_tab[mol.atom_symbol(atom)] for atom in range(mol.natm)), strict=True)
        owners = np.repeat(np.arange(mol.natm), list(map(len, volumes)))
        self._n_points = len(owners)
        if not (partition := becke_partition(self, mol)):
            return super().get_partition(mol, atom_grids_tab, radii_adjust, atomic_radii, becke_scheme)
        points = np.concatenate(offsets) + mol.atom_coords()[owners]
        with build_bar("Weights of the grid", None) as show:
            return points, np.concatenate(volumes) * partition.shares(points, owners, show)


def becke_partition(grids: Any, mol: Any) -> Partition | None:
    """None if the grid divides space in another way."""
    if grids.becke_scheme is not gen_grid.original_becke or grids.radii_adjust not in _ADJUSTMENTS:
        return None
    adjustments = np.zeros((mol.natm, mol.natm))
    if grids.radii_adjust and grids.atomic_radii is not None:
        adjustments = grids.radii_adjust(mol, grids.atomic_radii)(*np.indices(adjustments.shape), adjustments)
    return Partition(mol.atom_coords(), adjustments)


@contextmanager
def built_quickly(*grids: Any) -> Iterator[None]:
    """Within this, `build` is ours for those that are PySCF's plain grids. A subclass may build in a way of its own."""
    plain = [each for each in grids if type(each) is gen_grid.Grids and "get_partition" not in vars(each)]
    for each in plain:
        each.__class__ = QuickGrids
    try:
        yield
    finally:
        for each in plain:
            each.__class__ = gen_grid.Grids


def _by_boxes(centers: Doubles, points: Doubles) -> Indices:
    """The order that PySCF's own screening counts on. All that lies beyond the boxes counts as one more layer."""
    margin = gen_grid.GROUP_BOUNDARY_PENALTY
    low, high = centers.min(axis=0) - margin, centers.max(axis=0) + margin
    counts = np.rint((high - low) * (1 / gen_grid.GROUP_BOX_SIZE)).astype(int)
    box = np.zeros(len(points), np.int64)
    for along, start, length, count in zip(points.T, low, high - low, counts, strict=True):
        place = np.floor((along - start) * (1 / (length / count))).clip(-1, count).astype(np.int64)
        box = box * (count + 2) + place + 1
    return np.argsort(box.astype(np.min_scalar_type(box.max())), kind="stable")  # short integers sort far faster
