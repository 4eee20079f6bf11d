"""Compiled programs, kept by the content they were built from and shared between processes."""

import fcntl
import hashlib
import os
import re
import shutil
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path

from hw.errors import ErigenError

_SEAL = "SHA256"
_HOME = Path(__file__).parents[1]
_IMPORT = re.compile(r"^\s*from ((?:hw|sw)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


def cache_root() -> Path:
    """$ERIGEN_CACHE, or `erigen` in the user's cache folder."""
    if chosen := os.environ.get("ERIGEN_CACHE"):
        return Path(chosen).absolute()
    return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "erigen"


def cached(label: str, content: Iterable[str], build: Callable[[Path], None]) -> Path:
    """The folder that `build` filled for this `content`.

    An entry counts only once it is sealed with the digest of its files, so a killed build or a
    damaged file leads to a rebuild. The lock dies with its process; a second builder waits for it.
    """
    key = hashlib.sha256("\0".join(content).encode()).hexdigest()[:20]
    entry = cache_root() / f"{label}-{key}"
    try:
        entry.parent.mkdir(parents=True, exist_ok=True)
        lock = entry.with_name(f"{entry.name}.lock").open("w")
    except OSError as error:
        raise ErigenError(f"cannot use {entry.parent} as the cache ({error.strerror}): set ERIGEN_CACHE") from None
    with lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        seal = entry / _SEAL
        if not (seal.is_file() and seal.read_bytes() == _digest(entry)):
            shutil.rmtree(entry, ignore_errors=True)
            entry.mkdir(exist_ok=True)  # the tools of a killed build may still be writing there
            try:
                build(entry)
            except BaseException:
                shutil.rmtree(entry, ignore_errors=True)
                raise
            seal.write_bytes(_digest(entry))
    return entry


@cache
def source_digest(module: str) -> str:
    """Of a module and all of ours that it imports, directly or not. It stands for whatever that code generates."""
    texts: dict[str, str] = {}
    wanted = [module]
    for name in wanted:
        place = _HOME.joinpath(*name.split("."))
        path = place / "__init__.py" if place.is_dir() else place.with_suffix(".py")
        if name not in texts and path.is_file():
            texts[name] = path.read_text("utf-8")
            for origin, names in _IMPORT.findall(texts[name]):
                members = [f"{origin}.{member}" for member in re.findall(r"\w+", names)]  # some may be modules
                wanted += [origin, *members] if "." in origin else members
    return hashlib.sha256("\0".join(texts.values()).encode()).hexdigest()


def _digest(entry: Path) -> bytes:
    digest = hashlib.sha256()
    for path in sorted(entry.rglob("*")):
        if path.is_file() and path != entry / _SEAL:
            digest.update(f"{path.relative_to(entry)}\0{os.access(path, os.X_OK)}\0".encode())
            digest.update(path.read_bytes())
    return digest.hexdigest().encode()
