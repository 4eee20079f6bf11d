"""`--from-manifest`. The file engine/version_1/manifest.json is never remade: commit dfeb37b wrote it, with

python -m hw.build --engine --max-dsp 612
"""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from hw import build
from hw.engine import words
from hw.engine.design import engine_call
from hw.engine.spec import EngineSpec
from hw.errors import ErigenError
from hw.kernel.spec import KernelSpec
from hw.platform.bundle import write_bundle
from hw.rebuild import described
from sim import lint

CHECKOUT = Path(__file__).parents[2]
VERSION_1 = Path(__file__).parent / "engine/version_1/manifest.json"
ENGINE, SPEC = json.loads(VERSION_1.read_text()), EngineSpec(lanes=48, clusters=3, channels=2, target="stratix10")
KERNEL = {"format_version": 1, "class": "psss", "options": {}}


def erigen(folder, *arguments):
    """Of this checkout, whichever is installed."""
    command, env = [sys.executable, "-m", "erigen", *arguments], os.environ | {"PYTHONPATH": str(CHECKOUT)}
    return subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def with_identity(**changes):
    return ENGINE | {"identity": ENGINE["identity"] | changes}


def test_an_engine_of_version_1_is_rebuilt_in_its_place_in_todays_format(tmp_path):
    folder = tmp_path / "rtl_out/engine"
    shutil.copytree(VERSION_1.parent, folder)  # as on a machine that got only the manifest and the bitstream
    result = erigen(tmp_path, "build", "--from-manifest", "rtl_out/engine/manifest.json")
    assert result.returncode == 0 and "names no clock" in result.stderr, result.stderr
    manifest = json.loads((folder / "manifest.json").read_text())
    assert ENGINE["format_version"] == 1 and manifest["format_version"] == words.FORMAT_VERSION
    assert manifest["identity"] == engine_call(SPEC).identity and manifest["clock_mhz"] == 250
    assert all((folder / name).is_file() for name in [*manifest["files"], "board/build.sh"])


def test_a_kernels_manifest_gives_the_same_build_again(tmp_path):
    first = erigen(tmp_path, "build", "--class", "ssps", "--uncompressed", "--channels", "2", "--clock", "212.5")
    again = erigen(tmp_path, "build", "--from-manifest", "rtl_out/ssps/manifest.json", "--out", "again")
    assert (first.returncode, again.returncode, again.stderr) == (0, 0, "")
    assert contents(tmp_path / "again") == contents(tmp_path / "rtl_out")


def test_no_other_manifest_than_the_source_is_overwritten(tmp_path):
    (tmp_path / "manifest.json").write_text("mine")
    with pytest.raises(ErigenError, match="was not written by erigen"):
        write_bundle({"manifest.json": "new"}, tmp_path, VERSION_1)


def test_version_1_is_read_under_any_later_format(monkeypatch):
    monkeypatch.setattr(words, "FORMAT_VERSION", words.FORMAT_VERSION + 1)
    assert described(VERSION_1) == (SPEC, None)


def test_lint_finds_the_sources_of_version_1():
    assert lint._design(VERSION_1.parent) == ("erigen_engine", ENGINE["files"])


def test_the_released_kernels_are_read(tmp_path):
    for released in json.loads((Path(__file__).parent / "kernel/released_builds.json").read_text()).values():
        (tmp_path / "manifest.json").write_text(json.dumps(manifest := released["manifest"]))
        assert described(tmp_path / "manifest.json") == (KernelSpec.of(manifest["class"], **manifest["options"]), None)


@pytest.mark.parametrize(("options", "clock"), [([], 180), (["--clock", "220"], 220)])
def test_the_target_and_the_stored_clock_are_kept_unless_another_clock_is_given(options, clock, tmp_path, monkeypatch):
    (path := tmp_path / "m.json").write_text(json.dumps(with_identity(target="generic") | {"clock_mhz": 180}))
    monkeypatch.setattr(sys, "argv", ["build", "--from-manifest", str(path), *options])
    monkeypatch.setattr(build, "engine_top_level", lambda *request: request)
    monkeypatch.setattr(build, "_write", lambda args, top, *_: built.append(top))
    built = []
    build.main()
    assert built == [(EngineSpec(48, 3, 2, "generic"), clock)]


BAD = {
    "empty": (b"", "is damaged"),
    "cut off": (VERSION_1.read_bytes()[:200], "is damaged"),
    "binary": (b"\x7fELF\xff\xfe", "is damaged"),
    "nested": (b"[" * 200_000, "is damaged"),
    "huge": (VERSION_1.read_bytes() + b" " * 2**20, "is damaged"),
    "a list": ([1], "is damaged"),
    "other JSON": ({"name": "x"}, "it has no format_version"),
    "newer": (ENGINE | {"format_version": words.FORMAT_VERSION + 1}, "upgrade erigen"),
    "version 0": (ENGINE | {"format_version": 0}, "no format version 0"),
    "version as text": (ENGINE | {"format_version": "1"}, "format_version must be a whole number"),
    "other design": (ENGINE | {"design": ["adder"]}, "no design"),
    "no identity": (ENGINE | {"identity": None}, "identity must be an object"),
    "true": (with_identity(channels=True), "channels must be a whole number"),
    "fraction": (with_identity(lanes=48.0), "lanes must be a whole number"),
    "too many": (with_identity(clusters=10**9), "no engine with lanes=48, clusters=1000000000"),
    "target": (with_identity(target="ecp5"), "unknown target 'ecp5'"),
    "clock": (ENGINE | {"clock_mhz": float("nan")}, "clock_mhz must be a number"),
    "clock as text": (ENGINE | {"clock_mhz": "250; exec"}, "clock_mhz must be a number"),
    "class": (KERNEL | {"class": "../x"}, "unknown quartet class"),
    "option": (KERNEL | {"options": {"quartet": 1}}, "no kernel option 'quartet'"),
    "bits": (KERNEL | {"options": {"bits": [16]}}, "bits must be a whole number"),
    "arith": (KERNEL | {"options": {"arith": {}}}, "arith must be"),
    "newer kernel": (KERNEL | {"format_version": 99}, "upgrade erigen"),
}


@pytest.mark.parametrize(("content", "cause"), BAD.values(), ids=BAD)
def test_a_bad_manifest_is_named_and_nothing_is_written(content, cause, tmp_path, monkeypatch):
    (path := tmp_path / "bad.json").write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
    monkeypatch.setattr(sys, "argv", ["build", "--from-manifest", str(path), "--out", str(tmp_path / "out")])
    with pytest.raises(ErigenError, match=f"bad.json.*{cause}"):
        build.main()
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["missing.json"], "error: missing.json: No such file"),
        (["pipe"], "error: pipe is damaged"),
        ([VERSION_1, "--max-dsp", "100"], "error: --max-dsp does not go with --from-manifest"),
    ],
)
def test_the_command_refuses_in_one_line(arguments, cause, tmp_path):
    os.mkfifo(tmp_path / "pipe")
    result = erigen(tmp_path, "build", "--from-manifest", *arguments)
    (line,) = result.stderr.splitlines()
    assert result.returncode == 1 and line.startswith(cause) and len(list(tmp_path.iterdir())) == 1
