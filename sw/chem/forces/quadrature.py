"""The exchange-correlation part of a gradient."""

from typing import Any, NamedTuple

import numpy as np
from pyscf import gto
from pyscf.dft.gen_grid import Grids
from pyscf.grad import rhf, uhf

from sw.chem import mixins, timing
from sw.chem.scf.attached import choose_quadrature
from sw.chem.xc.grids import becke_partition
from sw.chem.xc.numint import NotCovered, Quadrature
from sw.chem.xc.terms import Slopes
from sw.grid.partition import Partition
from sw.ragged import Indices
from sw.rys import Doubles

_PLAIN_MODULES = ("pyscf.grad.rks", "pyscf.grad.uks", "pyscf.df.grad.rks", "pyscf.df.grad.uks")  # of `get_veff`


def quadrature_gradient(gradients: Any, mixin: type, dm: Any) -> Doubles | None:
    """[atom, 3], or None if there is none or PySCF has to compute it. `mixin` is our class in `gradients`."""
    mf = gradients.base
    choose_quadrature(mf)
    if not isinstance(numint := vars(mf).get("_numint"), Quadrature):
        return None
    try:
        return _gradient(gradients, mixin, dm)
    except NotCovered as reason:
        numint.note_pyscfs("this gradient's quadrature", str(reason))
        return None


@timing.part("quadrature")
def _gradient(gradients: Any, mixin: type, dm: Any) -> Doubles:
    mf, mol = gradients.base, gradients.mol
    if mixins.without(mixin, gradients, "grad_elec") not in (rhf.grad_elec, uhf.grad_elec):
        raise NotCovered(f"{type(gradients).__name__} has its own grad_elec")
    if getattr(mixins.without(mixin, gradients, "get_veff"), "__module__", None) not in _PLAIN_MODULES:
        raise NotCovered(f"{type(gradients).__name__} has its own get_veff")
    if np.iscomplexobj(dm):
        raise NotCovered("the orbitals are complex")
    grids = mf.grids if gradients.grids is None else gradients.grids
    terms = mf._numint.terms(mol, grids, mf.xc)
    moving = _Moving.of(grids, mol) if gradients.grid_response else None
    slopes = terms.slopes(dm.reshape(-1, *dm.shape[-2:]))
    gradient = _by_atom(np.repeat(mol._bas[:, gto.ATOM_OF], np.diff(mol.ao_loc_nr())), slopes.by_function, mol.natm)
    return gradient + moving.gradient(slopes) if moving else gradient


class _Moving(NamedTuple):
    """A grid whose points move with their atoms, and whose weights change with all atoms."""

    partition: Partition
    grids: Any

    @classmethod
    def of(cls, grids: Any, mol: Any) -> "_Moving":
        owners = getattr(grids, "atm_idx", None)
        if not (partition := type(grids) is Grids and becke_partition(grids, mol)):
            raise NotCovered("grid_response is set on a grid other than Becke's")
        if owners is None or len(owners) != len(grids.weights):  # as in older PySCF
            raise NotCovered("grid_response is set on a grid that does not say which atom owns each point")
        return cls(partition, grids)

    def gradient(self, slopes: Slopes) -> Doubles:
        grids, owners = self.grids, np.maximum(self.grids.atm_idx, 0)  # padding has no atom, and no weight
        by_weights = self.partition.gradient(grids.coords, owners, slopes.by_weight * grids.quadrature_weights)
        return by_weights + _by_atom(owners, slopes.by_point, len(by_weights))


def _by_atom(atoms: Indices, vectors: Doubles, n_atoms: int) -> Doubles:
    return np.column_stack([np.bincount(atoms, along, n_atoms) for along in vectors.T])
