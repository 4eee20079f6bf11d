"""Where an attached object gets J and K for one geometry. Copies of the object share it until one of them moves."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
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
from sw.chem.shells import Basis, beyond_the_kernels, fingerprint, require_molecule, snapshot
from sw.chem.store.store import Store, require_room
from sw.densities import JK, coulomb_and_exchange, density_stack, in_batches
from sw.rys import Doubles

StandIn = Callable[[Stack, Anchor, float], JK]  # roughly, the change from the anchor to the densities, for an omega

_ATOMS_THRESHOLD = 1e-2  # of the usual one: what the atoms' build leaves out has one sign, and meets the whole density
_ATOMS_FLOAT64_FROM = 3e-3
_FLOAT64_FROM = 0.03  # bonds and atoms nearly cancel in a difference, so the rounding of its largest terms would show
_MOST_INCREMENTS = 40  # then a build starts from the atoms again, so what screening leaves out cannot pile up
_SETTLED = 1e-5  # but not once the density moves less than this: the jump would undo a tight convergence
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
        self._atoms: dict[float, Atoms] = {}  # by omega
        self._latest: dict[tuple[Any, ...], Anchor] = {}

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

    def note(self, mf: Any, line: str) -> None:
        """Each cause, which is the part before a colon, is logged once."""
        if not any(said.partition(":")[0] == line.partition(":")[0] for said in self.notes):
            self.notes.append(line)
            lib.logger.note(mf, "erigen: %s", line)

    def note_host_share(self, mf: Any) -> None:
        if not self.engine:
            return
        share = f"{self.direct.host_share} went to float64 on the host"
        if self.overlap.float64_from() < math.inf:
            self.note(mf, f"{self.overlap.description()}: {share}")
        else:
            lib.logger.info(mf, "erigen: %s", share)

    def forget_iterations(self) -> None:
        self._latest.clear()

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
        with timing.part("J and K: the host's work"):
            return in_batches(
                lambda some: self._anchored(mf, some, with_j, with_k, omega, iterating, stand_in), dm, self.mol.nao_nr()
            )

    def _anchored(
        self,
        mf: Any,
        dm: ArrayLike,
        with_j: bool,
        with_k: bool,
        omega: float,
        iterating: bool,
        stand_in: StandIn | None,
    ) -> JK:
        densities = density_stack(dm, self.mol.nao_nr())
        self._prepare(mf, densities if iterating else densities[:0])
        anchor = self._atoms_for(mf, omega, with_k).anchor_for(densities, with_j, with_k)
        kind = omega, with_j, with_k, densities.shape, densities.dtype
        latest = self._latest.get(kind) if iterating else None
        if latest:
            reach = anchor.distance(densities) if latest.steps < _MOST_INCREMENTS else _SETTLED
            anchor = latest if latest.distance(densities) < reach else anchor
        if stand_in and not np.iscomplexobj(densities):
            matrices = anchor.matrices_with(stand_in(densities, anchor, omega))
        else:
            anchor = anchor.moved_to(densities, lambda step: self._coarse(mf, step, with_j, with_k, omega))
            if iterating and (self.engine or omega):  # the store's sums are float64, so increments would gain nothing
                self._latest[kind] = anchor
            matrices = anchor.matrices()
        j, k = (None if matrix is None else matrix.reshape(np.shape(dm)) for matrix in matrices)
        return j, k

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
        lib.logger.info(mf, "erigen: %d integrals in %s", store.n_integrals, size_text(store.n_bytes))
        return store

    def _coarse(self, mf: Any, step: Stack, with_j: bool, with_k: bool, omega: float) -> JK:
        if not self.engine and not omega:
            return coulomb_and_exchange(self.store.digest, step, self.mol.nao_nr(), with_j, with_k)
        if not self.engine:
            self.note(mf, "the store holds no range-separated integrals: they come from the engine's model on the host")
        return self._direct(mf, step, with_j, with_k, omega, 1.0, _FLOAT64_FROM)

    def _direct(
        self, mf: Any, dm: Stack, with_j: bool, with_k: bool, omega: float, tighter: float, float64_from: float
    ) -> JK:
        engine = self.engine or self.choice.host_engine
        threshold = min(engine.threshold * tighter, self.overlap.largest_threshold())
        threshold = min(threshold, _LARGEST_SKIPPED * float(np.abs(dm).max(initial=0)))
        float64_from *= min(1, self.overlap.float64_from() / _FLOAT64_FROM)
        engine = replace(engine, threshold=threshold)
        return self.direct.jk(engine, dm, with_j, with_k, omega, lambda line: self.note(mf, line), float64_from)

    def _atoms_for(self, mf: Any, omega: float, with_k: bool) -> Atoms:
        if omega not in self._atoms or (with_k and self._atoms[omega].k is None):
            density = self.atomic_density
            if self.engine or omega:
                j, k = self._direct(mf, density, True, with_k, omega, _ATOMS_THRESHOLD, _ATOMS_FLOAT64_FROM)
            else:
                settings = self.choice.engine
                libcint = Libcint(self.mol, omega, _ATOMS_THRESHOLD * settings.threshold, settings.progress)
                j, k = coulomb_and_exchange(libcint.digest, density, len(density), True, with_k)
            assert j is not None
            if len(self._atoms) > 3:  # a scan over omega must not pile them up
                self._atoms.clear()
                self.forget_iterations()
            self._atoms[omega] = Atoms(density, j, k, self.mol.intor_symmetric("int1e_kin") if k is None else k)
        return self._atoms[omega]


def _range_separation(mf: Any) -> str | None:
    if mf.mol.omega:
        return f"mol.omega is {mf.mol.omega:g}"
    if isinstance(mf, scf.hf.KohnShamDFT) and mf._numint.rsh_and_hybrid_coeff(mf.xc, spin=mf.mol.spin)[0]:
        return f"{mf.xc} is a range-separated functional"
    return None
