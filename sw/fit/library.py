"""The fit's native code."""

import ctypes
from functools import cache
from pathlib import Path
from typing import NamedTuple

from sw.native.loader import load
from sw.native.structures import structures_of
from sw.native.vectors import Vectors, with_fastest

SLAB = 32  # auxiliary functions that lie together in the tensor
PANEL = 16  # and in the matrix that makes them orthonormal
BOYS_STEPS, BOYS_TERMS, BOYS_END = 8, 8, 64  # a table of 8 rows to the unit, and a series that is good to 1e-14

_SOURCES = Path(__file__).with_name("cpp")
_CONSTANTS = {"SLAB": SLAB, "PANEL": PANEL, "BOYS_STEPS": BOYS_STEPS, "BOYS_TERMS": BOYS_TERMS, "BOYS_END": BOYS_END}

call = structures_of(_SOURCES / "call.h")


class Libraries(NamedTuple):
    integrals: ctypes.CDLL
    digest: ctypes.CDLL


@cache
def libraries(vectors: Vectors | None = None) -> Libraries:
    """By default for the fastest instructions that the CPU has."""
    if vectors is None:
        return with_fastest(libraries)
    flags = ["-ffp-contract=fast", *(f"-D{name}={value}" for name, value in _CONSTANTS.items())]
    return Libraries(
        load(_SOURCES / "integrals.cpp", [*vectors.flags("double"), *flags]),
        load(_SOURCES / "digest.cpp", [*vectors.flags("float"), *flags]),
    )
