import os
import subprocess
import sys

import pytest

from sw.kernel.fast_path import fast_path
from sw.native.loader import load

CONSTANTS = {"EPSILON_LIMIT": 1.0}


def test_the_host_works_without_a_compiler(tmp_path):
    program = "import sw; print(sw.primitive_eris('ssss', [[[0, 0, 0]] * 4], [[3.141592653589793] * 4]).item())"
    environment = os.environ | {"CC": str(tmp_path / "absent"), "ERIGEN_CACHE": str(tmp_path / "cache")}
    result = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert result.stderr == ""
    assert float(result.stdout) == pytest.approx(2, rel=1e-6)  # 2 √(α/π)
    assert not (tmp_path / "cache").exists()


def test_a_failing_compiler_gives_a_warning(monkeypatch):
    monkeypatch.setenv("CC", "false")
    with pytest.warns(RuntimeWarning, match="cannot compile unpack.c"):
        assert fast_path("unpack", CONSTANTS) is None


def test_an_unusable_cache_gives_a_warning(monkeypatch, tmp_path):
    (tmp_path / "file").touch()
    monkeypatch.setenv("ERIGEN_CACHE", str(tmp_path / "file" / "cache"))
    with pytest.warns(RuntimeWarning, match="with NumPy"):
        assert fast_path("unpack", CONSTANTS) is None


def test_a_changed_source_or_flag_is_compiled_anew(monkeypatch, tmp_path):
    monkeypatch.setenv("ERIGEN_CACHE", str(tmp_path / "cache"))
    source = tmp_path / "answer.c"
    for expression, n, answer in (("N", 1, 1), ("N", 2, 2), ("-N", 2, -2), ("N", 1, 1)):
        source.write_text(f"int answer(void) {{ return {expression}; }}")
        assert load(source, [f"-DN={n}"]).answer() == answer
    assert len(list(tmp_path.glob("cache/*/library.so"))) == 3


def test_a_changed_header_is_compiled_anew(monkeypatch, tmp_path):
    monkeypatch.setenv("ERIGEN_CACHE", str(tmp_path / "cache"))
    (source := tmp_path / "answer.c").write_text('#include "outer.h"\nint answer(void) { return N + M; }')
    (tmp_path / "outer.h").write_text('#include "inner.h"\n#include "made.h"\n')
    for n, m in ((1, 10), (2, 10), (2, 20)):
        (tmp_path / "inner.h").write_text(f"#define N {n}\n")
        assert load(source, generated={"made.h": f"#define M {m}\n"}).answer() == n + m
