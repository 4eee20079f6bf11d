"""A key for what our own Python generates."""

import hashlib
import re
from functools import cache
from pathlib import Path

_HOME = Path(__file__).parents[2]
_IMPORT = re.compile(r"^\s*from ((?:hw|sw)[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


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
