"""J and K of one geometry, for any operator. The engine computes them, but for the quartets that need the host."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sw.chem import timing
from sw.chem.direct import kept
from sw.chem.direct.engine import Engine
from sw.chem.direct.libcint import Libcint
from sw.chem.direct.molecule import molecule_of
from sw.chem.direct.share import HostShare
from sw.chem.memory import free_memory, require_matrices, require_within_limits
from sw.chem.shells import beyond_the_engine, is_beyond_the_engine, require_molecule, snapshot
from sw.densities import JK, Digest, batch_size, coulomb_and_exchange, joined
from sw.engine.build import Build, Sums
from sw.engine.jk import engine_digest
from sw.engine.molecule import Molecule
from sw.engine.tables import Tables
from sw.rys import Doubles

Log = Callable[[str], None]  # a line is "cause: consequence"

_MATRICES_PER_DENSITY = 12  # of N × N float64, on its way to the engine and back
_MATRICES_IN_THE_ENGINE = 8  # of those, in its own functions. With general contractions it has several times as many
_CANCELLATION = 2.0  # how much larger than their difference the full and long-range matrices may be
_LARGE_TERM = 1e-4  # beside that difference: where it cancels, such terms need float64
_FLOAT32_ROUNDING = 2.0**-23
_SHARE_TO_KEEP = 0.1  # of the free memory and of `max_memory`, for libcint's integrals


class Direct:
    def __init__(self, mol: Any) -> None:
        require_molecule(mol)
        self.n_functions = int(mol.nao_nr())
        require_within_limits(atoms=mol.natm, functions=self.n_functions)
        require_matrices(_MATRICES_PER_DENSITY, self.n_functions, f"J and K of {self.n_functions:,} functions")
        self.mol = snapshot(mol)
        self.host_share = HostShare()  # of the builds that were given `float64_from`
        self._for_libcint, self._libcints_shells = is_beyond_the_engine(mol), beyond_the_engine(mol)
        self._kept: dict[float, kept.Kept] = {}  # by omega
        self._built_once: set[float] = set()  # keeping pays only from the second build on

    @cached_property
    @timing.part("pair tables")
    def molecule(self) -> Molecule:
        """The pair tables, made at the first build."""
        return molecule_of(self.mol)

    def jk(
        self,
        engine: Engine,
        dm: ArrayLike,
        with_j: bool,
        with_k: bool,
        omega: float,
        log: Log,
        float64_from: float = math.inf,
    ) -> JK:
        """Quartets whose bound times the density reaches `float64_from` are computed on the host. With 0, all are."""
        parts = []
        if not self._for_libcint.all():
            self._require_room_in_the_engine(math.prod(np.shape(dm)[:-2]))
            parts.append(self._on_the_engine(engine, omega, log, float64_from))
        if self._for_libcint.any():
            log(f"{self._libcints_shells}: {self._libcints_share():.0%} of the integrals go to libcint on the host")
            parts.append(self._beyond_the_engine(engine, omega))
        return coulomb_and_exchange(joined(parts), dm, self.n_functions, with_j, with_k)

    def forget_integrals(self) -> None:
        self._kept.clear()
        self._built_once.clear()

    def _require_room_in_the_engine(self, densities: int) -> None:
        n = self.molecule.tables.blocks.n_functions
        matrices = _MATRICES_IN_THE_ENGINE * min(densities, batch_size(n))
        require_matrices(matrices, n, f"J and K of {n:,} functions in the engine")

    def _beyond_the_engine(self, engine: Engine, omega: float) -> Digest:
        if omega not in self._kept:
            room = min(kept.MOST_BYTES, _SHARE_TO_KEEP * min(free_memory(), 1e6 * self.mol.max_memory))
            if omega not in self._built_once or (len(self._kept) + 1) * kept.kept_bytes(self.mol) > room:
                self._built_once.add(omega)
                return Libcint(self.mol, omega, engine.threshold, engine.progress, only_beyond_the_engine=True).digest
            self._kept[omega] = kept.Kept(self.mol, omega)
        return self._kept[omega].digest

    def _on_the_engine(self, engine: Engine, omega: float, log: Log, float64_from: float) -> Digest:
        if omega >= 0:
            return self._partitioned(engine, omega, float64_from, self.host_share)
        is_all_float64 = float64_from == 0

        def difference(for_j: Doubles, for_k: Doubles, limit: float, share: HostShare) -> tuple[Doubles, Doubles]:
            full, long_range = (self._partitioned(engine, each, limit, share)(for_j, for_k) for each in (0.0, -omega))
            return full - long_range, np.abs(full).max(axis=(1, 2))

        def short_range(for_j: Doubles, for_k: Doubles) -> Doubles:
            sums, before = difference(for_j, for_k, float64_from, self.host_share)
            after = np.abs(sums).max(axis=(1, 2))
            spoilt = (before > _CANCELLATION * after) & (_FLOAT32_ROUNDING * before > 10 * engine.threshold)
            if is_all_float64 or not spoilt.any():
                return sums
            share = HostShare()
            sums, _ = difference(for_j, for_k, min(float64_from, _LARGE_TERM * after[spoilt].min()), share)
            log(f"the short-range operator cancels at omega = {omega:g}: {share} went to float64 on the host")
            return sums

        return short_range

    def _partitioned(self, engine: Engine, omega: float, float64_from: float, share: HostShare) -> Digest:
        def run_on_host(tables: Tables, build: Build) -> Sums:
            share.count(tables, build)
            if 2 * tables.chunk_level.max() + build.largest_weight < build.floor:
                return np.zeros((), np.int64)  # as in the late iterations of an SCF
            return engine.run_on_host(tables, build)

        return engine_digest(self.molecule, engine.run, engine.threshold, omega, float64_from, run_on_host)

    def _libcints_share(self) -> float:
        on_the_engine = np.diff(self.mol.ao_loc_nr())[~self._for_libcint].sum()
        return float(1 - (on_the_engine / self.n_functions) ** 4)
