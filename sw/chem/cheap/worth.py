"""Whether a fit fits the memory and saves time. Time is counted, so a busy machine does not change a job's path."""

from typing import Any, NamedTuple

import numpy as np
from pyscf import lib, scf

from sw.chem.cheap.auxiliary import overlapping_shells
from sw.chem.forces.two_electron import interactions_of
from sw.chem.memory import SCF_MATRICES, free_memory

# Times are in float32 operations of a matrix product.
_EXACT_BUILD = 95  # for each two pairs of functions
_PLAIN_BUILDS, _BUILDS_WITH_A_FIT = 9.5, 2.0  # in units of the first: later ones are screened more
_FITTED_BUILDS = 18
_OVERHEAD = 1e10
_LEAST_GAIN = 1.4

_SHARE_OF_MEMORY = 0.6  # of what is left
_LARGEST_HALVES = 2  # times the tensor, which grows as N². Without this limit they would grow as N³


class _Sizes(NamedTuple):
    functions: float
    pairs: float
    auxiliary: float
    orbitals: float  # of both spins, if they differ
    exchanges: int  # builds of K for each density: 1/r, and maybe erf(ωr)/r


def objection_to_a_fit(mf: Any, auxiliary: Any) -> str | None:
    sizes = _sizes(mf, auxiliary)
    tensors = 4 * sizes.pairs * sizes.auxiliary * max(sizes.exchanges, 1)
    halves = 4 * sizes.functions * sizes.orbitals * sizes.auxiliary * sizes.exchanges
    if halves > _LARGEST_HALVES * tensors or _gain(sizes) < _LEAST_GAIN:
        return "it would save little time"
    matrices = 8 * (SCF_MATRICES * sizes.functions**2 + 5 * sizes.auxiliary**2)
    left = min(1e6 * (mf.max_memory - lib.current_memory()[0]), free_memory())
    if tensors + halves + matrices > _SHARE_OF_MEMORY * left:
        return f"it would take {(tensors + halves + matrices) / 1e6:.0f} MB, which is too much of max_memory"
    return None


def _sizes(mf: Any, auxiliary: Any) -> _Sizes:
    mol = mf.mol
    functions = np.diff(mol.ao_loc_nr()).astype(float)
    pairs = functions[overlapping_shells(mol)].prod(axis=1).sum()
    has_two_spins = isinstance(mf, scf.uhf.UHF | scf.rohf.ROHF)
    exchanges = [each.omega for each in interactions_of(mf, mol) if each.exchange]
    orbitals = mol.nelectron if has_two_spins else mol.nelectron / 2
    return _Sizes(functions.sum(), pairs, auxiliary.nao_nr(), orbitals, len(exchanges))


def _gain(sizes: _Sizes) -> float:
    functions, pairs, auxiliary, orbitals, exchanges = sizes
    exact = _EXACT_BUILD * pairs**2 * (exchanges or 0.7)
    tensor = 2.6 * pairs * auxiliary**2
    fitted = auxiliary * (25 * pairs + exchanges * orbitals * (4 * pairs + functions**2))
    return _PLAIN_BUILDS * exact / (_BUILDS_WITH_A_FIT * exact + tensor + _FITTED_BUILDS * fitted + _OVERHEAD)
