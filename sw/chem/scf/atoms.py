"""The sum of spherical atomic densities. Core shells hardly change in a molecule, so they drop out of D - D₀."""

from typing import Any

import numpy as np
from pyscf import gto, scf

from sw.chem.shells import fingerprint
from sw.rys import Doubles

_SOUND = 10.0  # an atom's density has larger elements only if its own basis is nearly dependent
_NOISE = 1e-10

_blocks: dict[tuple[str, bytes], Doubles] = {}  # by element and basis, which outlast a geometry


def atomic_density(mol: Any) -> Doubles:
    """Block-diagonal, for both spins. It is only a point of reference: a poor one costs digits, but is never wrong."""
    owner = np.repeat(mol._bas[:, gto.ATOM_OF], np.diff(mol.ao_loc_nr()))
    density = np.zeros((len(owner), len(owner)))
    if len(_blocks) > 200:  # as when a script optimises exponents
        _blocks.clear()
    for atom in np.unique(owner).tolist():
        shells = mol._bas[mol._bas[:, gto.ATOM_OF] == atom].copy()
        shells[:, gto.ATOM_OF] = 0
        lone, functions = _lone_atom(mol, atom, shells), np.flatnonzero(owner == atom)
        kind = mol.atom_symbol(atom), fingerprint(lone)
        if kind not in _blocks:
            _blocks[kind] = _block(lone, len(functions))
        density[np.ix_(functions, functions)] = _blocks[kind]
    return density


def _lone_atom(mol: Any, atom: int, shells: Any) -> Any:
    lone = mol.view(type(mol))
    lone._atom, lone._atm, lone._bas = [(mol._atom[atom][0], [0.0] * 3)], mol._atm[atom : atom + 1], shells
    lone._env = mol._env.copy()
    lone._env[lone._atm[0, gto.PTR_COORD] + np.arange(3)] = 0  # so no bit depends on where it was first seen
    lone._ecpbas, lone.symmetry, lone.verbose, lone.nao = mol._ecpbas[:0], False, 0, None
    return lone


def _block(atom: Any, size: int) -> Doubles:
    """PySCF's tabulated atomic orbitals, projected on the atom's own functions."""
    if atom.atom_charge(0) == 0:
        return np.zeros((size, size))
    try:
        block = np.asarray(scf.hf.init_guess_by_minao(atom))
    except (AssertionError, LookupError, RuntimeError, ValueError):  # PySCF knows no such core or element
        return np.zeros((size, size))
    if not np.abs(block).max() < _SOUND:
        return np.zeros((size, size))
    return np.where(np.abs(block + block.T) > _NOISE, (block + block.T) / 2, 0)
