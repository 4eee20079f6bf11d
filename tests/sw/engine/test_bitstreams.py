"""The host meets an engine's build of an older format or of another size. A PoCL binary stands in for a bitstream."""

import json
import re
import shlex
import shutil
import sys
from pathlib import Path

import numpy as np
import pyopencl as cl
import pytest
from pyscf import gto

import sw
from hw import ErigenError, build
from hw.engine import design
from hw.engine.emulation import emulation_model
from hw.engine.spec import EngineSpec
from hw.platform.board.program import emulated_program, program_around
from sw import run, selftest
from sw.chem.direct import engine
from sw.devices import opencl
from sw.engine.devices import open_engine

VERSION_1 = Path(__file__).parents[2] / "hw/engine/version_1"
SPEC = EngineSpec(lanes=48, clusters=3, channels=2)


@pytest.fixture
def folder(pocl, monkeypatch):
    """Where the host looks for the engine."""
    opencl._programmer.cache_clear()
    engine._opened.cache_clear()
    monkeypatch.setenv("ERIGEN_BITSTREAMS", "my builds")
    Path("my builds/engine/board").mkdir(parents=True)
    Path("h2.xyz").write_text("2\n\nH 0 0 0\nH 0 0 0.74\n")
    yield Path("my builds/engine").absolute()
    engine._opened.cache_clear()


def install_bitstream(folder, pocl, source):
    program = cl.Program(cl.Context(pocl.get_devices()[:1]), source).build()
    (folder / "board/erigen.aocx").write_bytes(program.binaries[0])


def install_manifest(folder, spec):
    (folder / "manifest.json").write_text(json.dumps({"identity": design.engine_call(spec).identity}))


def a_later_format(monkeypatch):
    monkeypatch.setattr(design, "FORMAT_VERSION", design.FORMAT_VERSION + 1)


def command(module, monkeypatch, *arguments):
    monkeypatch.setattr(sys, "argv", ["erigen", *arguments])
    return module.main()


@pytest.mark.parametrize("has_bitstream", [True, False])
@pytest.mark.parametrize(
    ("module", "arguments"), [(selftest, "--engine"), (run, "h2.xyz --basis sto-3g --device opencl --jk direct")]
)
def test_an_older_build_is_refused_with_the_command_that_rebuilds_it(
    folder, monkeypatch, has_bitstream, module, arguments
):
    shutil.copy(VERSION_1 / "manifest.json", folder)
    if has_bitstream:
        (folder / "board/erigen.aocx").write_text("is never loaded")
    a_later_format(monkeypatch)
    with pytest.raises(ErigenError, match=f"has format version 1, .* needs version {design.FORMAT_VERSION}") as refusal:
        command(module, monkeypatch, *arguments.split())

    erigen, subcommand, *options = shlex.split(re.search("`(.*)`", str(refusal.value))[1])
    written = []
    monkeypatch.setattr(build, "engine_top_level", lambda spec, clock: spec)
    monkeypatch.setattr(build, "_write", lambda args, top, place, *_: written.append((top, place)))
    command(build, monkeypatch, *options)
    assert (erigen, subcommand, written) == ("erigen", "build", [(SPEC, folder)])


def test_an_older_bitstream_that_a_rebuild_has_left_behind_is_refused(folder, pocl, monkeypatch):
    install_bitstream(folder, pocl, program_around(design.engine_call(SPEC), "", ""))
    a_later_format(monkeypatch)
    install_manifest(folder, SPEC)
    with pytest.raises(ErigenError, match=r"erigen.aocx has format version .* --from-manifest .*build_streams.sh"):
        command(selftest, monkeypatch, "--engine", "--max-dsp", str(SPEC.dsp))


def test_a_smaller_engine_runs_with_the_budget_that_the_refusal_names(folder, pocl, monkeypatch, capsys):
    smaller = EngineSpec.within(EngineSpec.within().dsp - 1)
    call, mol = design.engine_call(smaller), gto.M(atom="h2.xyz", basis="6-31g")
    install_bitstream(folder, pocl, emulated_program(call, emulation_model(smaller, call)))
    install_manifest(folder, smaller)
    with pytest.raises(ErigenError, match=f"give --max-dsp {smaller.dsp}, or max_dsp={smaller.dsp} in Python"):
        open_engine("opencl")

    density = np.eye(mol.nao)
    np.testing.assert_array_equal(
        sw.get_jk(mol, density, device="opencl", max_dsp=smaller.dsp), sw.get_jk(mol, density)
    )
    options = f"--basis sto-3g --device opencl --jk direct --max-dsp {smaller.dsp} --json"
    command(run, monkeypatch, "h2.xyz", *options.split())
    assert json.loads(capsys.readouterr().out)["converged"]
