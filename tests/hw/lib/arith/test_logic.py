import ctypes

import numpy as np
import pytest

from hw.engine import roots
from hw.lib.arith.logic import CountTimes, Halved
from hw.lib.arith.units import Float32
from hw.lib.graph.evaluate import evaluate
from hw.lib.verilog import to_verilog
from sim.vectors import run_vectors
from sw.native.loader import load

# Every sign, finite exponent and last six bits of the fraction, with random bits between them.
_PATTERNS = np.arange(1 << 15, dtype=np.uint32)
_RANDOM = np.random.default_rng(0).integers(1 << 17, size=len(_PATTERNS), dtype=np.uint32)
_ALL = _PATTERNS >> 6 << 23 | _RANDOM << 6 | _PATTERNS & 63
WORDS = _ALL[_ALL >> 23 & 255 < 255]
NUMBERS = WORDS.view(np.float32)
EACH = pytest.mark.parametrize("function", [Halved(), CountTimes(0.25), CountTimes(0.1)], ids=str)


def test_a_half_is_exact_or_a_zero_of_the_same_sign():
    half, exact = Halved()(NUMBERS), NUMBERS.astype(float) / 2
    assert np.array_equal(half, np.where(np.abs(exact) < 2.0**-126, 0, exact))
    assert np.array_equal(np.signbit(half), np.signbit(exact))


def test_a_count_is_the_lowest_six_bits():
    assert np.array_equal(CountTimes(0.25)(NUMBERS), WORDS % 64 / 4)


@EACH
def test_rtl_equals_the_model(function):
    ((name, verilog),) = to_verilog(function.unit(), "r").items()
    top = f"module top(input clk, input [31:0] i, output [31:0] o); {name} unit(.clk(clk), .a(i), .y(o)); endmodule"
    outputs = run_vectors(verilog + top, "top", np.pad(WORDS, (0, function.latency)))
    np.testing.assert_array_equal(outputs[function.latency :, 0], function(NUMBERS).view(np.uint32))


@pytest.mark.parametrize("function", [Halved(), CountTimes(roots.SEGMENT_WIDTH)], ids=str)
def test_c_equals_the_model(function, tmp_path):
    (source := tmp_path / "logic.c").write_text(
        "typedef union { float real; unsigned bits; } Word;\n"
        "#define as_uint(x) ((Word){.real = x}.bits)\n"
        "#define as_float(x) ((Word){.bits = x}.real)\n"
        f"unsigned apply(unsigned a) {{ {function.c_body} }}\n"
    )
    apply = load(source).apply
    apply.argtypes, apply.restype = [ctypes.c_uint32], ctypes.c_uint32
    assert list(map(apply, WORDS.tolist())) == function(NUMBERS).view(np.uint32).tolist()


def test_the_argument_of_the_roots_has_the_same_bits_in_logic():
    rng = np.random.default_rng(1)
    given = {name: (10 ** rng.uniform(-3, 1.5, 4000)).astype(np.float32) for name in roots.argument_graph().inputs}
    given["share"] = np.ones(4000, np.float32)
    plain, in_logic = (evaluate(roots.argument_graph(choice), given, Float32()) for choice in (False, True))
    assert len(np.unique(plain["segment"])) == roots.SEGMENTS
    for name, values in plain.items():
        assert np.array_equal(in_logic[name].view(np.uint32), values.view(np.uint32)), name
