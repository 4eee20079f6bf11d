"""The machine's compiler: $CC for C, and $CXX for C++ and assembly."""

import os
import shlex
import shutil
import subprocess
from collections.abc import Sequence
from pathlib import Path

from hw.errors import ErigenError


class NoCompiler(ErigenError):
    pass


def command_for(source: Path) -> list[str]:
    variable, default = ("CC", "cc") if source.suffix == ".c" else ("CXX", "c++")
    command = shlex.split(os.environ.get(variable, "")) or [default]
    if not shutil.which(command[0]):
        raise NoCompiler(f"{source.name} needs a compiler: install g++")
    return command


def run(source: Path, arguments: Sequence[str]) -> str:
    """What the compiler of `source` prints."""
    command = [*command_for(source), *arguments]
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", check=False)
    if result.returncode:
        raise ErigenError(f"{command[0]} cannot compile {source.name}: {result.stderr.strip()[:1000]}")
    return result.stdout


def predefined_macros(source: Path, flags: Sequence[str]) -> str:
    """They name the compiler and the instruction set."""
    return run(source, [*flags, "-E", "-dM", "-x", "c" if source.suffix == ".c" else "c++", os.devnull])


def assemble(text: str, library: Path) -> None:
    """Makes a shared library of ELF assembly that calls nothing."""
    source = library.with_suffix(".s")
    source.write_text(text + '.section .note.GNU-stack,"",@progbits\n')  # it needs no executable stack
    run(source, ["-shared", "-nostdlib", str(source), "-o", str(library)])
    source.unlink()
