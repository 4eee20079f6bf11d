"""The files of a build, and how they reach the disk whole or not at all."""

import hashlib
import itertools
import json
import shutil
import tempfile
from collections.abc import Iterable, Mapping
from pathlib import Path

from hw.errors import ErigenError
from hw.lib.arith import models
from hw.platform.board.library import board_files
from hw.platform.constraints import LINT_WAIVERS, constraint_file
from hw.platform.manifest import MANIFEST
from hw.platform.platform_designer import platform_designer_component
from hw.platform.quartus_project import quartus_project
from hw.platform.testbench.folder import testbench_files
from hw.platform.top_level import TopLevel

_INVENTORY = ".generated"  # digest and name of what the last build wrote: the next removes that and nothing else


def bundle(top: TopLevel) -> dict[str, str]:
    """Text by relative path."""
    files = dict(top.sources)
    if top.target == "stratix10":
        files |= {f"sim/{model.name}": model.read_text("utf-8") for model in models.FILES}
        files |= quartus_project(top) | platform_designer_component(top)
        files |= board_files(top)
    if top.sample:
        files |= testbench_files(top, top.sample)
    files[LINT_WAIVERS] = constraint_file(LINT_WAIVERS)
    files["datasheet.txt"] = top.datasheet + "\n"
    files[MANIFEST] = json.dumps(top.manifest, indent=2) + "\n"
    return files


def write_bundle(files: Mapping[str, str], folder: Path, source: Path | None = None) -> list[Path]:
    """Replace an earlier build in `folder`, keeping files that users or their tools added.

    Files of that build that they edited get new names, which are returned. Everything is written aside first.
    While the files move in, the folder has no manifest, so an interrupted build is never taken for a whole one.

    `source` is the manifest that the build was made from. It may be replaced even in a folder without an inventory,
    as on a machine that was given only manifest and bitstream.
    """
    inventory, written = folder / _INVENTORY, {(_digest(text.encode()), name) for name, text in files.items()}
    earlier = _read_inventory(inventory)
    if not earlier and source and source.resolve() == (folder / MANIFEST).resolve():
        earlier = {(_digest(source.read_bytes()), MANIFEST)}
    earlier_names = {name for _, name in earlier if (folder / name).resolve().is_relative_to(folder.resolve())}
    for name in files:
        if name not in earlier_names and (folder / name).exists():
            raise ErigenError(f"{folder / name} was not written by erigen: move it away or choose another --out")
    present = [name for name in sorted(earlier_names) if (folder / name).is_file()]
    edited = [name for name in present if (_digest((folder / name).read_bytes()), name) not in earlier]

    folder.mkdir(parents=True, exist_ok=True)
    staging = Path(tempfile.mkdtemp(prefix=".writing-", dir=folder))
    try:
        for name, text in files.items():
            (staging / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).write_text(text, "utf-8", newline="\n")
            if text.startswith("#!"):
                (staging / name).chmod(0o755)
        for name in files:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
        _write_inventory(earlier | written, staging, inventory)
        kept = [_set_aside(folder / name) for name in edited]
        for name in [MANIFEST, *(earlier_names - set(files))]:
            (folder / name).unlink(missing_ok=True)
        for name in sorted(files, key=lambda name: name == MANIFEST):
            (staging / name).replace(folder / name)
        _write_inventory(written, staging, inventory)
    finally:
        shutil.rmtree(staging)
    return kept


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _set_aside(path: Path) -> Path:
    names = (path.with_name(f"{path.name}.edited{number}") for number in itertools.count(1))
    return path.rename(next(name for name in names if not name.exists()))


def _read_inventory(inventory: Path) -> set[tuple[str, str]]:
    lines = inventory.read_text("utf-8", errors="replace").splitlines() if inventory.is_file() else []
    return {(digest, name) for digest, _, name in (line.partition("  ") for line in lines) if name}


def _write_inventory(entries: Iterable[tuple[str, str]], staging: Path, inventory: Path) -> None:
    (staging / _INVENTORY).write_text("".join(f"{digest}  {name}\n" for digest, name in sorted(entries)), "utf-8")
    (staging / _INVENTORY).replace(inventory)
