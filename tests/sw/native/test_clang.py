"""Clang compiles the host's native code without a warning, and its tests pass: the model keeps its bits.

Clang is asked for fast math, as Intel's Clang is by default.
"""

import pytest

FLAGS = "-Werror -ffast-math"


@pytest.mark.parametrize(
    "tests",
    [
        pytest.param("tests/sw/engine/model/test_bits.py::test_each_kind_on_a_stack_of_densities", id="model"),
        pytest.param("tests/sw/engine/model/test_bits.py", id="all of the model", marks=pytest.mark.sweep),
        pytest.param("tests/sw/grid tests/sw/fit", id="grid and fit", marks=pytest.mark.sweep),
        pytest.param(
            "tests/sw/kernel/test_packing.py tests/sw/kernel/test_unpacking.py tests/sw/kernel/test_native_graphs.py "
            "tests/sw/chem/test_jk.py",
            id="kernels",
            marks=pytest.mark.sweep,
        ),
    ],
)
def test_with_clang(tests, assert_tests_pass, needs_debian_package, tmp_path):
    needs_debian_package("clang")
    # In a warm cache, GCC's libraries would stand in for those that Clang cannot compile.
    settings = {"CC": f"clang {FLAGS}", "CXX": f"clang++ {FLAGS}", "ERIGEN_CACHE": str(tmp_path)}
    assert_tests_pass(tests, settings)
