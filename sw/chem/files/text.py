"""Lines and numbers from files as people save them. Nothing in them is ever evaluated."""

import json
import math
import re
import warnings
from collections.abc import Iterable
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from hw.errors import ErigenError

_LARGEST_FILE = 64 << 20
# Typographic minus signs; then byte-order marks of joined files, zero-width spaces and the DOS end of file.
_PLAIN = str.maketrans("\u2212\u2013\u2011", "---", "\ufeff\u200b\x1a")
# Fortran writes 1.5D-3 and Mathematica 1.5*^-3.
_NUMBER = re.compile(r"([+-]?(?:\d+(?:\.\d*)?|\.\d+))(?:(?:[ed]|\*\^)([+-]?\d+))?", re.IGNORECASE | re.ASCII)


class Line(NamedTuple):
    path: Path
    number: int
    text: str

    @property
    def words(self) -> list[str]:
        return self.text.split()

    def match(self, pattern: str) -> re.Match[str] | None:
        """Matches the whole line, in lower case and with one space between words."""
        return re.fullmatch(pattern, " ".join(self.words).lower())

    def without_comment(self) -> "Line":
        return self.with_words([re.split("[#!]", self.text)[0].strip()]) if re.search("[#!]", self.text) else self

    def with_words(self, words: list[str]) -> "Line":
        return Line(self.path, self.number, " ".join(words))

    def error(self, cause: str) -> ErigenError:
        return ErigenError(f"{self.path}, line {self.number}: {cause}: {self.text[:80]!r}")

    def warn(self, cause: str) -> None:
        warnings.warn(str(self.error(cause)), stacklevel=2)

    def numbers(self, words: list[str]) -> list[float]:
        values = [value for value in map(parse_number, words) if value is not None]
        for word in (word for word in words if len(values) < len(words) and parse_number(word) is None):
            raise self.error(f"{word[:40]!r} is not a number{' (write a decimal point)' if ',' in word else ''}")
        return values


def parse_number(word: str) -> float | None:
    match = _NUMBER.fullmatch(word)
    value = float(f"{match[1]}e{match[2] or 0}") if match else math.nan
    return value if math.isfinite(value) else None


def read_lines(path: Path) -> list[Line]:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_FILE + 1)
    except OSError as error:
        raise ErigenError(f"cannot read {path}: {error.strerror}") from None
    if len(data) > _LARGEST_FILE:
        raise ErigenError(f"{path} is over {_LARGEST_FILE >> 20} MiB, too large for a molecule or a basis set")
    encoding = json.detect_encoding(data)  # UTF-8, UTF-16 or UTF-32, with or without a byte-order mark
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError:
        text = data.decode("cp1252" if encoding == "utf-8" else encoding, "replace")  # this can spoil only comments
    text = text.translate(_PLAIN).rstrip("\0")
    if "\0" in text:
        raise ErigenError(f"{path} is not a text file")
    return [Line(path, number, line.strip()) for number, line in enumerate(re.split(r"\r*\n|\r", text), start=1)]


def content(lines: list[Line]) -> list[Line]:
    """Without comments and blank rows, which a spreadsheet saves as commas or semicolons."""
    return [line for line in map(Line.without_comment, lines) if line.text.strip(",;")]


def recognise(lines: list[Line], signatures: Iterable[str]) -> str | None:
    """The first signature that matches from the start of a line. It sees the content as `Line.match` does."""
    text = "\n".join(" ".join(line.words) for line in content(lines)).lower()
    return next((one for one in signatures if re.search(f"^(?:{one})", text, re.MULTILINE)), None)


def split_at(lines: list[Line], pattern: str) -> list[list[Line]]:
    """Cut before each line that begins with `pattern`."""
    starts = [i for i, line in enumerate(lines) if i == 0 or re.match(pattern, line.text, re.IGNORECASE)]
    return [lines[start:end] for start, end in pairwise([*starts, len(lines)])]


def dollar_groups(lines: list[Line], name: str) -> list[tuple[Line, list[Line]]]:
    """Each line `$name` of Q-Chem or Turbomole, and the lines from there to the next dollar sign."""
    groups = [(head, rows) for head, *rows in split_at(content(lines), r"\$")]
    if groups and groups[-1][0].match(r"\$(?!end).*"):
        raise groups[-1][0].error("the file is cut short: this group has no $end")
    return [(head, rows) for head, rows in groups if head.match(rf"\$({name})( .*)?")]
