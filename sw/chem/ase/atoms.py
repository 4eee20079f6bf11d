"""From ASE's atoms to PySCF's molecule."""

from numbers import Real
from typing import Any

import numpy as np
from ase import Atoms, units

from hw.errors import ErigenError
from sw.chem.files.atoms import Atom
from sw.chem.files.geometry import Likeness, likeness
from sw.chem.files.settings import Setting
from sw.chem.molecule import AtomsInBasis

BOHRS_PER_ANGSTROM = 1 / units.Bohr

_ROUNDING = 0.01  # of partial charges and moments that were meant to add up to a whole number


def require_molecule(atoms: Atoms) -> None:
    if atoms.pbc.any():
        raise ErigenError(
            "erigen computes molecules, and these atoms are periodic: for a molecule, set atoms.pbc = False"
        )
    if not len(atoms):
        raise ErigenError("there are no atoms")
    if not atoms.numbers.all():
        raise ErigenError("the dummy atom X has no element, and so no basis functions: remove it")
    if not np.isfinite(atoms.positions).all():
        raise ErigenError("the position of an atom is not finite")
    if likeness(_listed(atoms), BOHRS_PER_ANGSTROM) is Likeness.IMPOSSIBLE:
        raise ErigenError("two atoms are on the same spot")


def charge_and_spin(atoms: Atoms, charge: int | None, spin: int | None) -> tuple[Setting[int], Setting[int]]:
    """What is None comes from the atoms. `spin` counts unpaired electrons."""
    if charge is None:
        net_charge = _whole_sum("charge", atoms.get_initial_charges().sum(), "initial charges")
        _require_no_other(atoms, "charge", net_charge, {"charge": [net_charge.value]})
    else:
        net_charge = Setting(charge, "parameter")
    if spin is None:
        moment = float(np.linalg.norm(atoms.get_initial_magnetic_moments().sum(axis=0)))  # they may be vectors
        unpaired = _whole_sum("spin", moment, "initial magnetic moments")
        multiplicity = unpaired.value + 1
        agreeing = {"multiplicity": [multiplicity], "mult": [multiplicity], "spin": [unpaired.value, multiplicity]}
        _require_no_other(atoms, "spin", unpaired, agreeing)
    else:
        unpaired = Setting(spin, "parameter")
    return net_charge, unpaired


def mole_of(atoms: Atoms, basis: str, cartesian: bool | None, charge: Setting[int], spin: Setting[int]) -> Any:
    return AtomsInBasis.of(_listed(atoms), basis, cartesian).mole(BOHRS_PER_ANGSTROM, charge, spin, option="{}=")


def _listed(atoms: Atoms) -> list[Atom]:
    return [Atom(atom.symbol, tuple(atom.position), ghost=False, line=atom.index) for atom in atoms]


def _whole_sum(parameter: str, total: float, source: str) -> Setting[int]:
    if not (np.isfinite(total) and abs(total - round(total)) <= _ROUNDING):
        raise ErigenError(f"the atoms' {source} add up to {total:g}, which is no whole number: give {parameter}=")
    return Setting(round(total), f"from the atoms' {source}")


def _require_no_other(atoms: Atoms, parameter: str, found: Setting[int], agreeing: dict[str, list[int]]) -> None:
    """ASE gives `atoms.info` no meaning, and its users disagree on that of "spin", so nothing is taken from there.

    But an XYZ file's charge and multiplicity end up in it, and an ion must not run as a neutral molecule unnoticed.
    """
    for key, values in agreeing.items():
        stated: Any = atoms.info.get(key)
        if isinstance(stated, Real) and stated not in values:
            raise ErigenError(
                f"atoms.info has {key}={stated}, which is not read, and the {parameter} would be {found}: give "
                f"{parameter}={' as the number of unpaired electrons' * (parameter == 'spin')}"
            )
