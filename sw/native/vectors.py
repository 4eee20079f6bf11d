"""The instruction sets that cpp/vectors.h knows."""

import sys
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import Literal, TypeVar

from sw.native import cpu
from sw.native.compiler import NoCompiler

Loaded = TypeVar("Loaded")

_FLAGS = ("-std=c++17", "-O2", "-ftree-vectorize", "-fno-math-errno", "-fvisibility=hidden", "-pthread", "-Wno-psabi")


@dataclass(frozen=True)
class Vectors:
    name: str
    features: tuple[str, ...] = ()  # as the compiler names them
    register: str = ""  # as x86 assembly names it
    n_registers: int = 0
    width: int = 0  # bytes

    def flags(self, real: Literal["float", "double"]) -> list[str]:
        """For C++ that includes vectors.h, and computes with the type `real`."""
        instructions = [f"-DWITH_{self.name.upper()}", *(f"-m{name}" for name in self.features)]
        return [*_FLAGS, f"-DREAL={real}", *instructions]


AVX512 = Vectors("avx512", ("avx512f", "avx512dq", "avx512vl", "avx512bw", "fma", "popcnt"), "zmm", 32, 64)
AVX2 = Vectors("avx2", ("avx2", "fma", "popcnt"), "ymm", 16, 32)
PORTABLE = Vectors("portable")


def usable_vectors() -> tuple[Vectors, ...]:
    """Those that this machine runs, from the fastest to the slowest. Our assembly is written for ELF systems."""
    is_x86_elf = cpu.IS_X86 and sys.platform == "linux"
    return (*(vectors for vectors in (AVX512, AVX2) if is_x86_elf and all(map(cpu.has, vectors.features))), PORTABLE)


def with_fastest(load: Callable[[Vectors], Loaded]) -> Loaded:
    """A machine without a compiler may find only what was compiled for a lesser CPU."""
    *faster, slowest = usable_vectors()
    for vectors in faster:
        with suppress(NoCompiler):
            return load(vectors)
    return load(slowest)
