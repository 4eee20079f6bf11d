"""Whether an SCF gains from cheap steps, and the stand-ins that it then uses."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np
from pyscf import lib, scf

from sw.chem.cheap.auxiliary import auxiliary_molecule
from sw.chem.cheap.coarse import Term, coarse_grid
from sw.chem.cheap.fitted import Fit, FittedChanges, is_compiled
from sw.chem.cheap.worth import objection_to_a_fit
from sw.chem.direct.progress import Display
from sw.chem.mixins import temporarily
from sw.chem.scf import tensor
from sw.chem.scf.tensor import Outlook
from sw.chem.xc.numint import Quadrature, replacing_in_numint

LEAST_FUNCTIONS = 80  # a smaller molecule is quick as it is, and keeps to PySCF's path
_PLAIN_MODULES = ("pyscf.scf.hf", "pyscf.scf.uhf", "pyscf.scf.rohf", "pyscf.lib.misc")


class StandIns:
    def __init__(self, mf: Any, auxiliary: Any, terms: dict[str, Term]) -> None:
        self._mf, self._auxiliary, self._terms = mf, auxiliary, terms
        make_fit = partial(Fit, mf._erigen.mol, auxiliary, mf._erigen.engine.progress)
        self._fitted = FittedChanges(make_fit) if auxiliary else None

    @classmethod
    def of(cls, mf: Any, density: Any) -> "StandIns | None":
        """For an attached object that starts from `density`."""
        terms = {}
        if isinstance(mf, scf.hf.KohnShamDFT) and mf._numint._xc_type(mf.xc) != "HF":
            if not (terms := _coarse_terms(mf, density)):
                return None  # the quadrature would be paid for in more iterations
        auxiliary = _auxiliary_molecule(mf)
        return cls(mf, auxiliary, terms) if auxiliary or terms else None

    def __str__(self) -> str:
        fitted = [f"J and K fitted with {self._auxiliary.nao_nr()} functions"] if self._auxiliary else []
        return " and ".join(fitted + ["a coarse grid"] * bool(self._terms))

    @contextmanager
    def cheap(self) -> Iterator[None]:
        with self._in_place(True), temporarily(self._mf, _erigen_stand_in=self._fitted):
            yield

    def exact(self) -> Any:
        return self._in_place(False)

    @contextmanager
    def _in_place(self, is_cheap: bool) -> Iterator[None]:
        for term in self._terms.values():
            term.is_cheap = is_cheap
        outlook = Outlook.FEW if self._fitted else Outlook.MANY
        with replacing_in_numint(self._mf, **self._terms), temporarily(self._mf, _erigen_outlook=outlook):
            yield


def may_take_cheap_steps(mf: Any) -> bool:
    if not (mf._erigen.choice.cheap_steps and mf._erigen.engine and mf.mol.nao_nr() >= LEAST_FUNCTIONS):
        return False
    if rule := _rule_of_its_own(mf):
        lib.logger.info(mf, "erigen: this SCF takes no cheap steps, because it has %s", rule)
    return not rule


def _rule_of_its_own(mf: Any) -> str | None:
    """Whatever watches or judges the iterations, or carries a state through them, expects one run of exact ones."""
    mixes_plainly = mf.diis is True and mf.DIIS is scf.diis.CDIIS and not (mf.diis_damp or mf.diis_file)
    rules = {
        "generalised orbitals": not isinstance(mf, scf.hf.RHF | scf.uhf.UHF),
        "occupations of its own": not _is_pyscfs(mf.get_occ),
        "another DIIS, or none": not mixes_plainly,
        "a check_convergence": mf.check_convergence is not None,
        "a callback": not isinstance(mf.callback, Display | None),
        "a pre_kernel or post_kernel": not (_is_pyscfs(mf.pre_kernel) and _is_pyscfs(mf.post_kernel)),
    }
    return next((rule for rule, applies in rules.items() if applies), None)


def _is_pyscfs(method: Any) -> bool:
    return (getattr(method, "__module__", None) or "").removesuffix("_symm") in _PLAIN_MODULES


def _auxiliary_molecule(mf: Any) -> Any:
    """None where J and K are better built exactly. A card or a team of ranks is faster than a fit on this CPU."""
    if not mf._erigen.engine.is_this_cpu_alone or vars(mf).get("with_df"):
        return None
    if mf._erigen.choice.allows_the_tensor and (tensor.is_at_hand(mf) or tensor.is_preferred(mf, mf._erigen.direct)):
        return None
    auxiliary = auxiliary_molecule(mf._erigen.mol)
    if objection := objection_to_a_fit(mf, auxiliary):
        lib.logger.info(mf, "erigen: no cycle takes J and K from a fit, because %s", objection)
        return None
    return auxiliary if is_compiled() else None


def _coarse_terms(mf: Any, density: Any) -> dict[str, Term]:
    numint = mf._numint
    if not isinstance(numint, Quadrature) or numint.obstacle():
        return {}
    mf.initialize_grids(mf.mol, np.asanyarray(density))
    if (coarse := coarse_grid(mf.mol, len(mf.grids.weights))) is None:
        return {}
    terms = {name: Term(getattr(numint, name), mf.grids, coarse) for name in ("nr_rks", "nr_uks")}
    return terms | {"nr_nlc_vxc": Term(numint.nr_nlc_vxc, mf.nlcgrids)}
