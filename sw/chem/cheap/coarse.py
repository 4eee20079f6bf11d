"""The exchange-correlation terms of the last exact build, plus the change since then on a coarse grid."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from sw.chem.xc.grids import QuickGrids
from sw.rys import Doubles

_LEAST_SAVING = 2.5  # times fewer points
_SIZES = ((2, (20, 50)), (10, (28, 110)), (18, (38, 110)), (118, (48, 146)))  # radial and angular, up to each Z


class _Value(NamedTuple):
    """What `nr_rks` and its kin return, after the density that they were given."""

    density: Doubles
    electrons: Any
    energy: float
    matrices: Doubles


class Term:
    """Stands in for a method such as `nr_rks` on `grids`. Without a coarse grid, it keeps its potential as it is."""

    def __init__(self, method: Callable[..., Any], grids: Any, coarse: Any = None) -> None:
        self.is_cheap = True
        self._method, self._grids, self._coarse = method, grids, coarse
        self._exact: _Value | None = None
        self._rough: _Value | None = None  # the latest
        self._rough_at_exact: _Value | None = None

    def __call__(self, mol: Any, grids: Any, xc_code: str, dm: Any, *args: Any, **kwargs: Any) -> Any:
        if grids is not self._grids:
            return self._method(mol, grids, xc_code, dm, *args, **kwargs)
        density = np.array(dm)

        def on(which: Any) -> _Value:
            return _Value(density, *self._method(mol, which, xc_code, dm, *args, **kwargs))

        if self._coarse is None:
            self._rough = _Value(density, 0, 0, np.zeros_like(density))
        elif not (self._rough and np.array_equal(self._rough.density, density)):
            self._rough = on(self._coarse)
        if not self.is_cheap or (self._coarse is None and not self._exact):
            self._exact, self._rough_at_exact = on(grids), self._rough
        return self._corrected(self._rough)

    def _corrected(self, rough: _Value) -> tuple[Any, float, Doubles]:
        exact, before = self._exact, self._rough_at_exact
        if not (exact and before):
            return rough.electrons, rough.energy, rough.matrices.copy()  # PySCF adds to it
        first_order = np.vdot(exact.matrices - before.matrices, rough.density - exact.density)
        energy = exact.energy + (rough.energy - before.energy) + float(first_order)
        return exact.electrons, energy, exact.matrices + (rough.matrices - before.matrices)


def coarse_grid(mol: Any, n_points: int) -> Any:
    """None if it would have nearly `n_points` itself."""
    grids = QuickGrids(mol)
    grids.verbose = 0
    for atom in range(mol.natm):
        charge = mol.atom_charge(atom) + mol.atom_nelec_core(atom)
        grids.atom_grid[mol.atom_symbol(atom)] = next(size for highest, size in _SIZES if charge <= highest)
    grids.build(sort_grids=False)
    return grids if _LEAST_SAVING * len(grids.weights) <= n_points else None
