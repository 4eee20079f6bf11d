"""The cores of this job.

An OpenMP library that is told to pin its threads pins the main thread too, and each new thread inherits that one core.
The system then no longer knows what `taskset` or the batch system allowed, but the library remembers how many.
"""

import ctypes
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

Cores = frozenset[int]

_PINNING = ("OMP_PROC_BIND", "OMP_PLACES", "GOMP_CPU_AFFINITY", "KMP_AFFINITY", "KMP_HW_SUBSET")


def job_cores() -> Cores:
    if not hasattr(os, "sched_getaffinity"):
        return frozenset(range(os.cpu_count() or 1))
    own = frozenset(os.sched_getaffinity(0))
    return _before_pinning(own) if any(name in os.environ for name in _PINNING) else own


def move_thread_to(cores: Cores) -> None:
    with suppress(OSError, AttributeError):  # then it stays where it is
        os.sched_setaffinity(0, cores)


@cache
def _before_pinning(own: Cores) -> Cores:
    libraries = [library for library in _openmp_libraries() if own in _places(library)]
    if not libraries:
        return own  # this limit is not OpenMP's
    first = max(libraries, key=lambda library: library.omp_get_num_procs())  # a later one saw only the pinned core
    allowed = first.omp_get_num_procs()
    listed = list(dict.fromkeys(core for place in _places(first) for core in sorted(place)))

    # The places may list too few cores or, with GOMP_CPU_AFFINITY, too many. An older thread may still have them all.
    threads = [int(task.name) for task in Path("/proc/self/task").glob("*")]
    candidates = [*_cores_of(threads), frozenset(listed), *_cores_of([os.getppid()])]
    return next((cores for cores in candidates if len(cores) == allowed), frozenset(listed[:allowed]))


def _openmp_libraries() -> list[Any]:
    try:
        from threadpoolctl import ThreadpoolController
    except ImportError:  # it comes with PySCF's extra, as OpenMP does
        return []
    loaded = ThreadpoolController().select(user_api="openmp").lib_controllers
    return [each.dynlib for each in loaded if hasattr(each.dynlib, "omp_get_num_places")]


def _places(library: Any) -> Iterator[Cores]:
    for place in range(library.omp_get_num_places()):
        cores = (ctypes.c_int * library.omp_get_place_num_procs(place))()
        library.omp_get_place_proc_ids(place, cores)
        yield frozenset(cores)


def _cores_of(threads: list[int]) -> Iterator[Cores]:
    for thread in threads:
        with suppress(OSError):  # it has ended
            yield frozenset(os.sched_getaffinity(thread))
