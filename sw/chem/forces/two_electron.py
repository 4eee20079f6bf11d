"""The two-electron part of the gradient of a Hartree-Fock or Kohn-Sham energy."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from pyscf import scf

from hw.errors import ErigenError
from sw.chem.direct.engine import Engine
from sw.engine.forces import FLOAT64_FROM, Repulsion, shell_gradient
from sw.engine.matrices import bounded_omega
from sw.engine.molecule import Molecule
from sw.rys import Doubles

_TIGHTER = 0.1  # times the threshold of J and K: a derivative is larger than the integral whose bound screens it


class Interaction(NamedTuple):
    """How much of J and of K a method takes with one operator. ω is PySCF's: negative for the short-range part."""

    omega: float
    coulomb: float
    exchange: float


def interactions_of(mf: Any, mol: Any) -> list[Interaction]:
    """Those that PySCF's own gradient of `mf` would take."""
    if not isinstance(mf, scf.hf.KohnShamDFT):
        return [Interaction(mol.omega, 1, 1)]
    numint = mf._numint
    if not getattr(numint, "is_hybrid_xc", numint.libxc.is_hybrid_xc)(mf.xc):  # older PySCF has only the latter
        return [Interaction(mol.omega, 1, 0)]
    omega, long_range, short_range = numint.rsh_and_hybrid_coeff(mf.xc, spin=mol.spin)
    return [Interaction(mol.omega, 1, short_range), Interaction(omega, 0, long_range - short_range if omega else 0)]


def two_electron_gradient(
    molecule: Molecule,
    engine: Engine,
    n_atoms: int,
    dm: Doubles,
    interactions: list[Interaction],
    in_float64: bool = False,
) -> Doubles:
    """[atom, 3] in hartree/bohr. `dm` is the density of both spins together, or of each spin."""
    if not np.isfinite(dm).all():
        raise ErigenError("the density holds an infinity or a NaN, so it has no gradient")
    gradient = np.zeros((n_atoms, 3))
    atoms = molecule.tables.blocks.atoms
    limits = _TIGHTER * engine.threshold, 0.0 if in_float64 else FLOAT64_FROM
    for repulsion in repulsions(dm, interactions):
        np.add.at(gradient, atoms, shell_gradient(molecule, engine.run, engine.run_on_host, repulsion, *limits))
    return gradient


def repulsions(dm: Doubles, interactions: list[Interaction]) -> Iterator[Repulsion]:
    """One for each build. The exchange of two spins is half that of their sum plus half that of their difference.

    The difference is small away from the unpaired electrons, so screening makes its build cheap.
    """
    total, spin = (dm, None) if dm.ndim == 2 else (dm[0] + dm[1], dm[0] - dm[1])
    nothing = np.zeros_like(total)
    for omega, coulomb, exchange in _without_short_range(interactions):
        for_j, for_k = math.sqrt(abs(coulomb)), math.sqrt(abs(exchange) / 2)
        sign_j, sign_k = int(np.sign(coulomb)), int(np.sign(exchange))
        if sign_j * sign_k < 0:  # the engine can only subtract exchange
            yield Repulsion(for_j * total, nothing, omega, sign_j)
            yield Repulsion(nothing, for_k * total, omega, sign_k)
        elif sign_j or sign_k:
            yield Repulsion(for_j * total, for_k * total, omega, sign_j or sign_k)
        if spin is not None and sign_k:
            yield Repulsion(nothing, for_k * spin, omega, sign_k)


def _without_short_range(interactions: list[Interaction]) -> list[Interaction]:
    """The short-range operator is 1/r less the long-range one. Each operator then stands once."""
    weights: dict[float, Doubles] = defaultdict(lambda: np.zeros(2))
    for given, *shares in interactions:
        omega = bounded_omega(given)
        if omega < 0:
            weights[0.0] += shares
            weights[-omega] -= shares
        else:
            weights[omega] += shares
    return [Interaction(omega, *shares) for omega, shares in weights.items()]
