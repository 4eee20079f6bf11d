import ctypes
import math
import sys

import numpy as np
import pytest

from sw.native.arithmetic import WrongArithmetic
from sw.native.loader import load
from sw.native.vectors import AVX2, usable_vectors

pytestmark = pytest.mark.skipif(AVX2 not in usable_vectors(), reason="the flags are those of x86 with FMA")

SOURCE = """
double rounded(double x) { return (x + 0x1.8p52) - 0x1.8p52; }
double square_less_one(double x) { return x * x - 1; }
double tenth(double x) { return x * 0.1; }
double is_nan(double x) { return x != x; }
"""
HARMFUL = [
    ("gcc", "-ffast-math"),
    ("gcc", "-funsafe-math-optimizations"),
    ("gcc", "-freciprocal-math"),
    ("gcc", "-ffinite-math-only"),
    ("gcc", "-fno-signed-zeros"),
    ("gcc", "-ffp-contract=fast"),
    ("gcc", "-mfpmath=387"),
    ("gcc", "-fsingle-precision-constant"),
    ("clang", "-ffp-model=fast"),
    ("clang", "-fno-honor-nans"),
    ("clang", "-funsafe-math-optimizations"),
    ("clang", "-fassociative-math -fno-signed-zeros -fno-trapping-math"),
    ("clang", "-ffp-contract=on"),
]


@pytest.fixture
def source(tmp_path, monkeypatch, needs_debian_package):
    needs_debian_package("clang")
    monkeypatch.setenv("ERIGEN_CACHE", str(tmp_path / "cache"))
    (path := tmp_path / "sums.c").write_text(SOURCE)
    yield path
    assert sys.float_info.min / 2 > 0 and np.longdouble(1) + 2.0**-60 > 1, "the floating-point mode has changed"


@pytest.fixture
def insisting(tmp_path, monkeypatch):
    """A site's wrapper, whose flags come after ours."""

    def wrap(compiler, flags):
        (wrapper := tmp_path / "wrapper").write_text(f'#!/bin/sh\nexec {compiler} "$@" {flags}\n')
        wrapper.chmod(0o755)
        monkeypatch.setenv("CC", str(wrapper))

    return wrap


def call(function, x):
    function.restype = ctypes.c_double
    return function(ctypes.c_double(x))


@pytest.mark.parametrize(("compiler", "flags"), [*HARMFUL, ("gcc", "-Ofast"), ("clang", "-Ofast"), ("gcc", "-mpc32")])
def test_harmful_flags_are_undone(source, monkeypatch, compiler, flags):
    monkeypatch.setenv("CC", f"{compiler} -Werror {flags}")
    library = load(source, ["-mfma"])
    assert call(library.rounded, 2.25) == 2
    assert call(library.square_less_one, 1 + 2**-30) == 2**-29
    assert call(library.tenth, 1) == 0.1
    assert call(library.is_nan, math.nan) == 1


@pytest.mark.parametrize(("compiler", "flags"), HARMFUL)
def test_a_library_is_refused_if_they_cannot_be(source, insisting, tmp_path, compiler, flags):
    insisting(compiler, flags)
    with pytest.raises(WrongArithmetic, match=r"sums\.c .* set CC and CXX"):
        load(source, ["-mfma"])
    assert not any(tmp_path.glob("cache/*/"))


def test_code_that_asks_for_fused_products_gets_them(source):
    assert call(load(source, ["-mfma", "-ffp-contract=fast"]).square_less_one, 1 + 2**-30) == 2**-29 + 2**-60


def test_a_library_that_sets_the_mode_as_it_loads_leaves_ours_alone(source):
    source.write_text(
        "#include <xmmintrin.h>\n__attribute__((constructor)) void flush(void) { _mm_setcsr(_mm_getcsr() | 0x8040); }"
    )
    load(source)
    assert sys.float_info.min / 2 > 0
