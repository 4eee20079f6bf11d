"""An entry is built in a folder of its own, sealed with the digest of its files, and then renamed into place.

From then on it is never changed or removed. So a reader writes nothing and takes no lock, and builders need none: a
lock only saves them from doing the same work twice.
"""

import errno
import hashlib
import itertools
import os
import shutil
import uuid
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from hw.errors import ErigenError
from sw.cache.locks import lock_if_possible
from sw.cache.roots import cache_root, forbids_programs, spare_root, tell_of_the_spare

Build = Callable[[Path], None]

_SEAL = "SHA256"
_UNFINISHED = ".unfinished-"
_ABANDONED_AFTER = 24 * 3600  # seconds: only its age tells that no other node is at work on a folder
_FULL = [os.strerror(number) for number in (errno.ENOSPC, errno.EDQUOT)]


class _TakesNothing(Exception):
    """A root in which nothing can be built, and why."""


def cached(label: str, content: Iterable[str], build: Build, maker: Iterable[str] = ()) -> Path:
    """The folder that `build` filled for this `content`. It moves, so its files must not refer to its path.

    `maker` names the tools of the build, if those of another machine would do as well: see `from_any_maker`.
    """
    name, root = f"{label}-{_key(content)}-{_key(maker)[:8]}", cache_root()

    def copy_or_build(folder: Path) -> None:
        if _is_whole(kept := _place(spare_root(), name)):  # or a full cache would cost each process a build
            shutil.copytree(kept, folder, copy_function=shutil.copy, dirs_exist_ok=True)
        else:
            build(folder)

    try:
        if forbids_programs(root) and not forbids_programs(spare_root()):
            raise _TakesNothing("it is mounted noexec")
        return _found_or_built(root, name, copy_or_build)
    except _TakesNothing as refusal:
        cause = str(refusal)
    try:
        spare = spare_root()
        return _found_or_built(spare, name, build, announce=lambda: tell_of_the_spare(root, spare, cause))
    except _TakesNothing as refusal:
        raise ErigenError(
            f"cannot use {root} as the cache ({cause}), nor the temporary folder ({refusal}): set ERIGEN_CACHE"
        ) from None


def from_any_maker(label: str, content: Iterable[str]) -> Iterator[Path]:
    """The entries for this `content`, for a machine that cannot build its own."""
    start = f"{label}-{_key(content)}-"
    for root in (cache_root, spare_root):
        yield from filter(_is_whole, _starting_with(root(), start))


def _found_or_built(root: Path, name: str, build: Build, announce: Callable[[], None] = lambda: None) -> Path:
    if _is_whole(entry := _place(root, name)):
        return entry
    with _unfinished_folder(root, name) as folder, lock_if_possible(root / f"{name}.lock"):
        if _is_whole(entry := _place(root, name)):
            return entry
        try:
            build(folder)
            (folder / _SEAL).write_bytes(_digest(folder))
            entry = _published(folder, name)
        except (ErigenError, OSError) as error:
            if full := next((words for words in _FULL if words in str(error)), None):  # a compiler has only words
                raise _TakesNothing(full) from None
            raise
    announce()
    return entry


def _place(root: Path, name: str) -> Path:
    """A damaged entry is passed over. To remove it might be to remove what another node has just put in its place."""
    places = (root / (f"{name}.{number}" if number else name) for number in itertools.count())
    return next(place for place in places if not os.path.lexists(place) or _is_whole(place))


def _published(folder: Path, name: str) -> Path:
    """If another builder came first, its entry counts."""
    entry = _place(folder.parent, name)
    try:
        folder.rename(entry)  # fails if that holds anything
    except OSError:
        if not _is_whole(entry):
            raise
    return entry


@contextmanager
def _unfinished_folder(root: Path, name: str) -> Iterator[Path]:
    folder = root / f"{_UNFINISHED}{name}-{uuid.uuid4().hex[:12]}"
    try:
        folder.mkdir(parents=True)
    except OSError as error:
        raise _TakesNothing(error.strerror) from None
    try:
        for other in _starting_with(root, _UNFINISHED):
            with suppress(OSError):
                if other.stat().st_mtime < folder.stat().st_mtime - _ABANDONED_AFTER:  # both by the server's clock
                    shutil.rmtree(other)
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)


def _starting_with(root: Path, start: str) -> list[Path]:
    with suppress(OSError):
        return sorted(path for path in root.iterdir() if path.name.startswith(start))
    return []


def _is_whole(entry: Path) -> bool:
    with suppress(OSError):
        return (entry / _SEAL).read_bytes() == _digest(entry)
    return False


def _key(content: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(content).encode(errors="surrogateescape")).hexdigest()[:20]


def _digest(entry: Path) -> bytes:
    """Only a program, which has no suffix, must keep its mode: `chmod -R` is how a cache is made read-only."""
    digest = hashlib.sha256()
    for path in sorted(entry.rglob("*")):
        if path.is_file() and path != entry / _SEAL:
            digest.update(f"{path.relative_to(entry)}\0{not path.suffix and os.access(path, os.X_OK)}\0".encode())
            digest.update(path.read_bytes())
    return digest.hexdigest().encode()
