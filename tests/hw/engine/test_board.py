"""A small engine's build on its way to the card: the testbench, and the route through streams."""

import subprocess
from xml.etree import ElementTree

import numpy as np
import pyopencl as cl
import pyslang
import pytest

from hw.engine.design import engine_call, engine_top_level
from hw.engine.sample import bench_sample
from hw.engine.spec import EngineSpec
from hw.platform.bundle import bundle, write_bundle
from sim.engine.benches import suite
from sim.stream_replay import Run, replay, simulate_streams, stream_rtl
from sw.devices.opencl_jobs import aligned_words
from sw.engine.simulation import engine_rtl

pytestmark = pytest.mark.sweep

SMALL = EngineSpec(lanes=4, clusters=2, channels=1)


@pytest.fixture(scope="module")
def files():
    return bundle(engine_top_level(SMALL))


@pytest.mark.parametrize("route", ["erigen", "erigen_streams"])
def test_the_library_elaborates_with_every_port_of_the_engine_connected(files, route):
    function = ElementTree.fromstring(files[f"board/{route}_rtl.xml"]).find("FUNCTION")
    options, texts = pyslang.ast.CompilationOptions(), pyslang.SourceManager()
    options.topModules = {function.get("module")}
    compilation = pyslang.ast.Compilation(pyslang.Bag([options]))
    required = [element.get("name") for element in function.find("REQUIREMENTS")]
    for name in [*required, "sim/fourteennm_fp_mac.v"]:
        compilation.addSyntaxTree(
            pyslang.syntax.SyntaxTree.fromText(files.get(name) or files[f"board/{name}"], texts, name)
        )
    for found in compilation.getAllDiagnostics():
        is_open_port = "Port" in str(found.code) and texts.getFileName(found.location) == required[-1]
        assert not found.isError() and not is_open_port, pyslang.DiagnosticEngine.reportAll(texts, [found])


def test_the_bench_board_simulates_the_files_that_the_library_lists(files, monkeypatch):
    monkeypatch.setattr(suite, "run_bench", lambda rtl, *_, **__: rtl)
    rtl, function = suite.check(SMALL, "board"), ElementTree.fromstring(files["board/erigen_rtl.xml"]).find("FUNCTION")
    assert rtl.top == function.get("module") and len(rtl.modules) == len(function.find("REQUIREMENTS"))
    for name, verilog in rtl.modules.items():
        assert files[f"{'board' if name == rtl.top else 'rtl'}/{name}.v"].endswith(verilog)


def test_the_testbench_passes_and_fails_on_one_flipped_bit(files, tmp_path, needs_debian_package):
    needs_debian_package("iverilog")
    write_bundle(files, tmp_path)
    command, expected = [tmp_path / "testbench/run.sh", "icarus"], tmp_path / "testbench/ch0_expected.hex"
    passed = subprocess.run(command, capture_output=True, text=True)
    assert passed.returncode == 0 and "PASS: all 96 words" in passed.stdout, passed.stdout + passed.stderr

    text = expected.read_text()
    expected.write_text(f"{text[:-2]}{int(text[-2], 16) ^ 1:x}\n")
    failed = subprocess.run(command, capture_output=True, text=True)
    assert failed.returncode == 1 and "expected word 95, slot 0" in failed.stdout and "FAIL: 1 errors" in failed.stdout


def test_it_reads_its_sums_back_through_streams(pocl):
    call, sample = engine_call(SMALL), bench_sample(SMALL)
    traces = simulate_streams(call, stream_rtl(call, engine_rtl(SMALL)), [Run(sample), Run(sample, stalls=0.2)])
    job = [share | {"sums": aligned_words(share["sum_words"])} for share in sample.job]
    assert replay(cl.Context(pocl.get_devices()[:1]), call, traces[1], job) == traces[1].cycles
    np.testing.assert_equal(job, sample.job)
