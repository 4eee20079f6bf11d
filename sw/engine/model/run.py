"""One build on the CPU's threads. Whole numbers add up in any order, so the sums do not depend on the threads."""

import ctypes
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hw.engine.programs import Momenta
from hw.errors import ErigenError
from sw.engine.build import Build, Sums, overflow_error
from sw.engine.model.groups import OVERRUN, Groups
from sw.engine.model.loader import Loaded, call, loaded_class, worker
from sw.engine.model.tasks import tasks_of
from sw.engine.reference import run_reference
from sw.engine.tables import Tables
from sw.native.loader import if_possible
from sw.native.structures import Structure
from sw.native.threads import Progress, allowed_threads, share_out
from sw.native.vectors import Vectors, with_fastest

_WITH_NUMPY = "compute integrals with NumPy, which gives the same results but is far slower"


def run_model(
    tables: Tables,
    build: Build,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
    vectors: Vectors | None = None,
) -> Sums:
    """The sums of `run_reference`, which is also what runs if there is no compiler.

    `threads` defaults to all that PySCF is allowed, and `vectors` to the fastest that the CPU has. `progress` is called
    on the caller's thread with the fraction done, ten times a second and with 1 at the end. Ctrl-C stops the build.
    """
    return _run(tables, build, False, threads, progress, vectors)


def run_exact(
    tables: Tables,
    build: Build,
    *,
    threads: int | None = None,
    progress: Progress | None = None,
    vectors: Vectors | None = None,
) -> Sums:
    """`run_model` in float64, for the host's share of a build. Integrals are good to about 1e-12 of their bound.

    Give it the `Build` that the engine would get, but with the scaled densities still in float64. The sums have the
    same layout and the same unit, and each term is rounded to that unit, so scale as high as the sums allow.

    Screening is the engine's. So `replace(build, floor=level)` here and `replace(build, ceiling=level)` on the engine
    together cover every primitive quartet of `build` once, and their sums may simply be added.
    """
    return _run(tables, build, True, threads, progress, vectors)


def _run(
    tables: Tables,
    build: Build,
    is_exact: bool,
    threads: int | None,
    progress: Progress | None,
    vectors: Vectors | None,
) -> Sums:
    threads = allowed_threads() if threads is None else threads
    if threads < 1:
        raise ErigenError(f"a build needs at least one thread, not {threads}")
    _check_shapes(tables, build)
    chosen = vectors or _fastest_vectors(is_exact)
    if chosen is None:
        return run_reference(tables, build, is_exact=is_exact, progress=progress)

    groups = Groups.of(tables)
    pair_cutoff = max(build.cutoff, build.floor) - build.largest_weight

    def load(momenta: Momenta) -> tuple[Loaded, ...]:
        return loaded_class(build.kind, momenta, tables.blocks.scheme.of_class(build.kind, momenta), chosen, is_exact)

    tasks = if_possible(lambda: tasks_of(groups, pair_cutoff, threads, load), _WITH_NUMPY)
    if tasks is None:  # the cache has the model but lacks a class, and there is no compiler
        return run_reference(tables, build, is_exact=is_exact, progress=progress)
    sums = np.zeros(build.densities.shape, np.int64)
    programs = (call.Program * len(tasks.programs))(*tasks.programs)
    shared = _call(tables, groups, build, is_exact)
    shared.programs, shared.tasks.count = ctypes.addressof(programs), len(tasks.rows)
    shared.point_to(task_list=tasks.rows, sums=sums)

    done_before = np.append(0, np.cumsum(tasks.cost)) / max(tasks.cost.sum(), 1)
    by_cost = progress and (lambda done: progress(float(done_before[round(done * len(tasks.rows))])))
    share_out(worker(chosen, is_exact), shared, threads, by_cost)
    if shared.overflowed:
        raise overflow_error()
    if progress:
        progress(1.0)
    return sums


def _check_shapes(tables: Tables, build: Build) -> None:
    """Native code would read beyond arrays that are too small."""
    n, n_shells = tables.blocks.n_functions, len(tables.blocks.shells)
    if build.densities.shape[1:] != (2, n, n) or build.levels.shape != (2, n_shells, n_shells):
        raise ErigenError(f"densities {build.densities.shape} and levels {build.levels.shape} do not fit the tables")


def _call(tables: Tables, groups: Groups, build: Build, is_exact: bool) -> Structure:
    first_shells = groups.arrays["first_shell"][:-1]
    levels = np.zeros(build.levels.size + OVERRUN, np.int32)
    levels[: build.levels.size] = build.levels.ravel()
    tile_levels = np.maximum.reduceat(np.maximum.reduceat(build.levels, first_shells, axis=2), first_shells, axis=1)
    densities = _in_rows(build.densities, np.float64 if is_exact else np.float32)
    shared = call.Call(
        pair_stride=groups.arrays["tails"].shape[1],
        n_shells=len(tables.blocks.shells),
        n_blocks=tables.blocks.n_blocks,
        n_densities=len(densities),
        density_stride=densities.strides[0] // densities.itemsize,
        matrix_stride=densities.strides[1] // densities.itemsize,
        differentiates=build.kind.differentiates,
        **{name: getattr(build, name) for name in ("cutoff", "floor", "ceiling", "rank", "ranks", "blur")},
    )
    rows = np.ascontiguousarray(tables.exact_rows if is_exact else tables.rows)
    shared.point_to(rows=rows, densities=densities, **groups.arrays)
    shared.point_to(levels=levels, tile_levels=np.ascontiguousarray(tile_levels, np.int32))
    return shared


def _in_rows(densities: NDArray[Any], dtype: type) -> NDArray[Any]:
    """With each matrix in C order. One that serves both kinds of port is not copied twice."""
    if densities.strides[1] == 0:
        return np.broadcast_to(np.ascontiguousarray(densities[:, :1], dtype), densities.shape)
    return np.ascontiguousarray(densities, dtype)


@cache
def _fastest_vectors(is_exact: bool) -> Vectors | None:
    """None if the model cannot be compiled."""
    if is_exact and _fastest_vectors(False) is None:
        return None  # it has been said

    def once_loaded(vectors: Vectors) -> Vectors:
        worker(vectors, is_exact)
        return vectors

    return if_possible(lambda: with_fastest(once_loaded), _WITH_NUMPY)
