"""The grid's native code."""

import ctypes
from functools import cache
from pathlib import Path

from sw.native.loader import load
from sw.native.structures import structures_of
from sw.native.vectors import Vectors, with_fastest

BATCH = 128  # points: more would reach more shells, and fewer would not pay for gathering a batch's matrices

_SOURCE = Path(__file__).with_name("cpp") / "grid.cpp"

call = structures_of(_SOURCE.with_name("call.h"))


@cache
def library(vectors: Vectors | None = None) -> ctypes.CDLL:
    """By default for the fastest instructions that the CPU has."""
    if vectors is None:
        return with_fastest(library)
    return load(_SOURCE, [*vectors.flags("double"), "-ffp-contract=fast", f"-DBATCH={BATCH}"])


def n_batches(n_points: int) -> int:
    return -(-n_points // BATCH)
