"""ASE's calculator interface, on one PySCF scanner that moves from geometry to geometry."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from ase import Atoms, units
from ase.calculators.calculator import Calculator, InputError, SCFError, all_changes
from pyscf import lib, scf

from hw.errors import ErigenError
from sw.chem.ase.atoms import BOHRS_PER_ANGSTROM, charge_and_spin, mole_of, require_molecule
from sw.chem.ase.parameters import DEFAULTS, checked
from sw.chem.method import CONVERGENCE, ORBITAL_CONVERGENCE, Method
from sw.molecules import attach


class Refusal(ErigenError, InputError):
    """Bad input, for those who catch ASE's exception and for those who catch erigen's."""


@contextmanager
def _refusing() -> Iterator[None]:
    try:
        yield
    except ErigenError as error:
        raise Refusal(str(error)) from None


class Erigen(Calculator):
    """Hartree-Fock and DFT for molecules, with J, K and their derivatives from erigen's direct mode.

    `atoms.calc = Erigen(method="pbe0-d3bj", basis="6-31g*")`. The parameters are:

    method, dispersion, basis, cartesian, device, precision, threshold, max_cycles
        As the options of `erigen run`. Only `basis` is required.
    charge, spin
        The net charge and the unpaired electrons. The defaults are the sums of the atoms' initial charges and
        magnetic moments.
    grid_level, grid_response, conv_tol, verbose
        As in PySCF. The orbital gradient is converged to a tenth of the square root of `conv_tol`.
    setup
        A function that gets PySCF's mean-field object. It changes it, or returns another for the same molecule.

    `mf` is PySCF's object at the last geometry, or None before the first.
    """

    implemented_properties = ["energy", "free_energy", "forces", "dipole"]  # noqa: RUF012
    default_parameters = DEFAULTS
    ignored_changes = {"cell"}  # noqa: RUF012
    discard_results_on_any_change = True

    def __init__(self, *, atoms: Atoms | None = None, **parameters: Any) -> None:
        self.mf: Any = None
        self._system: Any = None  # the elements, charge and spin that `mf` was made for
        with _refusing():  # before ASE takes some of the names for its own, such as restart
            parameters = checked(parameters)
        super().__init__(**parameters)
        if atoms is not None:
            atoms.calc = self

    def set(self, **parameters: Any) -> dict[str, Any]:
        """Any change starts afresh. A refused call changes nothing."""
        with _refusing():
            parameters = checked(parameters)
            proposed = self.parameters | parameters
            if proposed["basis"] is None:
                raise ErigenError("the calculator needs a basis, such as basis='def2-svp'")
            self._method = Method.named(proposed["method"], proposed["dispersion"])
        return dict(super().set(**parameters))

    def reset(self) -> None:
        super().reset()
        self.mf = None

    def todict(self, skip_default: bool = True) -> dict[str, Any]:
        """A trajectory cannot hold a function, so it gets the name of `setup`."""
        parameters = dict(super().todict(skip_default))
        if (setup := parameters.get("setup")) is not None:
            parameters["setup"] = getattr(setup, "__qualname__", type(setup).__qualname__)
        return parameters

    def calculate(
        self,
        atoms: Atoms | None = None,
        properties: Sequence[str] | None = None,
        system_changes: Sequence[str] = all_changes,
    ) -> None:
        """`system_changes` is not used: some callers claim that everything has changed, and would pay with an SCF."""
        atoms = self.atoms if atoms is None else atoms
        with _refusing():
            if atoms is None:
                raise ErigenError("the calculator has no atoms: pass them, or call atoms.get_potential_energy()")
            if self.check_state(atoms) or "energy" not in self.results:
                self.atoms, self.results = atoms.copy(), {}
                self._converge_at(atoms)
                energy = float(self.mf.e_tot) * units.Hartree
                dipole = np.asarray(self.mf.dip_moment(unit="AU", verbose=0)) * units.Bohr
                self.results = {"energy": energy, "free_energy": energy, "dipole": dipole}
            if "forces" in (properties or ()) and "forces" not in self.results:
                self.results["forces"] = -self._gradient() * units.Hartree / units.Bohr

    def _converge_at(self, atoms: Atoms) -> None:
        require_molecule(atoms)
        charge, spin = charge_and_spin(atoms, self.parameters["charge"], self.parameters["spin"])
        system = atoms.get_chemical_symbols(), charge.value, spin.value
        # Until it has converged, the calculator holds no scanner: what an SCF leaves half done is no good guess.
        scanner, self.mf = self.mf, None
        if scanner is None or system != self._system:
            scanner = self._scanner(
                mole_of(atoms, self.parameters["basis"], self.parameters["cartesian"], charge, spin)
            )
        scanner(scanner.mol.set_geom_(atoms.positions * BOHRS_PER_ANGSTROM, unit="bohr", inplace=False))
        if not scanner.converged:
            raise SCFError(
                f"the SCF did not converge in {scanner.max_cycle} iterations: raise max_cycles, or choose a level "
                "shift or another solver with setup="
            )
        self.mf, self._system = scanner, system

    def _scanner(self, mol: Any) -> Any:
        mol.verbose = self.parameters["verbose"]
        mf = self._method.mean_field(mol, self._customised)
        for note in self._method.notes:
            lib.logger.note(mf, "erigen: %s", note)
        settings = {
            name: self.parameters[name] for name in ("device", "precision", "threshold", "quadrature", "cheap_steps")
        }
        return attach(mf, jk="direct", **settings).as_scanner()

    def _customised(self, mf: Any) -> Any:
        """`setup` has the last word."""
        mf.conv_tol, mf.max_cycle = self.parameters["conv_tol"], self.parameters["max_cycles"]
        mf.conv_tol_grad = ORBITAL_CONVERGENCE * math.sqrt(mf.conv_tol / CONVERGENCE)
        if isinstance(mf, scf.hf.KohnShamDFT) and self.parameters["grid_level"] is not None:
            mf.grids.level = self.parameters["grid_level"]
        if self.parameters["setup"] is None or (own := self.parameters["setup"](mf)) is None:
            return mf
        if not isinstance(own, scf.hf.SCF):
            raise ErigenError(f"setup must return a PySCF mean-field object or None, not {type(own).__name__}")
        if _identity(own.mol) != _identity(mf.mol):
            raise ErigenError("setup returned an object with other atoms, charge or spin: build it on mf.mol")
        return own

    def _gradient(self) -> Any:
        gradients = self.mf.nuc_grad_method()
        if self.parameters["grid_response"] and isinstance(self.mf, scf.hf.KohnShamDFT):
            gradients.grid_response = True
        return np.asarray(gradients.kernel())


def _identity(mol: Any) -> tuple[list[str], int, int]:
    return mol.elements, mol.charge, mol.spin
