"""The instruction sets that cpp/vectors.h knows."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Literal

from hw.errors import ErigenError
from sw.native import compiler

_FLAGS = ("-std=c++17", "-O2", "-ftree-vectorize", "-fvisibility=hidden", "-pthread", "-Wno-psabi")
_ARITHMETIC = ("-fno-fast-math", "-fno-math-errno")  # the code rounds by adding a constant and taking it off again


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
        return [*_FLAGS, *_ARITHMETIC, f"-DREAL={real}", *instructions]


AVX512 = Vectors("avx512", ("avx512f", "avx512dq", "avx512vl", "avx512bw", "fma", "popcnt"), "zmm", 32, 64)
AVX2 = Vectors("avx2", ("avx2", "fma", "popcnt"), "ymm", 16, 32)
PORTABLE = Vectors("portable")


@cache
def usable_vectors() -> tuple[Vectors, ...]:
    """Those that this machine runs, from the fastest to the slowest. Our assembly is written for ELF systems."""
    try:
        macros = compiler.predefined_macros(Path("cpu.cpp"), ["-march=native"]).split()
    except ErigenError:
        return (PORTABLE,)
    needs = {vectors: ["x86_64", "ELF", *map(str.upper, vectors.features)] for vectors in (AVX512, AVX2)}
    return (*(vectors for vectors, names in needs.items() if all(f"__{name}__" in macros for name in names)), PORTABLE)
