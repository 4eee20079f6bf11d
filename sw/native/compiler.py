"""The machine's compiler: $CC for C, and $CXX for C++ and assembly."""

import os
import platform
import shlex
import shutil
import subprocess
import tempfile
from collections.abc import Sequence
from pathlib import Path

from hw.errors import ErigenError

_C, _CPP = ("CC", ("cc", "gcc", "clang")), ("CXX", ("c++", "g++", "clang++"))


class NoCompiler(ErigenError):
    pass


def chosen_command(source: Path) -> list[str]:
    """Whether or not this machine has it."""
    variable, defaults = _C if source.suffix == ".c" else _CPP
    try:
        return shlex.split(os.environ.get(variable, "")) or [next(filter(shutil.which, defaults), defaults[0])]
    except ValueError as error:
        raise ErigenError(f"{variable} is not a command: {error}") from None


def identity(command: Sequence[str]) -> list[str]:
    """Tells compilers apart without running them, and the C libraries that their output needs."""
    programs = [Path(path).resolve() for path in map(shutil.which, command) if path]
    return [*command, *(f"{path} {path.stat().st_size}" for path in programs), *platform.libc_ver()]


def run(source: Path, arguments: Sequence[str]) -> str:
    """What the compiler of `source` prints."""
    command = [*chosen_command(source), *arguments]
    if not shutil.which(command[0]):
        raise NoCompiler(f"{source.name} needs a compiler: install g++")
    environment = os.environ | {"LC_ALL": "C", "TMPDIR": tempfile.gettempdir()}  # Python has found one that works
    result = subprocess.run(command, capture_output=True, text=True, errors="replace", env=environment, check=False)
    if result.returncode:
        raise ErigenError(f"{command[0]} cannot compile {source.name}: {result.stderr.strip()[:1000]}")
    return result.stdout


def predefined_macros(source: Path) -> str:
    return run(source, ["-w", "-E", "-dM", "-x", "c" if source.suffix == ".c" else "c++", os.devnull])


def assemble(text: str, library: Path) -> None:
    """Makes a shared library of ELF assembly that calls nothing."""
    source = library.with_suffix(".s")
    source.write_text(text + '.section .note.GNU-stack,"",@progbits\n')  # it needs no executable stack
    run(source, ["-w", "-shared", "-nostdlib", str(source), "-o", str(library)])
    source.unlink()
