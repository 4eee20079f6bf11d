"""Checks a build's synthesis sources with two front ends that share no code: Verilator's and slang's."""

import os
import re
import subprocess
from pathlib import Path

from hw.lib.arith.models import VERILOG_MODEL
from hw.platform.constraints import LINT_WAIVERS
from hw.platform.manifest import MANIFEST, read_manifest
from hw.platform.synthesis.yosys import require
from sw.simulation.verilator import toolchain


def verilator_complaints(build: Path) -> list[str]:
    """Every warning and error of `-Wall` that the build's own waivers leave."""
    top, sources = _design(build)
    tools = toolchain()
    options = ["--lint-only", "-Wall", "--default-language", "1364-2005", "--top-module", top]
    lint = subprocess.run(
        [tools.verilator, *options, LINT_WAIVERS, *sources],
        cwd=build,
        env={**os.environ, "VERILATOR_ROOT": str(tools.root)},
        capture_output=True,
        text=True,
    )
    complaints = re.findall(r"^%.*", lint.stderr, re.M)
    return complaints or [f"Verilator ended with status {lint.returncode}"] * bool(lint.returncode)


def slang_errors(build: Path) -> list[str]:
    """The errors of a full elaboration. Its warnings repeat Verilator's."""
    require("pyslang", "elaboration in slang")
    import pyslang

    top, sources = _design(build)
    options, texts = pyslang.ast.CompilationOptions(), pyslang.SourceManager()
    options.topModules = {top}
    compilation = pyslang.ast.Compilation(pyslang.Bag([options]))
    for source in sources:
        compilation.addSyntaxTree(pyslang.syntax.SyntaxTree.fromFile(str(build / source), texts))
    errors = (diagnostic for diagnostic in compilation.getAllDiagnostics() if diagnostic.isError())
    return [pyslang.DiagnosticEngine.reportAll(texts, [error]) for error in errors]


def _design(build: Path) -> tuple[str, list[str]]:
    manifest = read_manifest(build / MANIFEST)
    model = f"sim/{VERILOG_MODEL.name}"  # only a build with hard DSPs has it
    return manifest["top"], [*manifest["files"], *([model] if (build / model).is_file() else [])]
