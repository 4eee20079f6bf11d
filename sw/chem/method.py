"""From the name of a method to PySCF's mean-field object, for `erigen run` and the ASE calculator."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from pyscf import dft, scf

from hw.errors import ErigenError
from sw.chem.dispersion.corrected import add_correction
from sw.chem.dispersion.correction import Correction
from sw.chem.dispersion.names import read_model, split_method
from sw.chem.dispersion.pairing import implied_model, pair
from sw.chem.functional import checked_functional, has_vv10, same_functional

CONVERGENCE = 1e-10  # hartree
ORBITAL_CONVERGENCE = 1e-6  # the error of a gradient is linear in what the SCF leaves, and that of an energy quadratic

_HARTREE_FOCK = ("hf", "rhf", "uhf", "rohf")
_DASHES = "[\u2010-\u2015\u2212]"  # as in a name that was copied from a paper


@dataclass(frozen=True)
class Method:
    name: str  # in lower case, without the correction
    xc: str | None  # PySCF's name of the functional, or None for Hartree-Fock
    correction: Correction | None = None
    notes: tuple[str, ...] = ()  # on how the name was read

    @classmethod
    def named(cls, method: str, dispersion: str | None = None) -> "Method":
        """Refuses all that can be refused without a molecule."""
        method = " ".join(method.split())  # a refusal quotes it, and must stay on one line
        name, suffix = split_method(re.sub(_DASHES, "-", method.lower()).replace("ω", "w"))
        in_name = suffix or implied_model(name)
        apart = None if dispersion is None else read_model(dispersion)
        if in_name and apart and in_name != apart:
            raise ErigenError(f"{method} has the dispersion correction {in_name}, so it cannot take {apart} too")

        is_hartree_fock = name in _HARTREE_FOCK
        if not (model := in_name or apart):
            return cls(method.lower(), None if is_hartree_fock else checked_functional(name))
        pairing = pair("hf" if is_hartree_fock else name, model, is_suffix=bool(suffix))
        return cls(name, None if is_hartree_fock else pairing.xc, pairing.correction, pairing.notes)

    def label(self, mol: Any) -> str:
        """Such as UHF, or RKS B3LYP-D3(BJ)."""
        shells = "U" if mol.spin else "R"
        if self.xc:
            plain = f"{shells}KS {self.name.upper()}"
        else:
            plain = f"{shells}HF" if self.name == "hf" else self.name.upper()
        return f"{plain}-{self.correction.model}" if self.correction else plain

    def mean_field(self, mol: Any, customise: Callable[[Any], Any] | None = None) -> Any:
        """PySCF's object, still with its own integrals. `customise` may change it, or return another in its place."""
        mf = self._kohn_sham(mol) if self.xc else self._hartree_fock(mol, bool(self.correction or customise))
        mf.conv_tol, mf.chkfile = CONVERGENCE, None
        if customise:
            mf = customise(mf)
        if self.correction:  # last, since density fitting and its like would make their gradients without it
            xc = mf.xc if isinstance(mf, scf.hf.KohnShamDFT) else "hf"
            if not same_functional(xc, self.xc or "hf"):
                raise ErigenError(f"the parameters of {self.correction.model} are those for {self.name}, not for {xc}")
            add_correction(mf, self.correction)
        return mf

    def _hartree_fock(self, mol: Any, has_additions: bool) -> Any:
        if self.name == "rhf" and mol.spin:
            raise ErigenError(f"rhf needs spin 0, not {mol.spin}: use the method uhf or rohf")
        if mol.nelectron == 1 and has_additions:  # PySCF's shortcut for one electron knows only the bare Hamiltonian
            return scf.rohf.ROHF(mol) if self.name == "rohf" else scf.uhf.UHF(mol)
        return getattr(scf, self.name.upper())(mol)

    def _kohn_sham(self, mol: Any) -> Any:
        if len(set(map(tuple, mol.atom_coords().tolist()))) < mol.natm:
            raise ErigenError(
                "PySCF cannot make a DFT grid for a ghost atom on another atom's spot: move the ghost, or use "
                "--method hf"
            )
        mf = dft.KS(mol, xc=self.xc)
        if self.correction and has_vv10(mf.xc):
            mf.nlc = False  # the correction takes its place
        return mf
