"""The C twins of the kernels' inner loops, in the folder c. Each has a NumPy form that gives the same results."""

import ctypes
from collections.abc import Mapping
from pathlib import Path

from sw.native.loader import if_possible, load

# The last two change no result: they let square roots and conditional expressions vectorise.
_FLAGS = ("-O3", "-march=native", "-fno-math-errno", "-fno-trapping-math")


def fast_path(name: str, constants: Mapping[str, float]) -> ctypes.CDLL | None:
    """`name`.c, or None if the caller must make do with NumPy."""
    source = Path(__file__).with_name("c") / f"{name}.c"
    flags = [*_FLAGS, *(f"-D{key}={value!r}" for key, value in constants.items())]
    return if_possible(
        lambda: load(source, flags, ["-lm"]), f"{name} with NumPy, which is slower", needs_compiler=False
    )
