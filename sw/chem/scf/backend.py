"""Where an attached object gets J and K for one geometry. Copies of the object share it until one of them moves."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any
from weakref import WeakValueDictionary

import numpy as np
from numpy.typing import ArrayLike
from pyscf import lib, scf

from sw.chem import dependence, timing
from sw.chem.direct.builder import Direct
from sw.chem.direct.engine import Engine
from sw.chem.direct.libcint import Libcint
from sw.chem.memory import NoRoom, require_room_for_scf, size_text
from sw.chem.scf.anchors import Anchor, Atoms, Stack
from sw.chem.scf.atoms import atomic_density
from sw.chem.scf.choice import Choice
from sw.chem.scf.increments import Increments, Request
from sw.chem.scf.precision import PRECISIONS, TIGHTER_FOR_THE_WHOLE, Job, Precision, float64_threshold
from sw.chem.shells import Basis, beyond_the_kernels, fingerprint, require_molecule, snapshot
from sw.chem.store.store import Store, require_room
from sw.densities import JK, coulomb_and_exchange, density_stack, in_batches
from sw.rys import Doubles

StandIn = Callable[[Stack, Anchor, float], JK]  # roughly, the change from the anchor to the densities, for an omega

_ATOMS_FLOAT64_FROM = 3e-3
_FLOAT64_FROM = 0.03  # bonds and atoms nearly cancel in a difference, so the rounding of its largest terms would show
_ROUGH_THRESHOLD = 1e-8  # for the atoms, where they only steer the cheap steps
_LARGEST_SKIPPED = 1e-4  # of a step's largest element: a step that screening swallows would stall the iterations


class Backend:
    def __init__(self, choice: Choice, mol: Any, family: "WeakValueDictionary[bytes, Backend] | None" = None) -> None:
        require_molecule(mol)
        require_room_for_scf(mol.natm, mol.nao_nr())
        self.choice, self.mol, self.key = choice, snapshot(mol), fingerprint(mol)
        self.engine: Engine | None = choice.engine if choice.jk == "direct" else None  # set once it has gone direct
        self.store: Any = None  # a `Store` or a `SharedStore`
        self.notes: list[str] = []  # what has been logged
        self._family = WeakValueDictionary() if family is None else family  # the geometries that copies are at
        self._family[self.key] = self
        self._increments = Increments()

    def __reduce__(self) -> tuple[type, tuple[Choice, Any]]:
        return Backend, (self.choice, self.mol)  # all else can be computed again

    def at(self, mol: Any) -> "Backend":
        require_molecule(mol)
        if (known := self._family.get(fingerprint(mol))) is not None:
            return known
        moved = Backend(self.choice, mol, self._family)
        if self.store and not beyond_the_kernels(moved.mol) and not self.store.basis.difference(Basis.of(moved.mol)):
            moved.store = self.store  # only the nuclei differ, as between ghost and real atoms
        return moved

    @cached_property
    def direct(self) -> Direct:
        return Direct(self.mol)

    @cached_property
    def atomic_density(self) -> Doubles:
        """D₀, for both spins."""
        return atomic_density(self.mol)

    @cached_property
    def overlap(self) -> dependence.Overlap:
        return dependence.Overlap(self.mol)

    @property
    def precision(self) -> Precision:
        """A store that was asked for keeps its own errors, which are what one studies it for."""
        return PRECISIONS[self.choice.precision if self.engine or self.choice.jk_was_left_open else "float32"]

    def job(self, mf: Any) -> Job:
        return Job.of(mf, is_on_the_model=self.engine is not None and self.engine.is_the_model)

    def is_all_float64(self, mf: Any) -> bool:
        return self.precision.is_all_float64(self.job(mf))

    def float64_engine(self, mf: Any, is_whole: bool = False) -> Engine:
        """With the threshold for a build that is all in float64."""
        engine = self.choice.engine
        if not engine.is_the_model:
            self.note(mf, f"the builds that decide the result run in float64 on the host, not on {engine.device}")
        return replace(engine, threshold=float64_threshold(engine.threshold, self.is_all_float64(mf), is_whole))

    def note(self, mf: Any, line: str) -> None:
        """Each cause, which is the part before a colon, is logged once."""
        if not any(said.partition(":")[0] == line.partition(":")[0] for said in self.notes):
            self.notes.append(line)
            lib.logger.note(mf, "erigen: %s", line)

    def note_host_share(self, mf: Any) -> None:
        if not self.engine or not self.direct.host_share.in_all:
            return
        share = f"{self.direct.host_share} went to float64 on the host"
        if self.overlap.float64_from() < math.inf:
            self.note(mf, f"{self.overlap.description()}: {share}")
        else:
            lib.logger.info(mf, "erigen: %s", share)

    def forget_iterations(self) -> None:
        self._increments.forget_cycles()

    def choose(self, mf: Any, require_room_for_store: Callable[[Basis], None] | None = None) -> None:
        """Go direct if the store cannot serve, before any integral is computed."""
        if self.engine or self.store:
            return
        if self.choice.jk == "auto" and (obstacle := beyond_the_kernels(self.mol) or _range_separation(mf)):
            self._go_direct(mf, self.choice.engine, obstacle)
            return
        basis = Basis.of(self.mol)
        try:
            if require_room_for_store:
                require_room_for_store(basis)
            else:
                require_room(basis, self.choice.options["bits"], mf.max_memory)
        except NoRoom as error:
            if self.choice.jk == "store":
                raise
            self._go_direct(mf, self.choice.engine, f"the store does not fit ({error.shortage})")
        else:
            if self.choice.jk == "auto" and self.overlap.defeats_the_store():
                self._go_direct(mf, self.choice.host_engine, self.overlap.description())

    def own_store(self, mf: Any) -> Store:
        """For saving. In direct mode it is computed for the occasion, and not kept."""
        if self.store:
            return self.store
        basis = Basis.of(self.mol)
        require_room(basis, self.choice.options["bits"], mf.max_memory)
        store = self._computed_store(mf, basis)
        self.store = None if self.engine else store
        return store

    def get_jk(
        self,
        mf: Any,
        dm: ArrayLike,
        with_j: bool,
        with_k: bool,
        omega: float,
        iterating: bool,
        stand_in: StandIn | None,
    ) -> JK:
        """If `iterating`, these are the densities of an SCF, and the next ones will be much like them.

        A `stand_in` supplies the change since the latest build, and leaves no trace.
        """

        def build(some: ArrayLike) -> JK:
            request = Request(density_stack(some, self.mol.nao_nr()), with_j, with_k, omega, iterating)
            j, k = (None if each is None else each.reshape(np.shape(some)) for each in self._jk(mf, request, stand_in))
            return j, k

        with timing.part("J and K: the host's work"):
            return in_batches(build, dm, self.mol.nao_nr())

    def _jk(self, mf: Any, request: Request, stand_in: StandIn | None) -> JK:
        densities = request.densities
        self._prepare(mf, densities if request.is_cycle else densities[:0])
        job, precision, increments = self.job(mf), self.precision, self._increments
        in_float64 = precision.takes_float64(job, increments.step(request))
        if stand_in and not np.iscomplexobj(densities):
            anchor = increments.rough_anchor(request, partial(self._atoms, mf, request, only_steer=in_float64))
            return anchor.matrices_with(stand_in(densities, anchor, request.omega))
        if not request.is_cycle and (in_float64 or precision.is_all_float64(job)):
            return self._in_float64(mf, request, densities)
        if in_float64:
            anchor = increments.exact_anchor(request)
            build = partial(self._in_float64, mf, request, is_whole=not anchor.steps)
            anchor = anchor.moved_to(densities, build, is_exact=True)
        else:
            anchor = increments.rough_anchor(request, partial(self._atoms, mf, request, only_steer=False))
            anchor = anchor.moved_to(densities, partial(self._coarse, mf, request))
        if self.engine or request.omega or self.choice.jk_was_left_open:  # a store alone gains nothing by increments
            increments.remember(request, anchor)
        return anchor.matrices()

    def _prepare(self, mf: Any, scf_densities: Stack) -> None:
        self.choose(mf)
        if not self.engine and self.overlap.defeats_the_store(scf_densities):
            self._go_direct(mf, self.choice.host_engine, self.overlap.description())
        if not self.engine and not self.store:
            self.store = self._computed_store(mf, Basis.of(self.mol))

    def _go_direct(self, mf: Any, engine: Engine, reason: str) -> None:
        self.note(mf, f"direct mode on the device {engine.device} replaces the store, because {reason}")
        self.engine = engine
        self.forget_iterations()

    def _computed_store(self, mf: Any, basis: Basis) -> Store:
        store = Store.compute(basis, self.choice.open_source())
        store.finish_in_float64 = self.choice.jk_was_left_open and not self.engine
        lib.logger.info(mf, "erigen: %d integrals in %s", store.n_integrals, size_text(store.n_bytes))
        return store

    def _in_float64(self, mf: Any, request: Request, step: Stack, is_whole: bool = False) -> JK:
        return self._direct(mf, request._replace(densities=step), self.float64_engine(mf, is_whole), 0.0)

    def _coarse(self, mf: Any, request: Request, step: Stack) -> JK:
        if not self.engine and not request.omega:
            return coulomb_and_exchange(self.store.digest, step, self.mol.nao_nr(), request.with_j, request.with_k)
        if not self.engine:
            self.note(mf, "the store holds no range-separated integrals: they come from the engine's model on the host")
        return self._direct(mf, request._replace(densities=step), self.engine or self.choice.host_engine, _FLOAT64_FROM)

    def _direct(self, mf: Any, request: Request, engine: Engine, float64_from: float) -> JK:
        densities, with_j, with_k, omega, _ = request
        threshold = min(engine.threshold, self.overlap.largest_threshold())
        threshold = min(threshold, _LARGEST_SKIPPED * float(np.abs(densities).max(initial=0)))
        float64_from *= min(1, self.overlap.float64_from() / _FLOAT64_FROM)
        engine = replace(engine, threshold=threshold)
        return self.direct.jk(engine, densities, with_j, with_k, omega, partial(self.note, mf), float64_from)

    def _atoms(self, mf: Any, request: Request, only_steer: bool) -> Atoms:
        density, engine = self.atomic_density, self.engine or self.choice.host_engine
        request, threshold = request._replace(densities=density, with_j=True), TIGHTER_FOR_THE_WHOLE * engine.threshold
        if only_steer:
            j, k = self._direct(mf, request, replace(self.choice.host_engine, threshold=_ROUGH_THRESHOLD), math.inf)
        elif self.engine or request.omega:
            j, k = self._direct(mf, request, replace(engine, threshold=threshold), _ATOMS_FLOAT64_FROM)
        else:
            libcint = Libcint(self.mol, 0.0, threshold, engine.progress)
            j, k = coulomb_and_exchange(libcint.digest, density, len(density), True, request.with_k)
        assert j is not None
        return Atoms(density, j, k, self.mol.intor_symmetric("int1e_kin") if k is None else k)


def _range_separation(mf: Any) -> str | None:
    if mf.mol.omega:
        return f"mol.omega is {mf.mol.omega:g}"
    if isinstance(mf, scf.hf.KohnShamDFT) and mf._numint.rsh_and_hybrid_coeff(mf.xc, spin=mf.mol.spin)[0]:
        return f"{mf.xc} is a range-separated functional"
    return None
