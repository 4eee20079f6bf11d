"""The one way from a source file to a loaded library."""

import ctypes
import platform
import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from hw.errors import ErigenError
from sw.cache import cached, from_any_maker, source_digest
from sw.native import arithmetic, compiler, cpu

Loaded = TypeVar("Loaded")

SHARED_HEADERS = Path(__file__).with_name("cpp")

_LIBRARY = "library.so"
_WARNINGS = ("-Wall", "-Wextra")
# They undo a -march=native or -mavx2 in $CXX. Each later kind of vector goes with SSE3.
_ANY_X86 = ("-march=x86-64", *(f"-mno-{name}" for name in ("sse3", "popcnt", "lzcnt", "bmi", "bmi2", "tbm", "movbe")))
_INCLUDE = re.compile(r'^#include "(.+)"', re.MULTILINE)


def load(
    source: Path, flags: Sequence[str] = (), libraries: Sequence[str] = (), generated: Mapping[str, str] | None = None
) -> ctypes.CDLL:
    """One C or C++ file. What it includes lies beside it or among the shared headers, or is `generated`, by name.

    Its arithmetic is IEEE's, with nothing fused unless `flags` has -ffp-contract=fast. On x86 it uses only the
    instructions that `flags` names. Where it cannot be compiled, what another compiler left in the cache serves.
    """
    check = f"arithmetic_check{source.suffix}"
    files = {**_with_its_headers(source, generated or {}), check: arithmetic.CHECK.read_text("utf-8")}
    is_for_this_cpu = "-march=native" in flags or not cpu.IS_X86

    def opened(folder: Path) -> ctypes.CDLL:
        return arithmetic.checked_library(folder / _LIBRARY, flags, source.name)

    def build(folder: Path) -> None:
        for name, text in files.items():
            (folder / name).write_text(text, "utf-8")
        overrides = [*arithmetic.strict_flags(compiler.predefined_macros(source)), *_ANY_X86 * (not is_for_this_cpu)]
        paths = [str(folder / source.name), str(folder / check), "-o", str(folder / _LIBRARY)]
        compiler.run(source, [*_WARNINGS, *overrides, *flags, "-shared", "-fPIC", *paths, *libraries])
        opened(folder)  # one that is refused must not reach the cache

    command = compiler.chosen_command(source)
    sanitizers = [word for word in command if word.startswith("-fsanitize=")]  # their libraries serve nobody else
    machine = [platform.machine(), cpu.identity() if is_for_this_cpu else ""]
    content = [*files, *files.values(), *machine, *flags, *libraries, *sanitizers, source_digest(__name__)]
    try:
        return opened(cached(source.stem, content, build, maker=compiler.identity(command)))
    except (ErigenError, OSError):
        for folder in from_any_maker(source.stem, content):
            with suppress(ErigenError, OSError):  # it may need a newer C++ library than this machine's
                return opened(folder)
        raise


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
