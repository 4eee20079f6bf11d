"""The folders that hold entries: the cache, and a spare one for what the cache cannot take."""

import atexit
import logging
import os
import shutil
import stat
import tempfile
import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path

_log = logging.getLogger("erigen")


def cache_root() -> Path:
    """$ERIGEN_CACHE, or `erigen` in the user's cache folder. A user without a home gets a temporary one."""
    try:
        if chosen := os.environ.get("ERIGEN_CACHE"):
            return Path(chosen).expanduser().absolute()  # no shell has seen what a script or a Dockerfile sets
        return Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache").absolute() / "erigen"
    except RuntimeError:
        return _temporary_root()


def spare_root() -> Path:
    """Each cache has its own, so that a new one starts empty."""
    return _temporary_root() / f"spare-{zlib.crc32(bytes(cache_root())):08x}"


def _temporary_root() -> Path:
    """Among the temporary files. We run what we find there, so no other user may be able to write to it."""
    root = Path(tempfile.gettempdir(), f"erigen-{os.geteuid()}")
    with suppress(OSError):
        root.mkdir(0o700, exist_ok=True)
        found = root.lstat()
        if stat.S_ISDIR(found.st_mode) and found.st_uid == os.geteuid() and not found.st_mode & 0o022:
            return root
    return _root_of_this_process()


def forbids_programs(root: Path) -> bool:
    """Clusters often mount homes with `noexec`, and no library loads from there."""
    for folder in (root, *root.parents):
        with suppress(OSError):
            return bool(os.statvfs(folder).f_flag & os.ST_NOEXEC)
    return False


@cache
def tell_of_the_spare(root: Path, spare: Path, cause: str) -> None:
    """Once for each cause."""
    _log.warning("warning: the cache %s takes nothing new (%s), so erigen compiles into %s", root, cause, spare)


@cache
def _root_of_this_process() -> Path:
    root, owner = Path(tempfile.mkdtemp(prefix="erigen-")), os.getpid()

    @atexit.register
    def remove() -> None:
        if os.getpid() == owner:  # and not a forked child
            shutil.rmtree(root, ignore_errors=True)

    return root
