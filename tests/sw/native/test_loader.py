import os
import subprocess
import sys
import tempfile

import pytest

from hw.errors import ErigenError
from sw.kernel.fast_path import fast_path
from sw.native import cpu, vectors
from sw.native.compiler import NoCompiler
from sw.native.loader import load

CONSTANTS = {"EPSILON_LIMIT": 1.0}


@pytest.fixture(autouse=True)
def empty_cache(monkeypatch, tmp_path):
    monkeypatch.setenv("ERIGEN_CACHE", str(tmp_path / "cache"))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


@pytest.fixture
def answer(tmp_path):
    (source := tmp_path / "answer.c").write_text("int answer(void) { return N; }")
    return source


def test_the_host_works_without_a_compiler(tmp_path):
    program = "import sw; print(sw.primitive_eris('ssss', [[[0, 0, 0]] * 4], [[3.141592653589793] * 4]).item())"
    environment = os.environ | {"CC": str(tmp_path / "absent")}
    result = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, text=True)
    assert result.stderr == ""
    assert float(result.stdout) == pytest.approx(2, rel=1e-6)  # 2 √(α/π)
    assert not any(tmp_path.glob("cache/*/"))


def test_a_failing_compiler_gives_a_warning(monkeypatch):
    monkeypatch.setenv("CC", "false")
    with pytest.warns(RuntimeWarning, match="cannot compile unpack.c"):
        assert fast_path("unpack", CONSTANTS) is None


def test_an_unusable_cache_does_not_make_the_job_slow(monkeypatch, tmp_path, caplog):
    (tmp_path / "file").touch()
    monkeypatch.setenv("ERIGEN_CACHE", str(tmp_path / "file" / "cache"))
    assert fast_path("unpack", CONSTANTS) is not None
    assert "Not a directory" in caplog.text


@pytest.mark.parametrize("setting", [{"PATH": "/nowhere"}, {"CC": "absent"}, {"CC": "false"}], ids=str)
def test_a_node_that_cannot_compile_uses_what_another_compiled(answer, monkeypatch, setting):
    load(answer, ["-DN=1"])
    for name, value in setting.items():
        monkeypatch.setenv(name, value)
    assert load(answer, ["-DN=1"]).answer() == 1
    with pytest.raises(ErigenError, match="compile"):
        load(answer, ["-DN=2"])


def test_a_node_without_a_compiler_uses_what_was_compiled_for_a_lesser_cpu(answer, monkeypatch):
    def numbered(chosen):
        return load(answer, [f"-DN={chosen.width}"]).answer()

    numbered(vectors.AVX2)
    monkeypatch.setattr(vectors, "usable_vectors", lambda: (vectors.AVX512, vectors.AVX2, vectors.PORTABLE))
    with monkeypatch.context() as node:
        node.setenv("CC", "absent")
        assert vectors.with_fastest(numbered) == 32
    assert vectors.with_fastest(numbered) == 64


def test_a_compiler_that_is_asked_for_does_its_own_build(answer, monkeypatch):
    for n in (1, 2):
        monkeypatch.setenv("CC", f"cc -DN={n}")
        assert load(answer).answer() == n


@pytest.mark.skipif(not cpu.IS_X86, reason="needs x86")
def test_what_was_built_for_another_cpu_is_not_loaded(answer, monkeypatch):
    load(answer, ["-DN=1", "-march=native"])
    monkeypatch.setenv("CC", "absent")
    monkeypatch.setattr(cpu, "identity", lambda: "sse2")
    with pytest.raises(NoCompiler):
        load(answer, ["-DN=1", "-march=native"])


@pytest.mark.skipif(not cpu.IS_X86, reason="needs x86")
@pytest.mark.parametrize("compiler", ["gcc", "clang"])
@pytest.mark.parametrize("flag", ["-march=native", "-march=skylake-avx512", "-mavx512f -mbmi2"])
def test_the_users_flags_add_no_instructions_that_the_key_does_not_name(
    answer, monkeypatch, needs_debian_package, compiler, flag
):
    needs_debian_package(compiler)
    monkeypatch.setenv("CC", f"{compiler} {flag}")
    answer.write_text("""int answer(void) {
#if __AVX512F__ || __AVX2__ || __FMA__ || __BMI2__
  return 2;
#elif __SSSE3__
  return 1;
#endif
  return 0;
}""")
    assert [load(answer, flags).answer() for flags in ([], ["-mssse3"])] == [0, 1]


def test_a_changed_source_or_flag_is_compiled_anew(tmp_path):
    source = tmp_path / "answer.c"
    for expression, n, answer in (("N", 1, 1), ("N", 2, 2), ("-N", 2, -2), ("N", 1, 1)):
        source.write_text(f"int answer(void) {{ return {expression}; }}")
        assert load(source, [f"-DN={n}"]).answer() == answer
    assert len(list(tmp_path.glob("cache/*/library.so"))) == 3


def test_a_changed_header_is_compiled_anew(tmp_path):
    (source := tmp_path / "answer.c").write_text('#include "outer.h"\nint answer(void) { return N + M; }')
    (tmp_path / "outer.h").write_text('#include "inner.h"\n#include "made.h"\n')
    for n, m in ((1, 10), (2, 10), (2, 20)):
        (tmp_path / "inner.h").write_text(f"#define N {n}\n")
        assert load(source, generated={"made.h": f"#define M {m}\n"}).answer() == n + m
