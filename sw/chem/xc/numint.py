"""PySCF's `NumInt` with our quadrature. Its methods take and return what PySCF's do."""

from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from copy import copy
from functools import cache, partial, wraps
from typing import Any
from weakref import ref

import numpy as np
from pyscf import lib
from pyscf.dft.numint import NumInt

from sw.chem import mixins, timing
from sw.chem.gaussians import gaussians_of
from sw.chem.shells import fingerprint
from sw.chem.xc.terms import N_VARIABLES, Terms, as_pyscf
from sw.grid.integrator import Integrator
from sw.grid.library import library
from sw.native.loader import if_possible
from sw.rys import Doubles

CUTOFF = 1e-10  # the matrices are then within about 2e-11 of those without screening
FLOAT64_CUTOFF = 1e-14  # where J and K are all in float64 too

_GRIDS_KEPT = 3
_FUNCTIONAL = ("libxc", "eval_xc", "eval_xc1", "eval_xc_eff")
_STEPS = ("block_loop", "eval_ao", "eval_rho", "eval_rho1", "eval_rho2", "_gen_rho_evaluator")  # that ours replaces


class NotCovered(Exception):
    """With the reason, if it is worth a line in the log."""


def _or_pyscfs(method: Callable[..., Any]) -> Callable[..., Any]:
    name = method.__name__

    @wraps(method)
    def either(self: Any, *args: Any, **kwargs: Any) -> Any:
        theirs = getattr(super(Quadrature, self), name)
        try:
            if getattr(theirs, "__func__", None) is not getattr(NumInt, name):
                raise NotCovered(f"{type(self).__name__} has its own {name}")
            with timing.part("quadrature"):
                return method(self, *args, **kwargs)
        except NotCovered as reason:
            self.note_pyscfs("this quadrature", str(reason))
        with timing.part("quadrature, by PySCF"):
            return theirs(*args, **kwargs)

    return either


