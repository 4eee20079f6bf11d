"""The host's native code compiles without a warning, and its tests pass under the address and behaviour sanitizers."""

import subprocess

import pytest

from sw.native import arithmetic
from sw.native.vectors import AVX2, AVX512, PORTABLE, usable_vectors

CHECKS = "-Werror -fsanitize=address,undefined -fno-sanitize-recover=all -fno-var-tracking"


@pytest.mark.parametrize(
    "tests",
    [
        "tests/sw/grid",
        "tests/sw/fit",
        "tests/sw/engine/model/test_bits.py::test_each_kind_on_a_stack_of_densities tests/sw/chem/test_jk.py",
        "tests/sw/kernel/test_packing.py tests/sw/kernel/test_unpacking.py tests/sw/kernel/test_native_graphs.py",
    ],
    ids=["grid", "fit", "model", "kernels"],
)
def test_under_the_sanitizers(tests, assert_tests_pass):
    runtimes = [
        subprocess.check_output(["g++", f"-print-file-name={name}.so"], text=True).strip()
        for name in ("libasan", "libstdc++")
    ]
    settings = {
        "CC": f"gcc {CHECKS}",
        "CXX": f"g++ {CHECKS}",
        "LD_PRELOAD": " ".join(runtimes),
        "ASAN_OPTIONS": "detect_leaks=0",
    }
    assert_tests_pass(tests, settings)


@pytest.mark.skipif(usable_vectors() == (PORTABLE,), reason="needs an x86 compiler")
@pytest.mark.parametrize(
    "vectors", [each for each in (AVX512, AVX2) if each not in usable_vectors()], ids=lambda each: each.name
)
@pytest.mark.parametrize("compiler", ["g++", pytest.param("clang++", marks=pytest.mark.sweep)])
def test_the_instructions_that_this_cpu_lacks_compile_too(vectors, compiler, monkeypatch, tmp_path):
    from sw.engine.model.loader import worker
    from sw.fit.library import libraries
    from sw.grid.library import library

    monkeypatch.setenv("CXX", f"{compiler} -Werror")
    monkeypatch.setenv("ERIGEN_CACHE", str(tmp_path))  # where no other compiler's library stands in
    monkeypatch.setattr(arithmetic, "checked_library", lambda path, *_: type("Unloaded", (), {"work": path}))
    built = [library.__wrapped__(vectors).work, *(each.work for each in libraries.__wrapped__(vectors))]
    assert all(path.stat().st_size for path in (*built, worker.__wrapped__(vectors, False)))
