"""PySCF's objects with a correction in their energies and gradients.

PySCF asks `do_disp` and `get_dispersion` for it. Its own answer depends on the release: 2.7 leaves out D4's
three-body term, counts ghost atoms, and cannot be told which parameters to take. So these classes answer instead.
"""

from typing import Any

from pyscf import lib, scf

from hw.errors import ErigenError
from sw.chem.dispersion.correction import Correction
from sw.rys import Doubles


class Corrected:
    __name_mixin__ = "Dispersion"

    _correction: Correction

    def do_disp(self, disp: Any = None) -> bool:
        return True

    def get_dispersion(self: Any, *_: Any, **__: Any) -> float:
        return float(self._correction.energy(self.mol))

    def nuc_grad_method(self) -> Any:
        return _mixed(CorrectedGradients, super().nuc_grad_method())  # type: ignore[misc]

    def Gradients(self) -> Any:
        return _mixed(CorrectedGradients, super().Gradients())  # type: ignore[misc]


class CorrectedGradients:
    __name_mixin__ = "Dispersion"

    def get_dispersion(self: Any, *_: Any, **__: Any) -> Doubles:
        return self.base._correction.gradient(self.base.mol)


def add_correction(mf: Any, correction: Correction) -> None:
    if mf.do_disp():
        raise ErigenError(
            f"this object has a dispersion correction of its own, and {correction.model} would be another"
        )
    correction.require_elements(mf.mol)
    model = correction.model
    for part in (mf, vars(mf).get("_scf")):  # the second-order solver takes its energies from an object that it wraps
        if isinstance(part, scf.hf.SCF):
            _mixed(Corrected, part)._correction = correction
            # In PySCF's notation, for Hessians and whatever else does not ask the classes above.
            part.disp = f"{model.version}{'atm' * model.three_body}:{correction.parameters}"


def _mixed(mixin: type, target: Any) -> Any:
    return target if isinstance(target, mixin) else lib.set_class(target, (mixin, type(target)))
