"""The one way from a source file to a loaded library."""

import ctypes
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from hw.errors import ErigenError
from sw.cache import cached
from sw.native import compiler

Loaded = TypeVar("Loaded")

SHARED_HEADERS = Path(__file__).with_name("cpp")

_WARNINGS = ("-Wall", "-Wextra")
_INCLUDE = re.compile(r'^#include "(.+)"', re.MULTILINE)


def load(
    source: Path, flags: Sequence[str] = (), libraries: Sequence[str] = (), generated: Mapping[str, str] | None = None
) -> ctypes.CDLL:
    """One C or C++ file. What it includes lies beside it or among the shared headers, or is `generated`, by name."""
    files = _with_its_headers(source, generated or {})
    flags = [*_WARNINGS, *flags]

    def build(folder: Path) -> None:
        for name, text in files.items():
            (folder / name).write_text(text, "utf-8")
        paths = [str(folder / source.name), "-o", str(folder / "library.so")]
        compiler.run(source, [*flags, "-shared", "-fPIC", *paths, *libraries])

    machine = compiler.predefined_macros(source, flags)  # so machines of one kind can share a cache
    content = [*files, *files.values(), machine, *compiler.command_for(source), *flags, *libraries]
    return ctypes.CDLL(str(cached(source.stem, content, build) / "library.so"))


def if_possible(attempt: Callable[[], Loaded], otherwise: str, *, needs_compiler: bool = True) -> Loaded | None:
    """What `attempt` loads, or None and a warning that says what erigen will do `otherwise`.

    Where the other way is fast enough, `needs_compiler` is false, and only a compiler that fails is worth a warning.
    """
    try:
        return attempt()
    except (ErigenError, OSError) as error:
        if needs_compiler or not isinstance(error, compiler.NoCompiler):
            warnings.warn(f"erigen will {otherwise}: {error}", RuntimeWarning, stacklevel=2)
        return None


def _with_its_headers(source: Path, generated: Mapping[str, str]) -> dict[str, str]:
    files: dict[str, str] = {}
    wanted = [source.name]
    for name in wanted:
        if name not in files:
            path = source.with_name(name) if source.with_name(name).exists() else SHARED_HEADERS / name
            files[name] = generated[name] if name in generated else path.read_text("utf-8")
            wanted += _INCLUDE.findall(files[name])
    return files
