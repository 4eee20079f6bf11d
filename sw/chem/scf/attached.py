"""The classes that `sw.attach` mixes into a mean-field object, as PySCF does for density fitting."""

import sys
from abc import ABCMeta
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np
from pyscf import lib, scf

from sw.chem import dependence, mixins, timing
from sw.chem.blas import one_thread_if_small
from sw.chem.direct.single import operator_of
from sw.chem.scf import solver
from sw.chem.scf.backend import Backend, StandIn
from sw.chem.scf.choice import Choice
from sw.chem.scf.guess import Trail
from sw.chem.scf.tensor import (
    Outlook,
    Tensor,
    has_its_shape,
    has_moved_since_its_scf,
    has_own_hamiltonian,
    has_symmetry,
    is_at_hand,
    mirrored_from_below,
    notice_own_hamiltonian,
    tensor_for,
)
from sw.chem.shells import fingerprint
from sw.chem.xc.grids import built_quickly
from sw.chem.xc.numint import Quadrature, is_compiled, with_quadrature
from sw.densities import JK

ACCELERATED = (scf.hf.RHF, scf.uhf.UHF, scf.ghf.GHF)  # the classes whose `get_jk` ours replaces

_ONLY_ASK = ("pyscf.scf.", "pyscf.dft.", "pyscf.soscf.")  # whether there is a tensor, and do well without
_blank = mixins._blank  # pickles of earlier releases name it here
_RESULTS = ("converged", "e_tot", "mo_energy", "mo_coeff", "mo_occ", "cycles", "scf_summary")


class Integrals:
    """Its `get_jk` stands directly before PySCF's, so that of any subclass or wrapper comes first."""

    def get_jk(
        self: Any,
        mol: Any = None,
        dm: Any = None,
        hermi: int = 1,
        with_j: bool = True,
        with_k: bool = True,
        omega: float | None = None,
    ) -> JK:
        """As PySCF's, except that the densities themselves tell their symmetry: only `get_veff` trusts `hermi`."""
        notice_own_hamiltonian(self)
        if has_own_hamiltonian(self):
            return super().get_jk(mol, dm, hermi, with_j, with_k, omega)  # type: ignore[misc]
        mol = self.mol if mol is None else mol
        backend = self._erigen = self._erigen.at(mol)
        team, self._erigen_served = backend.choice.engine.team, True
        iterating, stand_in = self._erigen_iterating, self._erigen_stand_in if self._erigen_iterating else None

        def spatial(_: Any, dm: Any, hermi: int, with_j: bool, with_k: bool, omega: float) -> JK:
            tensor = tensor_for(self, omega)
            if (
                tensor
                and backend.choice.allows_the_tensor
                and tensor.serves(self, backend.direct, self._erigen_outlook)
            ):
                return tensor.get_jk(dm, hermi, with_j, with_k)
            team.require_same(backend.key, dm)
            return team.together(lambda: backend.get_jk(self, dm, with_j, with_k, omega, iterating, stand_in))

        dm, omega = self.make_rdm1() if dm is None else dm, operator_of(mol, omega)
        if isinstance(self, scf.ghf.GHF):
            return scf.ghf.get_jk(mol, dm, hermi if iterating else 0, with_j, with_k, spatial, omega)
        j, k = spatial(mol, dm, hermi, with_j, with_k, omega)
        if iterating and k is not None and not np.iscomplexobj(k) and not has_symmetry(np.asarray(dm), hermi):
            k = mirrored_from_below(k, hermi)
        return j, k


class _PlacesIntegrals(ABCMeta):
    """PySCF converts an object by rebuilding its class from the bases, so `Integrals` finds its place each time."""

    def mro(cls) -> list[type]:
        order = [base for base in super().mro() if base is not Integrals]
        place = next((number for number, base in enumerate(order) if base in ACCELERATED), None)
        return order if place is None else [*order[:place], Integrals, *order[place:]]


