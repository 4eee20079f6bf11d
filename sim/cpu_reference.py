"""libcint and libint on one core, timed with no Python between quartets and checked against the golden model."""

import ctypes
import math
import shlex
import shutil
import subprocess
import time
import weakref
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from hw.errors import ErigenError
from hw.rys.quartet import QuartetClass
from sim.golden import Doubles, error_ratios, golden_eris
from sw.native.loader import load

BATCH_BYTES = 1 << 20  # of integrals at a time: they stay in the cache, as for a caller who digests them
_CHECKED = 16  # quartets
_PASSES = 3
_LEAST_SECONDS = 0.02  # of all passes together


class Library(Protocol):
    """A CPU library, ready for the quartets that it was made with."""

    def compute(self, first: int, buffer: Doubles) -> Doubles:
        """Fills a C-contiguous [n, n_eri] from quartet `first` on, and returns it viewed as [n, na, nb, nc, nd]."""


def time_libcint(quartet: QuartetClass, centers: Doubles, exponents: Doubles) -> float:
    """Seconds per quartet."""
    return _time(Libcint(quartet, centers, exponents), quartet, centers, exponents)


def time_libint(quartet: QuartetClass, centers: Doubles, exponents: Doubles) -> float | None:
    """Seconds per quartet, or None where libint is not installed."""
    return _time(Libint(quartet, centers, exponents), quartet, centers, exponents) if has_libint() else None


def has_libint() -> bool:
    return _libint_flags() is not None


def seconds(work: Callable[[], object]) -> float:
    """The CPU time of this thread, which other jobs on the machine disturb least."""
    start = time.thread_time()
    work()
    return time.thread_time() - start


def check(library: Library, quartet: QuartetClass, centers: Doubles, exponents: Doubles) -> None:
    golden = golden_eris(quartet, centers[:_CHECKED], exponents[:_CHECKED])
    found = library.compute(0, np.empty((len(golden), quartet.n_eri)))
    if not (error_ratios(found, golden, bits=None, relative=1e-8) <= 1).all():
        raise ErigenError(f"{type(library).__name__.lower()} disagrees with the golden model on {quartet}")


