"""Even-tempered auxiliary functions for any element and basis.

They fit only the change of a density since an exact build, which is smooth, so they are fewer than a published set's.
"""

import math
from typing import Any

import numpy as np
from pyscf import gto

from sw.ragged import Indices
from sw.rys import Doubles

_RATIO = 2.8  # of neighbouring exponents
# For s to g, the exponents run from this multiple of the atom's most diffuse one, to that multiple of Z².
_LOWEST, _HIGHEST = (1.5, 1.8, 2.0, 5.0, 10.0), (2.0, 0.4, 0.13, 0.04, 0.02)
_LOWEST_OF_HYDROGEN, _HIGHEST_OF_HYDROGEN = (2.0, 4.6, 7.0, 10.0, 20.0), (2.0, 1.0, 0.5, 0.5, 0.5)  # and helium
_FADED = 11.0  # two shells whose Gaussians overlap by less than e to minus this are left out


def auxiliary_molecule(mol: Any) -> Any:
    """Its shells are spherical, have one primitive each, and rise in momentum."""
    atoms = np.unique(mol._bas[:, gto.ATOM_OF]).tolist()
    shells = sorted((l, atom, each) for atom in atoms for l, row in enumerate(_exponents(mol, atom)) for each in row)
    table = np.zeros((len(shells), gto.BAS_SLOTS), np.int32)
    table[:, [gto.ANG_OF, gto.ATOM_OF]] = [shell[:2] for shell in shells]
    table[:, [gto.NPRIM_OF, gto.NCTR_OF]] = 1
    table[:, [gto.PTR_EXP, gto.PTR_COEFF]] = len(mol._env) + np.arange(2 * len(shells)).reshape(-1, 2)
    numbers = [(exponent, gto.gto_norm(l, exponent)) for l, _, exponent in shells]
    auxiliary = mol.view(gto.Mole)
    auxiliary._bas, auxiliary._env = table, np.append(mol._env, numbers)
    auxiliary.cart, auxiliary.nao = False, None
    return auxiliary


def overlapping_shells(mol: Any) -> Indices:
    """[couple, 2] with the later shell first."""
    return np.argwhere(np.tril(mol.get_overlap_cond() < _FADED))


def _exponents(mol: Any, atom: int) -> list[Doubles]:
    """For each momentum, up to one more than the atom's own functions have."""
    shells = mol.atom_shell_ids(atom)
    own = np.concatenate([mol.bas_exp(shell) for shell in shells])
    charge = max(mol.atom_charge(atom) + mol.atom_nelec_core(atom), 1)  # a ghost has no core to describe
    is_light = charge <= 2
    highest_l = max(*map(mol.bas_angular, shells), 0 if is_light else 2) + 1
    bounds = (_LOWEST_OF_HYDROGEN, _HIGHEST_OF_HYDROGEN) if is_light else (_LOWEST, _HIGHEST)
    rows = []
    for low, high in list(zip(*bounds, strict=True))[: highest_l + 1]:
        lowest, highest = low * own.min(), min(high * charge**2, 2 * own.max())
        count = 1 + max(0, round(math.log(highest / lowest, _RATIO)))
        rows.append(lowest * _RATIO ** np.arange(count))
    return rows
