"""The basis functions of a molecule: everything that its two-electron integrals depend on."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, fields
from functools import cache, cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pyscf import gto
from pyscf.data.elements import ATOMIC_NAMES, ELEMENTS
from scipy.sparse.csgraph import connected_components

from hw.errors import ErigenError
from hw.rys.quartet import SHELL_LETTERS, components
from sw.family import Family
from sw.ragged import spread, starts
from sw.rys import Doubles

Indices = NDArray[np.int64]

_HIGHER_LETTERS = dict(enumerate("ghiklmn", start=len(SHELL_LETTERS)))
_EXPONENT_DECADES = (12, 10, 6, 4)  # from 1, for s to f: further out, the engine's float32 underflows or overflows


@dataclass(frozen=True, eq=False)
class Basis:
    """PySCF's shells, in its order. A contracted shell is one column of coefficients."""

    cartesian: bool
    centers: Doubles  # [entry, 3] bohr
    shapes: Indices  # [entry, 3]: angular momentum, primitives, contracted shells
    exponents: Doubles  # of each entry in turn
    coefficients: Doubles  # of each entry in turn as [primitive, shell], for primitives of unit norm

    @classmethod
    def of(cls, mol: Any) -> "Basis":
        """For the store's kernels, which refuse some molecules."""
        require_molecule(mol)
        if obstacle := beyond_the_kernels(mol):
            raise ErigenError(f"{obstacle}: only direct mode serves it (sw.get_jk, jk='direct' or --jk direct)")
        return cls.unchecked(mol)

    @classmethod
    def unchecked(cls, mol: Any) -> "Basis":
        entries = range(mol.nbas)
        return cls(
            bool(mol.cart),
            np.array([mol.bas_coord(i) for i in entries]),
            np.array([(mol.bas_angular(i), mol.bas_nprim(i), mol.bas_nctr(i)) for i in entries], np.int64),
            np.concatenate([mol.bas_exp(i) for i in entries]),
            np.concatenate([mol.bas_ctr_coeff(i).ravel() for i in entries]),
        )

    @property
    def n_functions(self) -> int:
        return sum(self.shell_size(l) * shells for l, _, shells in self.shapes.tolist())

    def shell_size(self, l: int) -> int:
        return len(components(l)) if self.cartesian else 2 * l + 1

    def difference(self, other: "Basis") -> str | None:
        """What sets `other` apart, beyond the rounding that differs between machines."""
        names = {"cartesian": "choice of spherical or Cartesian functions", "centers": "geometry"}
        for field in sorted(fields(self), key=lambda field: field.name == "centers"):
            ours, theirs = (np.asarray(getattr(basis, field.name), float) for basis in (self, other))
            if ours.shape != theirs.shape or not np.allclose(ours, theirs, rtol=1e-13, atol=1e-13):
                return names.get(field.name, "set of atoms or basis")
        return None

    def families(self, entries: Iterable[int] | None = None) -> Iterator[Family]:
        """Of some entries, or of all.

        Shells that share an exponent are joined, so each primitive is computed once however the basis lists it.
        """
        places: dict[tuple[int, bytes], list[tuple[int, Doubles, Doubles]]] = {}
        for entry in range(len(self.shapes)) if entries is None else entries:
            l, depth, shells = self.shapes[entry].tolist()
            function, primitive, coefficient = self._starts[entry].tolist()
            exponents, members = (
                self.exponents[primitive:][:depth],
                places.setdefault((l, self.centers[entry].tobytes()), []),
            )
            for shell, column in enumerate(self.coefficients[coefficient:][: depth * shells].reshape(depth, shells).T):
                members.append((function + shell * self.shell_size(l), exponents, column))

        for (l, place), members in places.items():
            firsts = np.array([first for first, _, _ in members])
            for exponents, table, joined in _joined(
                tuple((own.tobytes(), column.tobytes()) for _, own, column in members)
            ):
                yield Family(l, np.frombuffer(place), exponents, table, firsts[joined])

    @cached_property
    def _starts(self) -> Indices:
        """[entry, 3] its first function, exponent and coefficient"""
        momenta, depths, shells = self.shapes.T
        sizes = np.array([self.shell_size(l) for l in range(momenta.max() + 1)])[momenta]
        return np.column_stack([starts(sizes * shells), starts(depths), starts(depths * shells)])


@lru_cache(maxsize=1024)
def _joined(shells: tuple[tuple[bytes, bytes], ...]) -> list[tuple[Doubles, Doubles, NDArray[np.bool_]]]:
    """The exponents, coefficients and members of each family. Shells come as bytes, so atoms alike share the result."""
    exponents = np.unique(np.concatenate([np.frombuffer(own) for own, _ in shells]))
    table = np.zeros((len(exponents), len(shells)))
    for shell, (own, column) in enumerate(shells):
        np.add.at(table[:, shell], np.searchsorted(exponents, np.frombuffer(own)), np.frombuffer(column))
    count, labels = connected_components((table != 0).T @ (table != 0))
    groups = (labels == label for label in range(count))
    return [
        (exponents[used], table[used][:, joined], joined)
        for joined in groups
        if (used := table[:, joined].any(axis=1)).any()
    ]


