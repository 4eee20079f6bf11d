"""Real builds that are killed, damaged or run side by side."""

import os
import shutil
import signal
import subprocess
import sys
import time

import pytest

from hw.errors import ErigenError
from sw.cache import cache_root
from sw.simulation import verilator
from sw.simulation.rtl import Rtl

SCRIPT = """
from hw.kernel.model import run_model
from hw.kernel.spec import KernelSpec
from sim.benches.workload import real_records
from sw.kernel.devices.verilator import VerilatorDevice

spec = KernelSpec.of("ssss")
records = real_records(spec, 5)
assert (VerilatorDevice().run(spec, records).words == run_model(spec, records).words).all()
"""


def launch(**options):
    return subprocess.Popen([sys.executable, "-c", SCRIPT], **options)


@pytest.fixture(scope="module")
def shared_cache():
    assert launch().wait() == 0
    return cache_root()


@pytest.fixture
def cache(shared_cache, tmp_path, monkeypatch):
    """A cache that lacks only the design's own program. Its name would defeat a makefile."""
    root = tmp_path / "my cache $(x)"
    for entry in [*shared_cache.glob("object-*/"), *shared_cache.glob("kernel-ssss-*/")]:
        shutil.copytree(entry, root / entry.name)
    monkeypatch.setenv("ERIGEN_CACHE", str(root))
    yield root
    shutil.rmtree(root)  # the precompiled header is large


def kept_files(cache):
    (entry,) = cache.glob("harness-*/")
    return sorted(path.name for path in entry.iterdir())


def test_a_killed_build_is_done_again(cache):
    builder = launch(start_new_session=True)
    while not any(cache.glob(".unfinished-harness-*/*/unit0.cpp")):
        assert builder.poll() is None
        time.sleep(0.01)
    os.killpg(builder.pid, signal.SIGKILL)
    builder.wait()
    assert not any(cache.glob("harness-*/"))
    assert launch().wait() == 0
    assert kept_files(cache) == ["SHA256", "simulator"]


def test_two_builds_at_once_both_succeed_and_damage_is_repaired(cache):
    assert [builder.wait() for builder in [launch(), launch()]] == [0, 0]
    assert kept_files(cache) == ["SHA256", "simulator"]
    for path in [*cache.glob("harness-*/simulator"), *cache.glob("kernel-*/*.gz"), *cache.glob("object-*dpi*/*.o")]:
        path.write_bytes(path.read_bytes()[:1000])
    assert launch().wait() == 0


def test_verilog_that_does_not_compile_is_quoted_and_leaves_no_entry():
    with pytest.raises(ErigenError, match=r"Verilator failed: .*syntax error"):
        verilator.build(Rtl("broken", {"broken": "module broken(); wire; endmodule\n"}), verilator.Driver("test"))
    assert not any(cache_root().glob("test-broken-*/"))


@pytest.mark.parametrize("version", [None, "Verilator 5.006 2023-01-22"])
def test_without_the_wheel_a_missing_or_old_verilator_names_the_extra(version, tmp_path, monkeypatch):
    if version:
        (tmp_path / "verilator").write_text(f"#!/bin/sh\necho {version}\n")
        (tmp_path / "verilator").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setitem(sys.modules, "verilator", None)
    with pytest.raises(ErigenError, match=r"5\.036 or later: install erigen\[sim\]"):
        verilator.toolchain.__wrapped__()


def test_without_the_wheel_a_new_verilator_on_path_is_used(tmp_path, monkeypatch):
    (tmp_path / "verilator").write_text('#!/bin/sh\n[ "$1" = --version ] && echo Verilator 5.040 || echo /its/root\n')
    (tmp_path / "verilator").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=os.pathsep)
    monkeypatch.setitem(sys.modules, "verilator", None)
    tools = verilator.toolchain.__wrapped__()
    assert (tools.verilator, str(tools.root)) == (str(tmp_path / "verilator"), "/its/root")


def test_only_a_new_design_needs_the_compiler(shared_cache, tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    assert launch().wait() == 0
    with pytest.raises(ErigenError, match=r"g\+\+ is not on PATH"):
        verilator.build(Rtl("new", {"new": "module new(); endmodule\n"}), verilator.Driver("test"))
