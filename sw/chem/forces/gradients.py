"""PySCF's gradient objects, with the two-electron part from the engine and the quadrature from our grid code."""

from functools import cache, wraps
from typing import Any

import numpy as np
from pyscf import lib, scf
from pyscf.grad import rhf, rks, uhf, uks

from sw.chem import mixins, timing
from sw.chem.blas import one_thread_if_small
from sw.chem.forces.quadrature import quadrature_gradient
from sw.chem.forces.two_electron import interactions_of, two_electron_gradient
from sw.chem.shells import beyond_the_engine
from sw.chem.xc.numint import replacing_in_numint
from sw.rys import Doubles

# The engine gives what these compute together. Density fitting, for one, puts others in their place.
_REPLACED = {
    "grad_elec": (rhf.grad_elec, uhf.grad_elec),
    "get_veff": (rhf.Gradients.get_veff, uhf.Gradients.get_veff, uhf.get_veff, rks.get_veff, uks.get_veff),
    **{name: (getattr(rhf.GradientsBase, name),) for name in ("get_jk", "get_j", "get_k")},
}


class EngineGradients:
    """Our parts are forces and no matrices, so `grad_elec` runs PySCF's with zeros in their place, and adds them."""

    __name_mixin__ = "Erigen"

    _erigen_in_grad_elec = False
    _erigen_leaves_out_jk = False
    _erigen_leaves_out_quadrature = False

    def grad_elec(
        self: Any, mo_energy: Any = None, mo_coeff: Any = None, mo_occ: Any = None, atmlst: Any = None
    ) -> Doubles:
        mf, by_pyscf = self.base, super().grad_elec  # type: ignore[misc]
        if not hasattr(mf, "_erigen"):
            return by_pyscf(mo_energy, mo_coeff, mo_occ, atmlst)
        backend = mf._erigen.at(self.mol)

        def electronic() -> Doubles:
            dm = np.asarray(mf.make_rdm1(mo_coeff, mo_occ))
            obstacle = _obstacle(self, backend, dm)
            if obstacle:
                backend.note(mf, f"this gradient uses PySCF's own integrals, because {obstacle}")
            on_the_grid = quadrature_gradient(self, EngineGradients, dm)
            by_the_engine = None if obstacle else _two_electron(self, backend, dm)
            settings = {"_erigen_in_grad_elec": True, "_erigen_leaves_out_jk": not obstacle}
            if on_the_grid is not None:  # of the grids' response, only that of non-local correlation is left
                settings |= {"_erigen_leaves_out_quadrature": True, "grid_response": self.grid_response and mf.do_nlc()}
            with mixins.temporarily(self, **settings), timing.part("one-electron terms, and what else is PySCF's"):
                gradient = by_pyscf(mo_energy, mo_coeff, mo_occ, atmlst)
            atoms = slice(None) if atmlst is None else list(atmlst)
            return sum((part[atoms] for part in (on_the_grid, by_the_engine) if part is not None), gradient)

        team = backend.choice.engine.team  # all ranks get rank 0's bits, so that their optimisers take the same steps
        team.require_same(backend.key)
        with timing.logged(self, "the gradient", "the rest of the gradient"), one_thread_if_small(self.mol.nao_nr()):
            return team.together(electronic)

    def get_veff(self: Any, *args: Any, **kwargs: Any) -> Any:
        if not self._erigen_leaves_out_quadrature:
            return super().get_veff(*args, **kwargs)  # type: ignore[misc]
        with replacing_in_numint(self.base, _xc_type=lambda _: "HF"):  # the kind with nothing on the grid
            return super().get_veff(*args, **kwargs)  # type: ignore[misc]

    def get_jk(self: Any, mol: Any = None, dm: Any = None, *args: Any, **kwargs: Any) -> Any:
        if self._erigen_leaves_out_jk:
            return _no_matrices(dm), _no_matrices(dm)
        return super().get_jk(mol, dm, *args, **kwargs)  # type: ignore[misc]

    def get_j(self: Any, mol: Any = None, dm: Any = None, *args: Any, **kwargs: Any) -> Any:
        if self._erigen_leaves_out_jk:
            return _no_matrices(dm)
        return super().get_j(mol, dm, *args, **kwargs)  # type: ignore[misc]

    def get_k(self: Any, mol: Any = None, dm: Any = None, *args: Any, **kwargs: Any) -> Any:
        if self._erigen_leaves_out_jk:
            return _no_matrices(dm)
        return super().get_k(mol, dm, *args, **kwargs)  # type: ignore[misc]

    def hcore_generator(self: Any, *args: Any, **kwargs: Any) -> Any:
        """PySCF's other derivatives borrow this part of the SCF's gradient, and so make themselves known."""
        if not self._erigen_in_grad_elec and hasattr(self.base, "_erigen"):
            on_a_grid = " and grid terms" * isinstance(self.base, scf.hf.KohnShamDFT)
            self.base._erigen.note(
                self.base, f"post-SCF and excited-state gradients use PySCF's own integrals{on_a_grid}"
            )
        return super().hcore_generator(*args, **kwargs)  # type: ignore[misc]

    def __reduce_ex__(self: Any, protocol: Any) -> Any:
        return mixins.reduced(self, self.__getstate__())


def with_engine(gradients: Any) -> Any:
    """`gradients` is what PySCF made for an attached object."""
    if isinstance(gradients, rhf.GradientsBase) and not isinstance(gradients, EngineGradients):
        lib.set_class(gradients, (EngineGradients, type(gradients)))
    return gradients


@cache
def catch_direct_construction() -> None:
    """`pyscf.grad.RHF(mf)` never asks `mf`, so its constructor must. For any other object it does what it did."""
    pyscfs = rhf.GradientsBase.__init__

    @wraps(pyscfs)
    def construct(self: Any, method: Any, *args: Any, **kwargs: Any) -> None:
        pyscfs(self, method, *args, **kwargs)
        if isinstance(method, scf.hf.SCF) and "_erigen" in vars(method):
            with_engine(self)

    rhf.GradientsBase.__init__ = construct


@timing.part("forces: the host's work")
def _two_electron(gradients: Any, backend: Any, dm: Doubles) -> Doubles:
    mol, mf = gradients.mol, gradients.base
    in_float64 = backend.is_all_float64(mf)
    engine = backend.float64_engine(mf) if in_float64 else backend.engine
    source = "the engine's programs in float64 on the host" if in_float64 else f"the device {engine.device}"
    lib.logger.info(gradients, "erigen: the two-electron gradient came from %s", source)
    return two_electron_gradient(backend.direct.molecule, engine, mol.natm, dm, interactions_of(mf, mol), in_float64)


def _obstacle(gradients: Any, backend: Any, dm: Any) -> str | None:
    if not backend.engine:
        return "the store holds no derivatives, and only direct mode computes them"
    if shells := beyond_the_engine(gradients.mol):
        return f"the basis has {shells}"
    for name, replaced in _REPLACED.items():
        if mixins.without(EngineGradients, gradients, name) not in replaced:
            return f"{type(gradients).__name__} has its own {name}"
    is_for_kohn_sham = mixins.without(EngineGradients, gradients, "get_veff") in (rks.get_veff, uks.get_veff)
    if is_for_kohn_sham != isinstance(gradients.base, scf.hf.KohnShamDFT):
        return "it is of another method than its mean-field object"
    if np.iscomplexobj(dm):
        return "the orbitals are complex"
    return None


def _no_matrices(dm: Any) -> Doubles:
    *stack, rows, columns = np.shape(dm)
    return np.zeros((*stack, 3, rows, columns))