class Quadrature:
    """It shares its attributes with the plain integrator that a script may still hold, so its own state is in slots."""

    __name_mixin__ = "Erigen"
    __slots__ = ("_erigen_integrators", "_erigen_owner")

    _erigen_owner: Callable[[], Any]  # the mean-field object, for its log and options
    _erigen_integrators: tuple[tuple[tuple[bytes, float], Integrator], ...]  # by geometry and cutoff, latest first

    def __new__(cls, *_: Any, **__: Any) -> "Quadrature":
        numint = super().__new__(cls)
        numint._erigen_owner, numint._erigen_integrators = lambda: None, ()
        return numint

    @_or_pyscfs
    def nr_rks(self, mol: Any, grids: Any, xc_code: str, dms: Any, *_: Any, **__: Any) -> Any:
        terms = self.terms(mol, grids, xc_code)
        found = [terms.potential(density[None]) for density in _symmetric(dms, mol).reshape(-1, mol.nao, mol.nao)]
        results = [(electrons[0], energy, matrices[0]) for electrons, energy, matrices in found]
        return results[0] if len(results) == 1 else tuple(map(np.array, zip(*results, strict=True)))

    @_or_pyscfs
    def nr_uks(self, mol: Any, grids: Any, xc_code: str, dms: Any, *_: Any, **__: Any) -> Any:
        terms, densities = self.terms(mol, grids, xc_code), _two_spins(dms, mol)
        if densities.ndim == 3:
            return tuple(terms.potential(densities))
        electrons, energies, matrices = zip(*map(terms.potential, densities.swapaxes(0, 1)), strict=True)
        return np.stack(electrons, axis=1), np.array(energies), np.stack(matrices, axis=1)

    @_or_pyscfs
    def nr_rks_fxc(
        self,
        mol: Any,
        grids: Any,
        xc_code: str,
        dm0: Any,
        dms: Any,
        relativity: int = 0,
        hermi: int = 0,
        rho0: Any = None,
        vxc: Any = None,
        fxc: Any = None,
        max_memory: float = 2000,
        verbose: Any = None,
    ) -> Doubles:
        terms, changes = self.terms(mol, grids, xc_code), _symmetric(dms, mol)
        kernel = self.cache_xc_kernel1(mol, grids, xc_code, dm0, spin=0)[2] if fxc is None else fxc
        return terms.response(kernel, changes.reshape(-1, 1, mol.nao, mol.nao), 1e6 * max_memory).reshape(changes.shape)

    @_or_pyscfs
    def nr_uks_fxc(
        self,
        mol: Any,
        grids: Any,
        xc_code: str,
        dm0: Any,
        dms: Any,
        relativity: int = 0,
        hermi: int = 0,
        rho0: Any = None,
        vxc: Any = None,
        fxc: Any = None,
        max_memory: float = 2000,
        verbose: Any = None,
    ) -> Doubles:
        terms, changes = self.terms(mol, grids, xc_code), _two_spins(dms, mol)
        kernel = self.cache_xc_kernel1(mol, grids, xc_code, dm0, spin=1)[2] if fxc is None else fxc
        by_change = changes.reshape(2, -1, mol.nao, mol.nao).swapaxes(0, 1)
        responses = terms.response(kernel, by_change, 1e6 * max_memory)
        return np.ascontiguousarray(responses.swapaxes(0, 1)).reshape(changes.shape)

    @_or_pyscfs
    def cache_xc_kernel(
        self, mol: Any, grids: Any, xc_code: str, mo_coeff: Any, mo_occ: Any, spin: int = 0, max_memory: float = 2000
    ) -> Any:
        sets = [(mo_coeff, mo_occ)] if mo_coeff[0].ndim == 1 else zip(mo_coeff, mo_occ, strict=True)
        return self._kernel(mol, grids, xc_code, [(C * occupations) @ C.T for C, occupations in sets], spin)

    @_or_pyscfs
    def cache_xc_kernel1(
        self, mol: Any, grids: Any, xc_code: str, dm: Any, spin: int = 0, max_memory: float = 2000
    ) -> Any:
        return self._kernel(mol, grids, xc_code, dm, spin)

    @_or_pyscfs
    def get_rho(self, mol: Any, dm: Any, grids: Any, max_memory: float = 2000) -> Doubles:
        return self._integrator(mol, grids).fields(_symmetric(dm, mol).reshape(1, mol.nao, mol.nao), 1)[0, 0]

    def nr_nlc_vxc(self, *args: Any, **kwargs: Any) -> Any:
        self.note_pyscfs("non-local correlation", "it is a double sum over the points")
        with timing.part("non-local correlation, by PySCF"):
            return super().nr_nlc_vxc(*args, **kwargs)  # type: ignore[misc]

    def terms(self: Any, mol: Any, grids: Any, xc_code: str) -> Terms:
        """Raises `NotCovered`."""
        kind, mf = self._xc_type(xc_code), self._erigen_owner()
        if kind not in N_VARIABLES:
            raise NotCovered("" if kind == "HF" else f"{xc_code} is of the kind {kind}")
        integrator, functional = self._integrator(mol, grids), partial(self.eval_xc_eff, xc_code, xctype=kind)
        is_libxc = all(mixins.without(Quadrature, self, name) is getattr(NumInt, name, None) for name in _FUNCTIONAL)
        progress = mf and mf._erigen.choice.engine.progress
        return Terms(integrator, np.asarray(grids.weights), N_VARIABLES[kind], functional, is_libxc, progress)

    def obstacle(self) -> str | None:
        """Why no quadrature of this object is ours."""
        for name in _STEPS:
            if mixins.without(Quadrature, self, name) is not vars(NumInt).get(name):
                return f"{type(self).__name__} has its own {name}"
        return None if is_compiled() else "erigen's quadrature cannot be compiled"

    def note_pyscfs(self, what: str, reason: str) -> None:
        if reason and (mf := self._erigen_owner()):
            mf._erigen.note(mf, f"{what} is left to PySCF, because {reason}")

    def _kernel(self, mol: Any, grids: Any, xc_code: str, dm: Any, spin: int) -> Any:
        terms = self.terms(mol, grids, xc_code)
        fields = terms.fields(_symmetric(dm, mol).reshape(-1, mol.nao, mol.nao))
        rho = as_pyscf(np.concatenate([fields / 2] * 2) if spin and len(fields) == 1 else fields)
        return rho, *terms.functional(rho, deriv=2)[1:3]

    def _integrator(self, mol: Any, grids: Any) -> Integrator:
        if obstacle := self.obstacle():
            raise NotCovered(obstacle)
        if grids.coords is None:
            grids.build(with_non0tab=True)
        cutoff = self._cutoff()
        key = fingerprint(mol), cutoff
        known = [entry for entry in self._erigen_integrators if entry[0] == key]
        for _, integrator in known:
            if np.array_equal(integrator.points, grids.coords):
                return integrator
        with timing.part("the grid"):
            integrator = Integrator(gaussians_of(mol), np.asarray(grids.coords), cutoff)
        self._erigen_integrators = ((key, integrator), *known)[:_GRIDS_KEPT]
        return integrator

    def _cutoff(self) -> float:
        mf = self._erigen_owner()
        return FLOAT64_CUTOFF if hasattr(mf, "_erigen") and mf._erigen.is_all_float64(mf) else CUTOFF

    def without_quadrature(self) -> Any:
        return _twin(self, lib.drop_class(type(self), Quadrature))

    def to_gpu(self) -> Any:
        return self.without_quadrature().to_gpu()

    def __reduce_ex__(self, protocol: Any) -> Any:
        """The mean-field object mixes us in again."""
        return copy, (self.without_quadrature(),)


def with_quadrature(mf: Any) -> Any:
    """`mf._numint`, or a twin of it that has our quadrature: a copy of `mf` that is not attached may share it."""
    numint = mf._numint
    if not isinstance(numint, NumInt):
        return numint
    if not isinstance(numint, Quadrature):
        numint = _twin(numint, lib.make_class((Quadrature, type(numint))))
    numint._erigen_owner = ref(mf)
    return numint


def replacing_in_numint(mf: Any, **methods: Any) -> AbstractContextManager[None]:
    """For `mf` alone. Its copies share its integrator, and may be running in other threads."""
    if not methods:
        return nullcontext()
    own = lib.view(mf._numint, type(mf._numint))
    own._erigen_owner = ref(mf)
    vars(own).update(methods)
    return mixins.temporarily(mf, _numint=own)


def _twin(numint: Any, cls: Any) -> Any:
    twin = cls.__new__(cls)
    twin.__dict__ = vars(numint)
    return twin


@cache
def is_compiled() -> bool:
    return if_possible(library, "leave the exchange-correlation quadrature to PySCF, which is slower") is not None


def _symmetric(dms: Any, mol: Any) -> Doubles:
    """Only that part of a real matrix has a density."""
    densities = np.asarray(dms)
    if np.iscomplexobj(densities):
        raise NotCovered("the density is complex")
    if densities.shape[-2:] != (mol.nao, mol.nao) or densities.dtype != float or not densities.size:
        raise NotCovered(f"the density is {densities.dtype} of the shape {list(densities.shape)}")
    return (densities + densities.swapaxes(-1, -2)) / 2


def _two_spins(dms: Any, mol: Any) -> Doubles:
    densities = _symmetric(dms, mol)
    return np.array([densities / 2] * 2) if densities.ndim == 2 else densities
