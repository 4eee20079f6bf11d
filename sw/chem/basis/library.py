"""Basis sets by name, from PySCF's library or else the Basis Set Exchange's, each with its effective core potential."""

import difflib
import os
import re
import warnings
from pathlib import Path
from typing import Any

import scipy.linalg
from pyscf import gto
from pyscf.gto.basis import ALIAS, parse_nwchem_ecp

from hw.errors import ErigenError
from sw.chem.basis import exchange
from sw.chem.basis.file import read_basis
from sw.chem.basis.tables import LETTERS, BasisSet, ShellTable

# PySCF sees only these and the names in ALIAS: it could take other text for a basis, and its parsers call eval.
_POPLE = re.compile(r"(321|431|6311?)\+{0,2}g(\*{0,2}|\((\d?[dfg])+(,(\d?[pdf])+)?\))")
_SEPARATE_POTENTIAL = re.compile("gth|bfd|ccecp|vszp")  # valence sets whose potential has another name
_MODIFIED = re.compile(rf"(unc[-_ ]?)?(.+?)(?:@((?:\d{{1,2}}[{LETTERS}])+))?", re.IGNORECASE | re.DOTALL)
_LEAST_CORE_SHARE = 0.8


def find_basis(name_or_path: str, elements: set[str]) -> BasisSet:
    """As in PySCF, `unc-` before a basis uncontracts it, and `@3s2p` behind it keeps only its first shells."""
    if _is_file(name_or_path) or not (match := _MODIFIED.fullmatch(name_or_path)):
        return read_basis(Path(name_or_path), elements)
    uncontract, name, kept = match.groups()
    basis = read_basis(Path(name), elements) if _is_file(name) else _from_libraries(name, elements)
    for element, shells in basis.shells.items():
        shells = _first_shells(shells, kept.lower(), f"basis {name!r} on {element}") if kept else shells
        basis.shells[element] = gto.uncontract(shells) if uncontract else shells
    return basis


def _is_file(name: str) -> bool:
    return os.access(name, os.F_OK) and not Path(name).is_dir()


def _from_libraries(name: str, elements: set[str]) -> BasisSet:
    plain = exchange.plain_name(name)
    if _SEPARATE_POTENTIAL.search(plain) and (plain in ALIAS or plain.startswith("gth")):
        raise _needs_potential(name, min(elements))
    in_pyscf = plain in ALIAS or _POPLE.fullmatch(plain)
    if not in_pyscf and plain not in exchange.names():
        similar = difflib.get_close_matches(plain, {*ALIAS, *exchange.names()}, n=3, cutoff=0.8)
        hint = f"; similar names: {', '.join(similar)}" if similar else ""
        raise ErigenError(f"unknown basis {name!r}: it is no file, nor known to PySCF or the Basis Set Exchange{hint}")

    basis = BasisSet()
    for element in sorted(elements):
        shells, potential = (_shells(name, element), _potential(plain, element)) if in_pyscf else ([], None)
        if not shells or (not potential and _published_with_potential(name, element)):
            other = exchange.from_library(name, element)
            shells, potential = other.shells.get(element, shells), other.potentials.get(element)
        if not shells:
            raise ErigenError(f"basis {name!r} has no functions for {element}")
        basis.shells[element] = shells
        basis.potentials |= {element: potential} if potential else {}
    return basis


def _first_shells(shells: list[ShellTable], kept: str, what: str) -> list[ShellTable]:
    result = []
    for count, letter in re.findall(r"(\d+)(\D)", kept):
        l = LETTERS.index(letter)
        tables = [[row for row in shell if not isinstance(row, int)] for shell in shells if shell[0] == l]
        singles = [[l, *([row[0], row[i]] for row in rows)] for rows in tables for i in range(1, len(rows[0]))]
        if len(singles) < int(count) or kept.count(letter) > 1 or not re.search("[1-9]", kept):
            raise ErigenError(f"@{kept} does not fit {what}, which has {len(singles)} {letter} shells")
        result += singles[: int(count)]
    return result


def require_core(name: str, basis: BasisSet, element: str) -> None:
    """Refuse a valence basis that came without its potential: it would converge, to a meaningless energy."""
    if element in basis.potentials:
        try:
            gto.ecp.core_configuration(electrons := basis.potentials[element][0], element)
        except RuntimeError:
            raise ErigenError(
                f"basis {name!r} puts {electrons} electrons of {element} in a core potential, a core for which PySCF "
                "has no initial guess: choose another basis, or set init_guess='1e' in PySCF and use sw.attach"
            ) from None
    elif gto.charge(element) > 2:
        if _published_with_potential(name, element) or core_share(basis.shells[element], element) < _LEAST_CORE_SHARE:
            raise _needs_potential(name, element)


def _published_with_potential(name: str, element: str) -> bool:
    if hasattr(gto.mole, "bse_predefined_ecp"):  # a quick table, which older PySCF lacks
        return bool(gto.mole.bse_predefined_ecp(name, element)[0])
    return element in exchange.from_library(name, element).potentials


def core_share(shells: list[ShellTable], element: str) -> float:
    """How much of the bare nucleus's 1s energy, -Z²/2, these shells recover."""
    if not (s_shells := [shell for shell in shells if shell[0] == 0]):
        return 0.0
    ion = gto.M(atom=[(element, (0, 0, 0))], basis={element: s_shells}, charge=gto.charge(element), verbose=0)
    overlaps, vectors = scipy.linalg.eigh(ion.intor("int1e_ovlp"))
    orthonormal = vectors[:, overlaps > 1e-9] / overlaps[overlaps > 1e-9] ** 0.5
    hamiltonian = orthonormal.T @ (ion.intor("int1e_kin") + ion.intor("int1e_nuc")) @ orthonormal
    return float(scipy.linalg.eigvalsh(hamiltonian)[0] / (-(ion.charge**2) / 2))


def _shells(name: str, element: str) -> list[ShellTable]:
    try:
        with warnings.catch_warnings(action="ignore"):
            return list(gto.basis.load(name, element))
    except (gto.basis.BasisNotFoundError, KeyError, OSError):
        return []


def _potential(name: str, element: str) -> Any:
    files = ALIAS.get(name, ())
    for file in [files] if isinstance(files, str) else files:
        if file.endswith(".dat") and (found := parse_nwchem_ecp.load(Path(gto.basis.__file__).parent / file, element)):
            return found
    return None


def _needs_potential(name: str, element: str) -> ErigenError:
    return ErigenError(
        f"basis {name!r} on {element} needs an effective core potential or a relativistic Hamiltonian that does not "
        "come with it: choose another basis, give a file that holds both, or set that up in PySCF and use sw.attach"
    )