class Attached(metaclass=_PlacesIntegrals):
    __name_mixin__ = "Erigen"

    _erigen: Backend
    _erigen_iterating = False  # true within `get_veff`
    _erigen_served = False
    _erigen_stand_in: StandIn | None = None  # for J and K, during cheap steps
    _erigen_outlook = Outlook.UNKNOWN
    _erigen_tensor: Tensor | None = None  # from the build on at which PySCF would have computed it
    _erigen_trail = Trail()
    _erigen_count_build = staticmethod(lambda: None)  # for the progress of a running SCF

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        """Only `type(mf)(mol)` leads here. A class has no options, so the new object gets the defaults."""
        super().__init__(*args, **kwargs)
        if "_erigen" not in vars(self):
            mix_in(self, Backend(Choice.of("direct", "model", {}), vars(self)["mol"]))

    @property
    def _eri(self: Any) -> Any:
        """What the user put there, or else what PySCF would have: that is computed only now, if J and K did without."""
        tensor = self._erigen_tensor
        is_fitted = vars(self).get("with_df") and not vars(self).get("only_dfj")
        if has_own_hamiltonian(self) or is_fitted or not (tensor and tensor.is_at(fingerprint(self.mol))):
            return vars(self).get("_eri")
        reader = sys._getframe(1).f_globals.get("__name__", "")
        return tensor.values if reader.startswith(_ONLY_ASK) else tensor.if_pyscf_had_it(self)

    @_eri.setter
    def _eri(self: Any, values: Any) -> None:
        inner = getattr(vars(self).get("_scf"), "_erigen_tensor", None)
        is_inners = inner and values is inner.values  # as the second-order solver hands it on
        vars(self)["_eri"], self._erigen_tensor = (None, inner) if is_inners else (values, None)

    @_eri.deleter
    def _eri(self: Any) -> None:
        self._eri = None

    @property
    def opt(self: Any) -> Any:
        """PySCF's screening tables, which its own direct build would have left here."""
        has_built_directly = self._erigen_tensor is not None and not is_at_hand(self)
        if has_built_directly and self.direct_scf and self._opt.get(None) is None:
            self._opt[None] = self.init_direct_scf(self.mol)
        return self._opt.get(None)

    @opt.setter
    def opt(self: Any, tables: Any) -> None:
        self._opt[None] = tables

    def to_gpu(self: Any, *args: Any, **kwargs: Any) -> Any:
        return self.undo_erigen().to_gpu(*args, **kwargs)

    def undo_erigen(self: Any) -> Any:
        """A copy of this object that uses PySCF's own integrals."""
        plain = mixins.unmixed(self, Attached)
        plain._opt = {None: None}
        if is_at_hand(self):
            plain._eri = self._erigen_tensor.values
        _use_pyscfs_quadrature(plain)
        if isinstance(inner := vars(plain).get("_scf"), Attached):
            plain._scf = inner.undo_erigen()
        return plain

    def get_veff(self: Any, *args: Any, **kwargs: Any) -> Any:
        """PySCF hands over whole densities, and the backend takes the increments: it keeps their errors in check."""
        choose_quadrature(self)
        self._erigen_count_build()
        before = self.direct_scf, self._erigen_iterating
        self.direct_scf, self._erigen_iterating = self.direct_scf and not self._erigen_served, True
        try:
            return super().get_veff(*args, **kwargs)  # type: ignore[misc]
        finally:
            self.direct_scf, self._erigen_iterating = before

    def gen_response(self: Any, *args: Any, **kwargs: Any) -> Any:
        import_module("pyscf.scf._response_functions")  # which gives PySCF's classes this method
        choose_quadrature(self)
        return super().gen_response(*args, **kwargs)  # type: ignore[misc]

    def initialize_grids(self: Any, *args: Any, **kwargs: Any) -> Any:
        is_ours = isinstance(self._numint, Quadrature) and is_compiled()
        with built_quickly(*[self.grids, self.nlcgrids] * is_ours):
            return super().initialize_grids(*args, **kwargs)  # type: ignore[misc]

    @timing.part("the first guess")
    def get_init_guess(self: Any, *args: Any, **kwargs: Any) -> Any:
        return super().get_init_guess(*args, **kwargs)  # type: ignore[misc]

    @timing.part("one-electron integrals")
    def get_hcore(self: Any, *args: Any, **kwargs: Any) -> Any:
        return super().get_hcore(*args, **kwargs)  # type: ignore[misc]

    def build(self: Any, *args: Any, **kwargs: Any) -> Any:
        self._erigen_served = False
        self._erigen.forget_iterations()
        return super().build(*args, **kwargs)  # type: ignore[misc]

    def dump_flags(self: Any, verbose: Any = None) -> Any:
        super().dump_flags(verbose)  # type: ignore[misc]
        log, choice = lib.logger.new_logger(self, verbose), self._erigen.choice
        settings = (
            f"threshold {choice.engine.threshold:g}, precision {choice.precision}"
            if choice.jk == "direct"
            else choice.options
        )
        log.info("J and K from erigen: jk = %s, device %s, %s", choice.jk, choice.engine.device, settings)
        log.info("Hessians and post-SCF methods use PySCF's own integrals")
        return self

    def scf(self: Any, *args: Any, **kwargs: Any) -> Any:
        """With several ranks, only the first iterates: the others could round their way to another decision."""
        by_pyscf = super().scf  # type: ignore[misc]
        notice_own_hamiltonian(self)
        if has_own_hamiltonian(self):
            return by_pyscf(*args, **kwargs)
        is_plain = mixins.without(Attached, self, "scf") is scf.hf.SCF.scf and kwargs.keys() <= {"dm0"}
        solve = partial(solver.solve, self, by_pyscf) if is_plain else by_pyscf

        def solved() -> tuple[Any, dict[str, Any]]:
            choose_quadrature(self)
            with solver.watched(self), one_thread_if_small(self.mol.nao_nr()):
                energy = solve(*args, **kwargs)
            return energy, {name: vars(self)[name] for name in _RESULTS if name in vars(self)}

        self._erigen = self._erigen.at(self.mol)
        team = self._erigen.choice.engine.team
        team.require_same(self._erigen.key)
        energy, results = team.together(solved)
        vars(self).update(results)
        return energy

    def _finalize(self: Any) -> Any:
        backend = self._erigen
        if has_own_hamiltonian(self):
            lib.logger.note(self, "erigen: J and K did not come from erigen, because mf._eri was set")
        elif not vars(self).get("_scf", self)._erigen_served and self.mol.nelectron > 1:
            cause = "density fitting or its like" if vars(self).get("with_df") else "a get_jk or get_veff of its own"
            lib.logger.note(self, "erigen: J and K did not come from erigen, because this object has %s", cause)
        elif backend.store and not backend.engine:
            dependence.check_orbitals(self, backend.overlap, backend.choice.options["bits"])
        else:
            backend.note_host_share(self)
        if backend.choice.quadrature and not isinstance(numint := vars(self).get("_numint"), Quadrature | None):
            backend.note(self, f"this quadrature is left to PySCF, because its integrator is {type(numint).__name__}")
        return super()._finalize()  # type: ignore[misc]

    def nuc_grad_method(self: Any) -> Any:
        return _gradients().with_engine(super().nuc_grad_method())  # type: ignore[misc]

    def Gradients(self: Any) -> Any:
        return _gradients().with_engine(super().Gradients())  # type: ignore[misc]

    def Hessian(self: Any) -> Any:
        import_module("pyscf.hessian")  # which gives PySCF's classes this method
        on_a_grid = " and grid terms" * isinstance(self, scf.hf.KohnShamDFT)
        self._erigen.note(self, f"Hessians use PySCF's own derivative integrals{on_a_grid}")
        return super().Hessian()  # type: ignore[misc]

    def _transfer_attrs_(self: Any, dst: Any) -> Any:
        """`to_ks` and `to_hf` build a new object, which would go back to PySCF's integrals unnoticed."""
        dst = mix_in(super()._transfer_attrs_(dst), self._erigen)  # type: ignore[misc]
        dst._erigen_tensor = self._erigen_tensor
        return dst

    def __reduce_ex__(self: Any, protocol: Any) -> Any:
        return mixins.reduced(self, self.__getstate__())


