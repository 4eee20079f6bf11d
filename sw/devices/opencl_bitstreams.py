"""Finds the bitstream of a top level, and refuses one that was built for something else."""

import os
import struct
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from operator import itemgetter
from pathlib import Path
from typing import Any

from hw.errors import ErigenError
from hw.platform.board.call import Call
from hw.platform.board.program import BITSTREAM, FOLDER
from hw.platform.manifest import MANIFEST, read_manifest, rebuild_command, unreadable

_VARIABLE = "ERIGEN_BITSTREAMS"
_SHELL_SECTION = b".acl.board\0"
# By the class of an ELF file. From its header: the place of the section table, the size and number of its
# entries, and the entry of the names. From an entry: the place of its name, and the place and size of its content.
_ELF_FORMATS = {b"\x7fELF\x01": ("<32xI10x3H", "<I12xII"), b"\x7fELF\x02": ("<40xQ10x3H", "<I20xQQ")}


@dataclass(frozen=True)
class Build:
    """What a host asks of a card: where the bitstream may be, and what stands in for it."""

    call: Call
    folders: Sequence[str]  # within the folder of builds, the usual one first
    command: str  # that writes such a build, for error messages
    emulation_model: Callable[[], str]
    manifest_identity: Callable[[Mapping[str, Any]], Mapping[str, Any]] = itemgetter("identity")
    advice: Callable[[Mapping[str, Any]], str] = lambda identity: ""  # on how to use a build with another identity


def builds_folder() -> Path:
    return Path(os.environ.get(_VARIABLE) or "rtl_out").absolute()


def find_bitstream(build: Build, *, required: bool) -> Path | None:
    """The first bitstream in the build's folders, after a look at its manifest.

    Whoever names a folder or has built any bitstream expects a card, so then one is always required.
    """
    builds = builds_folder()
    paths = [builds / name / FOLDER / BITSTREAM for name in build.folders]
    for path in paths:
        if path.is_file():
            manifest = manifest_beside(path)
            found, what = _manifest_identity(build, manifest), f"the build in {manifest.parent}"
            check_format(build.call, found, what, manifest)
            check_identity(build.call, found, what, f"as asked{build.advice(found)}")
            return path
    if required or os.environ.get(_VARIABLE) or any(builds.glob(f"*/{FOLDER}/{BITSTREAM}")):
        for manifest in filter(Path.is_file, map(manifest_beside, paths)):  # lest hours go into compiling an old build
            check_format(build.call, _manifest_identity(build, manifest), f"the build in {manifest.parent}", manifest)
        raise ErigenError(
            f"there is no bitstream for {build.call.title} at {paths[0]}: run `{build.command}` "
            f"with your kernel options and then its {FOLDER}/build_streams.sh or build.sh, "
            f"or set {_VARIABLE} to the folder of your builds"
        )
    return None


def manifest_beside(bitstream: Path) -> Path:
    return bitstream.parents[1] / MANIFEST


def check_format(call: Call, found: Mapping[str, Any], what: str, manifest: Path) -> None:
    """Refuses an older format with the command that mends it. Any other difference is for `check_identity`."""
    version, wanted = found.get("format_version"), call.identity.get("format_version")
    if isinstance(version, int) and isinstance(wanted, int) and version < wanted:
        raise ErigenError(
            f"{what} has format version {version}, but this erigen needs version {wanted}: "
            f"run `{rebuild_command(manifest)}`, and then its {FOLDER}/build_streams.sh or build.sh"
        )


def check_identity(call: Call, found: Mapping[str, Any], what: str, reference: str) -> None:
    wanted = call.identity
    if differing := [key for key in {**wanted, **found} if found.get(key, ...) != wanted.get(key, ...)]:

        def listed(identity: Mapping[str, Any]) -> str:
            return ", ".join(f"{key}={identity.get(key, '(absent)')}" for key in differing)

        raise ErigenError(f"{what} has {listed(found)}, not {listed(wanted)} {reference}")


def built_for_shell(bitstream: bytes) -> str | None:
    """The shell that Intel's compiler has noted in a bitstream, which is an ELF file."""
    try:
        header, entry = _ELF_FORMATS[bitstream[:5]]
        table, entry_size, entries, names_entry = struct.unpack_from(header, bitstream)
        sections = [struct.unpack_from(entry, bitstream, table + n * entry_size) for n in range(entries)]
        _, names, _ = sections[names_entry]
    except (LookupError, struct.error):
        return None
    for name, start, size in sections:
        if bitstream.startswith(_SHELL_SECTION, names + name):
            return bitstream[start : start + size].rstrip(b"\0").decode(errors="replace")
    return None


def _manifest_identity(build: Build, path: Path) -> dict[str, Any]:
    try:
        return {**build.manifest_identity(read_manifest(path))}
    except OSError as error:
        raise ErigenError(f"a bitstream needs its build's manifest, {path}: {error.strerror}") from error
    except (KeyError, TypeError) as error:
        raise unreadable(path) from error
