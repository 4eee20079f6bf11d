"""Whether atoms lie where atoms can. A KD-tree finds the neighbours, so nothing here grows with N²."""

import re
import warnings
from enum import IntEnum
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from pyscf import lib
from pyscf.data.elements import ELEMENTS
from pyscf.data.radii import COVALENT
from scipy.spatial import KDTree

from hw.errors import ErigenError
from sw.chem.files.atoms import Atom

_SAME_SPOT = 0.01  # bohr
_FARTHEST = 1e6  # bohr; float64 still resolves 1e-10 there
_NEIGHBOURS = 6
_NAME_LIKE = re.compile("(?!cl)[hcno][a-z]|p[ab]|sg", re.IGNORECASE)  # as PDB files and force fields name atoms

# Distances in units of the sum of two covalent radii. Ångströms taken for bohrs shrink a bond to 0.53.
_TOO_CLOSE, _SHORTEST_BOND, _LONGEST_BOND = 0.6, 0.8, 1.3
_RADIUS = dict(zip(ELEMENTS, COVALENT.take(range(len(ELEMENTS)), mode="clip"), strict=True))
_RADIUS_LIMITS = np.divide((0.38, 1.3), lib.param.BOHR)  # H₂ is long for its radii, and metals' multiple bonds short


class Likeness(IntEnum):
    """How much a set of positions looks like a molecule."""

    IMPOSSIBLE = 0  # two nuclei on one spot
    CROWDED = 1
    UNUSUAL = 2  # an atom without a bond, or a very short bond
    ORDINARY = 3


class _Contact(NamedTuple):
    atom: Atom
    partner: Atom  # the nucleus that is closest for the size of the two
    distance: float  # bohr
    ratio: float  # to the length of a single bond


def _contacts(atoms: list[Atom], bohrs_per_unit: float) -> list[_Contact]:
    if len(nuclei := [atom for atom in atoms if not atom.ghost]) < 2:
        return []
    points = positions(nuclei, bohrs_per_unit).clip(-_FARTHEST, _FARTHEST)
    distances, neighbours = KDTree(points).query(points, min(_NEIGHBOURS + 1, len(nuclei)))
    radii = np.clip([_RADIUS[atom.element] for atom in nuclei], *_RADIUS_LIMITS)
    ratios = distances / (radii[:, None] + radii[neighbours])
    ratios[neighbours == np.arange(len(nuclei))[:, None]] = np.inf  # an atom is not its own partner
    closest = enumerate(ratios.argmin(axis=1))
    return [_Contact(nuclei[i], nuclei[neighbours[i, k]], distances[i, k], ratios[i, k]) for i, k in closest]


def positions(atoms: list[Atom], bohrs_per_unit: float) -> NDArray[np.float64]:
    with np.errstate(over="ignore"):
        return np.array([atom.position for atom in atoms]) * bohrs_per_unit


def likeness(atoms: list[Atom], bohrs_per_unit: float) -> Likeness:
    contacts = _contacts(atoms, bohrs_per_unit)
    if any(contact.distance < _SAME_SPOT for contact in contacts):
        return Likeness.IMPOSSIBLE
    if any(contact.ratio < _TOO_CLOSE for contact in contacts):
        return Likeness.CROWDED
    bonded = all(_SHORTEST_BOND <= contact.ratio <= _LONGEST_BOND for contact in contacts)
    return Likeness.ORDINARY if bonded else Likeness.UNUSUAL


def settle_names(path: Path, atoms: list[Atom], bohrs_per_unit: float, are_names: bool) -> list[Atom]:
    """`CA` is calcium, or the name of a carbon. It is in doubt if it has a bond that only a carbon can have."""
    as_names = {atom._replace(element=atom.element[0]): atom for atom in atoms if _NAME_LIKE.match(atom.label)}
    spelled, settled = set(as_names.values()), {}
    contacts = _contacts([*as_names, *(atom for atom in atoms if atom not in spelled)], bohrs_per_unit)
    for named, partner, distance, ratio in (contact for contact in contacts if contact.atom in as_names):
        atom = as_names[named]
        is_name = are_names and atom.label.isupper()
        shortest = 0.85 if is_name or named.element in "PS" else 0.72  # of a single bond; Cr≡N has 0.74
        is_too_short = distance < shortest * (_RADIUS[atom.element] + _RADIUS[partner.element])
        is_bonded_gas = atom.element in ("He", "Ne") and len(contacts) > 2  # HeH⁺ and NeH⁺ exist
        suits_name_only = 0.75 < ratio < 1.09 and (is_too_short or is_bonded_gas)
        readings = f"the element {atom.element} or the name of an atom of {named.element}"
        doubt = f"{path}, line {atom.line}: {atom.label} may be {readings}; write {atom.element} or {named.element}"
        if suits_name_only and is_name:
            settled[atom] = named
        elif suits_name_only and not atom.label.startswith(atom.element):
            raise ErigenError(doubt)
        elif suits_name_only or (is_name and atom.label[1] in "ABGDEZH"):  # Greek letters, as in a side chain
            warnings.warn(f"{doubt}. It is read as {atom.element}", stacklevel=2)
    return [settled.get(atom, atom) for atom in atoms]


def check_positions(path: Path, atoms: list[Atom], bohrs_per_unit: float, unit: str) -> None:
    """Refuse what cannot be computed, and warn of what a misread column or a wrong unit looks like."""
    points = positions(atoms, bohrs_per_unit)
    for far in np.flatnonzero(np.abs(points).max(axis=1) > _FARTHEST):
        raise ErigenError(f"{path}: {atoms[far]} is more than {_FARTHEST:.0e} bohr from the origin")
    tree = KDTree(points)
    for i, first in enumerate(atoms):
        for second in (atoms[j] for j in sorted(tree.query_ball_point(points[i], _SAME_SPOT)) if j > i):
            # A ghost may share a spot, unless it only repeats the functions there.
            if first.element == second.element or not (first.ghost or second.ghost):
                raise ErigenError(f"{path}: {first} and {second} are on the same spot")
    worst = min(_contacts(atoms, bohrs_per_unit), key=lambda contact: contact.ratio, default=None)
    if worst and worst.ratio < _TOO_CLOSE:
        warnings.warn(
            f"{path}: {worst.atom} and {worst.partner} are only {worst.distance * lib.param.BOHR:.2f} angstrom apart, "
            f"closer than any bond; check the columns, and the unit, which was taken as {unit} (--unit)",
            stacklevel=2,
        )