def _gradients() -> Any:
    """Imported late, since it loads all of PySCF's gradients, and those give its classes their method `Gradients`."""
    return import_module("sw.chem.forces.gradients")


def take_over(mf: Any, backend: Backend) -> Any:
    """Attaches an object that may have run before, and so may hold PySCF's tensor in `mf._eri`."""
    for each in (mf, vars(mf).get("_scf")):
        if each is None or isinstance(each, Attached) or each._eri is None or each.mo_coeff is None:
            continue
        if has_moved_since_its_scf(each):
            backend.note(mf, "the molecule has changed since the last SCF, so the integrals in mf._eri are dropped")
            each._eri = None
        elif has_its_shape(each._eri, each.mol):
            each._erigen_tensor, each._eri = Tensor(each.mol, each._eri), None
    return mix_in(mf, backend)


def mix_in(mf: Any, backend: Backend) -> Any:
    if not isinstance(mf, Attached):
        lib.set_class(mf, (Attached, type(mf)))
    mf._erigen = backend
    _gradients().catch_direct_construction()
    choose_quadrature(mf)
    if isinstance(inner := vars(mf).get("_scf"), scf.hf.SCF):  # the second-order solver wraps another object
        mix_in(inner, backend)
    return mf


def choose_quadrature(mf: Any) -> None:
    """Again before each use, since a script may put another integrator in `mf._numint` at any time."""
    if "_numint" not in vars(mf):
        return
    if mf._erigen.choice.quadrature:
        mf._numint = with_quadrature(mf)
    else:
        _use_pyscfs_quadrature(mf)


def _use_pyscfs_quadrature(mf: Any) -> None:
    if isinstance(vars(mf).get("_numint"), Quadrature):
        mf._numint = mf._numint.without_quadrature()
