"""Shells and core potentials as numbers in PySCF's form, and the checks that every form of file shares."""

from collections import deque
from dataclasses import dataclass, field
from typing import Any

from pyscf import gto

from sw.chem.files.text import Line

LETTERS = "spdfghiklmn"
LOCAL = -1  # the channel of a potential that acts on every angular momentum

ShellTable = list[Any]  # PySCF's form: [l, [exponent, coefficient, ...], ...]
Channels = dict[int, list[Line]]  # the rows of a potential, by angular momentum

_POWERS = 7  # PySCF takes the terms r^(n - 2) exp(-ar²) for n below this
_HIGHEST_CHANNEL = 5
_ROW = r"[+-]?\.?\d.*"


@dataclass
class BasisSet:
    """Shells and effective core potentials by element, as numbers in PySCF's form."""

    shells: dict[str, list[ShellTable]] = field(default_factory=dict)
    potentials: dict[str, Any] = field(default_factory=dict)
    cartesian: bool = False
    finished: set[str] = field(default_factory=set)  # the elements whose block in a file has ended

    def functions(self, element: str, cartesian: bool) -> int:
        sizes = ((shell[0], len(shell[-1]) - 1) for shell in self.shells[element])
        return sum(((l + 1) * (l + 2) // 2 if cartesian else 2 * l + 1) * contractions for l, contractions in sizes)

    def add_shells(self, head: Line, element: str, shells: list[ShellTable]) -> None:
        if element in self.finished:
            raise head.error(f"a second basis for {element} starts here")
        self.shells.setdefault(element, []).extend(shells)

    def finish_elements(self) -> None:
        self.finished = set(self.shells)

    def add_potential(self, head: Line, element: str, core: int, channels: Channels, columns: str = "nac") -> None:
        """`columns` names those of a row: n for the power, a for the exponent, c for the coefficient, - for another."""
        if element in self.potentials:
            raise head.error(f"a second core potential for {element} is here")
        if not 0 <= core <= gto.charge(element):
            raise head.error(f"{element} cannot have {core} core electrons")
        if not channels or max(channels) > _HIGHEST_CHANNEL:
            raise head.error("a core potential needs one or more channels, of angular momentum up to h")
        self.potentials[element] = [core, [[l, _terms(rows, columns)] for l, rows in sorted(channels.items())]]


def _terms(rows: list[Line], columns: str) -> list[list[list[float]]]:
    by_power: list[list[list[float]]] = [[] for _ in range(_POWERS)]
    for row in rows:
        numbers = row.numbers(row.words)
        if len(numbers) != len(columns):
            raise row.error(f"expected {len(columns)} numbers for a term of a core potential")
        power, exponent, coefficient = (numbers[columns.index(name)] for name in "nac")
        if coefficient:  # zero is the placeholder of an empty channel
            if power not in range(_POWERS) or exponent <= 0:
                raise row.error(f"a term needs a whole power from 0 to {_POWERS - 1} and a positive exponent")
            by_power[int(power)].append([exponent, coefficient])
    return by_power


def take(head: Line, lines: deque[Line], count: int, what: str = "rows") -> list[Line]:
    """The next `count` rows of numbers, which `head` announced."""
    rows = [lines.popleft() for _ in range(count) if lines and lines[0].match(_ROW)]
    if len(rows) < count:
        raise head.error(f"{count} {what} announced, {len(rows)} found; the file is damaged or cut short")
    return rows


def take_channels(head: Line, lines: deque[Line], lmax: int) -> Channels:
    """The local channel and then s, p, ... below `lmax`, each as an optional title, a count and that many rows."""
    channels = {}
    for l in range(LOCAL, lmax):
        if lines and not lines[0].match(_ROW):
            lines.popleft()
        if not lines or not (count := lines[0].match(r"(\d{1,4})( -* ?[a-z].*| --.*)?")):
            raise head.error(f"the file is damaged or cut short: {lmax + 1} channels announced, {l + 1} found")
        channels[l] = take(lines.popleft(), lines, int(count[1]))
    return channels


def shell_tables(head: Line, letters: str, rows: list[Line], scale: float = 1.0) -> list[ShellTable]:
    """One table for a plain shell, and one for each letter of a fused shell such as SP."""
    letters = letters.lower()
    if letters not in ("sp", "spd", "l", *LETTERS):
        raise head.error(f"unknown shell type {letters.upper()[:20]!r}")
    if not rows:
        raise head.error("this shell has no primitives")
    table = [row.numbers(row.words) for row in rows]
    if letters == "l" and len(table[0]) == 3:
        letters = "sp"
    width = len(letters) + 1 if len(letters) > 1 else max(2, *map(len, table))
    for row, numbers in zip(rows, table, strict=True):
        if len(numbers) != width:
            raise row.error(f"expected an exponent and {width - 1} coefficient{'s' * (width > 2)}")
        if numbers[0] <= 0:
            raise row.error("an exponent must be positive")
        numbers[0] *= scale * scale
    if not all(map(any, zip(*table, strict=True))):
        raise head.error("a column of this shell's coefficients is all zero")
    if len(letters) == 1:
        return [[LETTERS.index(letters), *table]]
    return [[l, *([row[0], row[1 + l]] for row in table)] for l in range(len(letters))]
