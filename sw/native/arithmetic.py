"""Our code needs IEEE arithmetic, whatever $CXX asks for and whatever a compiler does by default."""

import ctypes
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from hw.errors import ErigenError
from sw.native import cpu

CHECK = Path(__file__).with_name("cpp") / "arithmetic.h"

# Each comes after the user's flags and undoes some. Only another level undoes all of -Ofast.
_STRICT = ("-O2", "-fno-fast-math", "-ffp-contract=off")
_FENV_BYTES = 256  # more than any system's fenv_t
_SYSTEM = ctypes.CDLL(None)  # Python itself is linked with the C library for mathematics


class WrongArithmetic(ErigenError):
    pass


def strict_flags(macros: str) -> list[str]:
    """For the compiler with these predefined macros."""
    flags = [*_STRICT, *["-mfpmath=sse"] * cpu.IS_X86]
    if "__INTEL_LLVM_COMPILER" in macros:
        return ["-fp-model=precise", *flags]
    if "__clang__" in macros:
        return ["-Wno-unknown-warning-option", "-Wno-overriding-t-option", "-Wno-overriding-option", *flags]
    return [*flags, "-fno-unsafe-math-optimizations", "-fno-single-precision-constant"]


def checked_library(path: Path, flags: Sequence[str], name: str) -> ctypes.CDLL:
    """Loads a library that holds `CHECK`. It may fuse products with sums only if its own `flags` ask for that."""
    with _keeping_the_mode():
        library = ctypes.CDLL(str(path))
        library.arithmetic_fault.restype = ctypes.c_char_p
        _SYSTEM.fesetround(0)  # to nearest, as the check expects
        fault = library.arithmetic_fault("-ffp-contract=fast" in flags)
    if fault:
        raise WrongArithmetic(
            f"the compiler's code for {name} {fault.decode()}, whatever flags erigen adds: "
            "set CC and CXX to a plain GCC or Clang"
        )
    return library


@contextmanager
def _keeping_the_mode() -> Iterator[None]:
    """What is linked with -ffast-math or -mpc32 sets the loading thread to flush subnormal numbers or round early."""
    mode = ctypes.create_string_buffer(_FENV_BYTES)
    _SYSTEM.fegetenv(mode)
    try:
        yield
    finally:
        _SYSTEM.fesetenv(mode)