def _time(library: Library, quartet: QuartetClass, centers: Doubles, exponents: Doubles) -> float:
    check(library, quartet, centers, exponents)
    count = len(centers)
    buffer = np.zeros((BATCH_BYTES // (8 * quartet.n_eri), quartet.n_eri))

    def one_pass() -> None:
        for first in range(0, count, len(buffer)):
            library.compute(first, buffer[: count - first])

    passes: list[float] = []
    while len(passes) < _PASSES or sum(passes) < _LEAST_SECONDS:
        passes.append(seconds(one_pass))
    return min(passes) / count


class Libcint:
    """PySCF's copy, with its optimiser and with scratch space allocated once."""

    def __init__(self, quartet: QuartetClass, centers: Doubles, exponents: Doubles) -> None:
        try:
            from pyscf import gto
        except ImportError:
            raise ErigenError("libcint comes with PySCF: install erigen[chem]") from None
        shells, self._quartets = _distinct_shells(quartet, centers, exponents)
        self._quartet = quartet

        # One atom per shell. Each shell has five numbers in env: x, y, z, exponent and coefficient.
        coefficients = [_libcint_coefficient(int(l), exponent) for l, *_, exponent in shells]
        env = np.concatenate([np.zeros(gto.PTR_ENV_START), np.column_stack([shells[:, 1:], coefficients]).ravel()])
        starts = gto.PTR_ENV_START + 5 * np.arange(len(shells))
        atm = np.array([[1, start, 1, 0, 0, 0] for start in starts], np.int32)
        bas = np.array([[i, shells[i, 0], 1, 1, 0, at + 3, at + 4, 0] for i, at in enumerate(starts)], np.int32)
        self._optimiser = gto.moleintor.make_cintopt(atm, bas, env, "int2e_cart")
        self._basis = (gto.moleintor.libcgto.int2e_cart, atm.ctypes, bas.ctypes, len(shells), env.ctypes)
        self._scratch = np.empty(_libcint_loop().scratch_size(*self._basis, self._quartets.ctypes))

    def compute(self, first: int, buffer: Doubles) -> Doubles:
        quartets = self._quartets[first : first + len(buffer)]
        sizes = map(ctypes.c_int64, (len(quartets), self._quartet.n_eri))
        _libcint_loop().compute(
            *self._basis, self._optimiser, self._scratch.ctypes, quartets.ctypes, *sizes, buffer.ctypes
        )
        return buffer.reshape(-1, *self._quartet.shape[::-1]).transpose(0, 4, 3, 2, 1)


class Libint:
    """The system's copy, through the C++ engine as in the paper."""

    def __init__(self, quartet: QuartetClass, centers: Doubles, exponents: Doubles) -> None:
        shells, quartets = _distinct_shells(quartet, centers, exponents)
        self._quartet, self._count = quartet, len(quartets)
        loop = _libint_loop()
        self._job = loop.prepare(shells.ctypes, len(shells), quartets.ctypes, len(quartets))
        weakref.finalize(self, loop.release, self._job)

    def compute(self, first: int, buffer: Doubles) -> Doubles:
        count = min(len(buffer), self._count - first)
        _libint_loop().compute(self._job, first, count, self._quartet.n_eri, buffer.ctypes)
        return buffer.reshape(-1, *self._quartet.shape)


def _distinct_shells(quartet: QuartetClass, centers: Doubles, exponents: Doubles) -> tuple[Doubles, NDArray[np.int32]]:
    """Rows of l, x, y, z, exponent, and each quartet's four rows. Both libraries reuse what they know of a pair."""
    if not len(centers):
        raise ErigenError("timing needs at least one quartet")
    rows = np.dstack([np.broadcast_to(quartet.momenta, exponents.shape), centers, exponents]).reshape(-1, 5)
    _, firsts, indices = np.unique(rows.view(f"V{rows[0].nbytes}"), return_index=True, return_inverse=True)
    return rows[firsts], indices.astype(np.int32).reshape(-1, 4)


def _libcint_coefficient(l: int, exponent: float) -> float:
    """Gives x^l unit norm. libcint multiplies s and p functions by a spherical harmonic's constant itself."""
    norm = (2 * exponent / math.pi) ** 0.75 * math.sqrt((4 * exponent) ** l / math.prod(range(1, 2 * l, 2)))
    return norm / math.sqrt((2 * l + 1) / (4 * math.pi)) if l < 2 else norm


@cache
def _libcint_loop() -> ctypes.CDLL:
    return load(Path(__file__).with_name("libcint_loop.c"), ["-O2"])


@cache
def _libint_flags() -> tuple[list[str], list[str]] | None:
    """For compiler and linker."""
    if shutil.which("pkg-config") is None:
        return None
    command = ["pkg-config", "libint2", "eigen3"]
    cflags, libs = (subprocess.run([*command, ask], capture_output=True, text=True) for ask in ("--cflags", "--libs"))
    return None if cflags.returncode or libs.returncode else (shlex.split(cflags.stdout), shlex.split(libs.stdout))


@cache
def _libint_loop() -> ctypes.CDLL:
    if (flags := _libint_flags()) is None:
        raise ErigenError("timing libint needs the Debian packages libint2-dev, libeigen3-dev and pkg-config")
    source = Path(__file__).with_name("libint_loop.cpp")
    loop = load(source, ["-std=c++17", "-O2", "-march=native", "-ffp-contract=fast", "-DNDEBUG", *flags[0]], flags[1])
    pointer, size = ctypes.c_void_p, ctypes.c_int64
    loop.prepare.argtypes, loop.prepare.restype = [pointer, size, pointer, size], pointer
    loop.compute.argtypes = [pointer, size, size, size, pointer]
    loop.release.argtypes = [pointer]
    return loop
