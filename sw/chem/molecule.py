"""A PySCF molecule from a basis, and a file or a list of atoms. PySCF is handed numbers and element symbols only."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from pyscf import gto

from hw.errors import ErigenError
from sw.chem.basis.library import find_basis, require_core
from sw.chem.basis.tables import BasisSet
from sw.chem.files.atoms import Atom
from sw.chem.files.geometry import check_positions, positions
from sw.chem.files.settings import BOHRS_PER_UNIT, Setting, settle_state
from sw.chem.files.structure import FrameChoice, read_structure
from sw.chem.memory import require_room_for_scf


@dataclass(frozen=True)
class Molecule:
    mol: gto.Mole  # in bohr
    unit: str  # of the file
    origins: dict[str, str]  # of charge, spin and unit: "command line", "default" or "line 2"
    frame: int  # counting from 1
    frames: int


@dataclass(frozen=True)
class AtomsInBasis:
    """All of a molecule but its charge and spin, which can be judged only once the core potentials are known."""

    atoms: list[Atom]
    basis: BasisSet
    potentials: dict[str, Any]  # of the elements that have a nucleus here
    cartesian: bool
    functions: int

    @classmethod
    def of(cls, atoms: list[Atom], basis_name: str, cartesian: bool | None) -> "AtomsInBasis":
        basis = find_basis(basis_name, {atom.element for atom in atoms})
        cartesian = basis.cartesian if cartesian is None else cartesian
        sizes = {element: basis.functions(element, cartesian) for element in basis.shells}
        functions = sum(sizes[atom.element] for atom in atoms)
        require_room_for_scf(len(atoms), functions)

        nuclei = {atom.element for atom in atoms if not atom.ghost}
        for element in sorted(nuclei):
            require_core(basis_name, basis, element)
        potentials = {element: potential for element, potential in basis.potentials.items() if element in nuclei}
        return cls(atoms, basis, potentials, cartesian, functions)

    @property
    def neutral(self) -> int:
        """The electrons outside the core potentials, if there is no charge."""
        nuclei = [atom.element for atom in self.atoms if not atom.ghost]
        return sum(gto.charge(element) - self.potentials.get(element, [0])[0] for element in nuclei)

    def mole(self, bohrs_per_unit: float, charge: Setting[int], spin: Setting[int], option: str = "--{} ") -> gto.Mole:
        """`option` is how the user gives a setting, for the messages."""
        if (electrons := self.neutral - charge.value) < 1:
            raise ErigenError(f"charge {charge} leaves {electrons} electrons; give {option.format('charge')}N")
        if spin.value not in range(electrons, -1, -2):
            raise ErigenError(
                f"charge {charge} and spin {spin} are impossible together: spin counts the unpaired among {electrons} "
                f"electrons, so it is {'odd' if electrons % 2 else 'even'} and at most {electrons}; it is the "
                f"multiplicity less one. Give another charge or spin, such as {option.format('spin')}{electrons % 2}"
            )
        if (occupied := (electrons + spin.value) // 2) > self.functions:
            raise ErigenError(
                f"charge {charge} and spin {spin} need {occupied} orbitals, but the basis has {self.functions}"
            )
        labels = [f"GHOST-{atom.element}" if atom.ghost else atom.element for atom in self.atoms]
        return gto.Mole(
            atom=list(zip(labels, positions(self.atoms, bohrs_per_unit).tolist(), strict=True)),
            unit="bohr",
            basis={label: self.basis.shells[atom.element] for label, atom in zip(labels, self.atoms, strict=True)},
            ecp=self.potentials,
            charge=charge.value,
            spin=spin.value,
            cart=self.cartesian,
            verbose=0,
        ).build(dump_input=False, parse_arg=False)


def build_molecule(path: Path | str, basis_name: str, **choices: Any) -> gto.Mole:
    """The molecule of a file, in a basis that is given by name or as a file. `choices` go to `read_molecule`."""
    return read_molecule(Path(path), basis_name, **choices).mol


def read_molecule(
    path: Path,
    basis_name: str,
    *,
    charge: int | None = None,
    spin: int | None = None,
    unit: str | None = None,
    cartesian: bool | None = None,
    frame: FrameChoice = None,
) -> Molecule:
    """`spin` counts unpaired electrons. What is None is left to the files, and then to the defaults."""
    structure = read_structure(path, frame, unit)
    atoms, bohrs_per_unit = structure.atoms, BOHRS_PER_UNIT[structure.unit.value]

    in_basis = AtomsInBasis.of(atoms, basis_name, cartesian)
    check_positions(path, atoms, bohrs_per_unit, structure.unit.value)
    net_charge, unpaired = settle_state(structure.frame, in_basis.neutral, charge, spin)
    mol = in_basis.mole(bohrs_per_unit, net_charge, unpaired)
    origins = {"charge": net_charge.origin, "spin": unpaired.origin, "unit": structure.unit.origin}
    return Molecule(mol, structure.unit.value, origins, structure.number, structure.frames)
