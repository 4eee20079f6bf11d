"""Reads the manifest of a build, whichever erigen wrote it."""

import json
import shlex
from pathlib import Path
from typing import Any

from hw.errors import ErigenError

MANIFEST = "manifest.json"
REBUILD_FLAG = "--from-manifest"
_MOST_BYTES = 1 << 20  # so that a bitstream that is named by mistake is not read


def read_manifest(path: Path) -> dict[str, Any]:
    """A file that cannot be opened raises `OSError`."""
    if path.stat().st_size > _MOST_BYTES or not path.is_file():
        raise unreadable(path)
    try:
        manifest = json.loads(path.read_bytes())
    except (ValueError, RecursionError) as error:
        raise unreadable(path) from error
    if not isinstance(manifest, dict):
        raise unreadable(path)
    return manifest


def unreadable(path: Path) -> ErigenError:
    return ErigenError(f"{path} is damaged, or is not a manifest that this erigen can read")


def rebuild_command(path: Path) -> str:
    """What writes the build of the manifest at `path` again, in its place and in today's format."""
    return shlex.join(["erigen", "build", REBUILD_FLAG, str(path), "--out", str(path.absolute().parents[1])])