@cache
def pyscf_functions(l: int, cartesian: bool) -> Doubles:
    """[PySCF's function, our Cartesian component] of a shell.

    Our x^l has unit norm. PySCF normalises the radial part, and the angular part for all but Cartesian d and up.
    """
    if l < 2:
        return np.eye(len(components(l)))
    angular = np.eye(len(components(l))) if cartesian else gto.cart2sph(l).T
    return np.asarray(np.sqrt(4 * np.pi / (2 * l + 1)) * angular)


def fingerprint(mol: Any) -> bytes:
    """The atoms and the basis as float64. PySCF changes molecules in place, so only the numbers can tell them apart."""
    # Where PySCF keeps each element's numbers differs from one process to the next, so its pointers are followed.
    shapes = mol._bas[:, [gto.ATOM_OF, gto.ANG_OF, gto.NPRIM_OF, gto.NCTR_OF]].astype(np.int64)
    primitives, contractions = shapes[:, 2], shapes[:, 3]
    exponents = mol._env[spread(mol._bas[:, gto.PTR_EXP], primitives)]
    coefficients = mol._env[spread(mol._bas[:, gto.PTR_COEFF], primitives * contractions)]
    parts = [bool(mol.cart), mol.natm], mol.atom_charges(), mol.atom_coords(), shapes, exponents, coefficients
    return np.concatenate([np.ravel(part) for part in parts], dtype=float).tobytes()


def snapshot(mol: Any) -> Any:
    """A copy that later changes to `mol` leave alone, with the plain Coulomb operator."""
    copy = mol.view(type(mol))
    copy._atm, copy._bas, copy._env = mol._atm.copy(), mol._bas.copy(), mol._env.copy()
    copy.omega = 0
    return copy


def require_molecule(mol: Any) -> None:
    if hasattr(mol, "lattice_vectors"):
        raise ErigenError("periodic cells are not supported: give a pyscf.gto.Mole")
    if not isinstance(mol, gto.MoleBase):
        raise ErigenError(f"expected a pyscf.gto.Mole, not {type(mol).__name__}")
    if mol.nbas == 0:
        raise ErigenError("the molecule has no basis functions: set its atoms and basis, then call mol.build()")
    if np.isfinite(mol._env).all():
        return
    for entry in range(mol.nbas):
        if not (np.isfinite(mol.bas_coord(entry)).all() and np.isfinite(mol.bas_ctr_coeff(entry)).all()):
            atom = mol.bas_atom(entry) + 1
            raise ErigenError(f"a coordinate, exponent or coefficient of atom {atom} is not a finite number")


def is_above_f(mol: Any) -> NDArray[np.bool_]:
    """For each of PySCF's shells."""
    return np.asarray(mol._bas[:, gto.ANG_OF] >= len(SHELL_LETTERS))


def is_beyond_the_engine(mol: Any) -> NDArray[np.bool_]:
    """For each of PySCF's shells: it is above f, or one of its exponents is extreme."""
    beyond = is_above_f(mol)
    for entry in np.flatnonzero(~beyond):
        beyond[entry] = np.abs(np.log10(mol.bas_exp(entry))).max() > _EXPONENT_DECADES[mol.bas_angular(entry)]
    return beyond


def beyond_the_engine(mol: Any) -> str | None:
    """The kinds of shell in this molecule that are left to libcint."""
    high = is_above_f(mol)
    kinds = {"above f": high.any(), "with extreme exponents": (is_beyond_the_engine(mol) & ~high).any()}
    found = [kind for kind, present in kinds.items() if present]
    return f"shells {' or '.join(found)}" if found else None


def beyond_the_kernels(mol: Any) -> str | None:
    """Why the per-class kernels cannot compute the integrals of this molecule."""
    if mol.omega:
        return f"mol.omega is {mol.omega:g}, but the kernels have no range-separated operator"
    if not (high := is_above_f(mol)).any():
        return None
    atom, l = mol.bas_atom(high.argmax()), mol.bas_angular(high.argmax())
    symbol = mol.atom_pure_symbol(atom)
    name = f"{ATOMIC_NAMES[ELEMENTS.index(symbol)].lower()} ({symbol}," if symbol in ELEMENTS else f"({symbol},"
    letter = _HIGHER_LETTERS.get(l, f"l = {l}")
    return f"the basis has a {letter} shell on {name} atom {atom + 1}), but the kernels stop at f"
