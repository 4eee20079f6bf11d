"""The energy and the gradient of a correction, from pyscf-dispersion."""

import re
from dataclasses import dataclass
from importlib import import_module
from typing import Any

import numpy as np
from pyscf import gto

from hw.errors import ErigenError
from sw.chem.dispersion.names import Model
from sw.rys import Doubles

# As in pyproject.toml. Earlier releases have other parameters under the same names, such as B97-2's and B3P86's.
OLDEST_PACKAGE = (1, 7)

_LAST_ELEMENT = 103  # beyond it, D3 returns zero or crashes
_INSTALL = "pip install 'erigen[dispersion]'"


@dataclass(frozen=True)
class Correction:
    model: Model
    parameters: str  # the functional that they were fitted for, as the package names it

    def has_parameters(self) -> bool:
        """The package has no list of them, so it is tried on H₂."""
        _require_package(self.model)
        try:
            self._evaluator(gto.M(atom=[("H", (0, 0, 0)), ("H", (0, 0, 1))], verbose=0, parse_arg=False))
        except RuntimeError:
            return False
        return True

    def require_elements(self, mol: Any) -> None:
        for element in mol.elements:
            if gto.charge(element) > _LAST_ELEMENT:
                raise ErigenError(f"{self.model} has no parameters for {element}: its elements end at Lr")

    def energy(self, mol: Any) -> float:
        nuclei = _without_ghosts(mol)
        return float(self._evaluator(nuclei).get_dispersion()["energy"]) if nuclei.natm else 0.0

    def gradient(self, mol: Any) -> Doubles:
        nuclei, gradient = _without_ghosts(mol), np.zeros((mol.natm, 3))
        if nuclei.natm:
            gradient[_has_nucleus(mol)] = self._evaluator(nuclei).get_dispersion(grad=True)["gradient"]
        return gradient

    def _evaluator(self, mol: Any) -> Any:
        """It takes the elements from their symbols, so core potentials do not mislead it. D4 also takes the charge."""
        if self.model.version == "d4":
            return import_module("pyscf.dispersion.dftd4").DFTD4Dispersion(mol, self.parameters, atm=True)
        d3 = import_module("pyscf.dispersion.dftd3")
        return d3.DFTD3Dispersion(mol, self.parameters, self.model.version, atm=self.model.three_body)


def _require_package(model: Model) -> None:
    try:
        version = getattr(import_module("pyscf.dispersion"), "__version__", "0")
        import_module(f"pyscf.dispersion.dft{model.version[:2]}")
    except (ImportError, OSError) as error:
        cause = "" if isinstance(error, ModuleNotFoundError) else f" ({str(error).splitlines()[0]})"
        raise ErigenError(f"the dispersion correction {model} needs pyscf-dispersion: {_INSTALL}{cause}") from None
    if tuple(map(int, re.findall(r"\d+", version)[:2])) < OLDEST_PACKAGE:
        oldest = ".".join(map(str, OLDEST_PACKAGE))
        raise ErigenError(f"erigen needs pyscf-dispersion {oldest} or later, not {version}: {_INSTALL}")


def _has_nucleus(mol: Any) -> Any:
    return mol.atom_charges() != 0


def _without_ghosts(mol: Any) -> Any:
    """A ghost has no electrons to polarise, and must not count as another atom's neighbour either."""
    kept = np.flatnonzero(_has_nucleus(mol))
    nuclei = mol.view(type(mol))
    nuclei._atm, nuclei._atom = mol._atm[kept], [mol._atom[number] for number in kept]
    return nuclei
