"""Atoms, and the rows and labels by which files give them."""

import re
from functools import lru_cache
from typing import NamedTuple

from pyscf.data.elements import ELEMENTS

from sw.chem.files.text import Line, parse_number

DUMMY = re.compile(r"(x|xx|bq|da)\d*|0|-1", re.IGNORECASE)  # a point without nucleus or basis functions
_GHOST = re.compile(r"(?:ghost[-_:]?|x[-_:]|@)(\w+)|gh\((\w+)\)|(\w+)(?:-bq|:)", re.IGNORECASE)
_LABELLED = re.compile(r"([a-z]{1,2})(?:[\d_]\w*'*)?", re.IGNORECASE | re.ASCII)  # O, O1, H_a, C5'
_PARAMETERS = re.compile(r"\(\s*[a-z]+\s*=[^()]*\)", re.IGNORECASE)  # Gaussian's O(Fragment=1, Iso=18)


class Atom(NamedTuple):
    element: str
    position: tuple[float, ...]  # in the file's unit
    ghost: bool  # basis functions without nucleus or electrons
    line: int
    label: str = ""  # as the file spells it

    def __str__(self) -> str:
        return f"{'ghost ' * self.ghost}{self.element} on line {self.line}"


def element_symbol(word: str) -> str | None:
    """The standard symbol for `cl`, `CL`, `Cl2` or `17`."""
    if re.fullmatch(r"\d{1,3}(\.0*)?", word):
        return str(ELEMENTS[number]) if 0 < (number := int(float(word))) < len(ELEMENTS) else None
    symbol = match[1].capitalize() if (match := _LABELLED.fullmatch(word)) else ""
    return symbol if symbol in ELEMENTS[1:] else {"D": "H", "T": "H"}.get(symbol)


@lru_cache(maxsize=1024)
def read_label(label: str) -> tuple[str | None, bool]:
    """The element of an atom's label, and whether the atom is a ghost."""
    ghost = _GHOST.fullmatch(label)
    return element_symbol("".join(ghost.groups("")) if ghost else label), bool(ghost)


def fields(line: Line) -> list[str]:
    """A comma separates only if one follows the element: in `O 0,1 0,2 0,3` it is a decimal mark."""
    text = _PARAMETERS.sub("", line.text)
    return text.replace("," if ";" not in text and re.match(r"[^\s,]+\s*,", text) else ";", " ").split()


def holds_atom(row: list[str], element: int, x: int) -> bool:
    has_element = len(row) >= max(element + 1, x + 3) and read_label(row[element])[0] is not None
    return has_element and None not in map(parse_number, row[x : x + 3])


def read_atom(line: Line, element_column: int, x: int) -> Atom:
    row = fields(line)
    if len(row) < max(element_column + 1, x + 3):
        raise line.error("expected an element and three coordinates; docs/files.md lists the forms that can be read")
    element, ghost = read_label(label := row[element_column])
    if label.lower() in ("tv", "-2"):
        raise line.error("periodic cells are not supported")
    if DUMMY.fullmatch(label):
        raise line.error(f"{label} may be a dummy atom or a ghost: remove it, or give its element, as in He-Bq")
    if element is None:
        raise line.error(f"unknown element {label[:20]!r}")
    if re.search(r"([(,]\s*znuc|\sz)\s*=", line.text, re.IGNORECASE):  # Gaussian's and ORCA's
        raise line.error("a changed nuclear charge is not supported")
    return Atom(element, tuple(line.numbers(row[x : x + 3])), ghost, line.number, label)
