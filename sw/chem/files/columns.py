"""Which columns of a table hold the element and x, y and z.

Most tables are plain: element, x, y, z, and perhaps further data. But `O 0 0.0 0.0 0.1` may be an atom at the origin
with a charge behind it, or one at z = 0.1 with Gaussian's freeze flag. No single row can tell. So `read_atoms` finds
the rival layout that suits all rows, weighs it against the plain one, and refuses the table if a doubt remains.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

from pyscf.data.elements import ELEMENTS, MASSES

from sw.chem.files.atoms import Atom, fields, holds_atom, read_atom, read_label
from sw.chem.files.geometry import Likeness, likeness
from sw.chem.files.text import Line, parse_number

Table = list[list[str]]  # the words of each row


@dataclass(frozen=True)
class Layout:
    name: str
    element: int  # columns count from 0
    x: int

    def x_in(self, row: list[str]) -> int:
        """A row may leave out the freeze flag."""
        return 1 if self is _FLAGGED and len(row) == 4 else self.x

    def atoms(self, lines: list[Line]) -> list[Atom]:
        return [read_atom(line, self.element, self.x_in(fields(line))) for line in lines]

    def declaration(self) -> str:
        """How extended XYZ says it."""
        before = f"before:R:{self.element}:" if self.element else ""
        between = f"skip:R:{self.x - self.element - 1}:" if self.x > self.element + 1 else ""
        return f"Properties={before}species:S:1:{between}pos:R:3"


PLAIN = Layout("element, x, y, z", 0, 1)
_FLAGGED = Layout("element, freeze flag, x, y, z", 0, 2)
_WEIGHED = Layout("element, nuclear charge or mass, x, y, z", 0, 2)
_ORIENTATION = Layout("number, atomic number, type, x, y, z", 1, 3)


def read_atoms(lines: list[Line], others: list[list[Line]], bohrs: float) -> list[Atom]:
    """`others` are the rows of the file's other structures, and `bohrs` is the length of its unit."""
    table = [fields(line) for line in lines]
    alike = [other for other in others if other and len(fields(other[0])) == len(table[0])]
    rivals = (rival for rival in _rivals(table) if all(rival in _rivals([*map(fields, other)]) for other in alike))
    layout = _ORIENTATION if _begins_as_orientation(table) else next(rivals, PLAIN)
    if layout is not PLAIN and _plain_wins(lines, table, layout, bohrs):
        layout = PLAIN
    for line, row in zip(lines, table, strict=True):
        if layout.x_in(row) < layout.x and row[1] in ("0", "-1") and _have_points([row], 2):
            raise line.error("expected three coordinates after the freeze flag; if that is x, give it a decimal point")
        if layout is _ORIENTATION and row[2:3] == ["1000"]:
            raise line.error("type 1000 may be a ghost atom; write rows of element, x, y, z, with He-Bq for a ghost He")
    atoms = layout.atoms(lines)
    _refuse_mopac_flags(lines, table)
    _refuse_later_coordinates(lines, table, layout, bohrs)
    return atoms


def _rivals(table: Table) -> Iterator[Layout]:
    """The layouts besides the plain one that suit all rows, the most specific first.

    One bad coordinate does not rule a layout out, or a typo would shift the columns.
    """
    numbered = _has_room(table, 2) and _is_numbered(table)
    if numbered and _has_room(table, 3) and _are_integers(table, 2):
        yield _ORIENTATION
    if numbered and _has_room(table, 3) and all(_is_charge_or_mass(*row[1:3]) for row in table):
        yield Layout("number, element, nuclear charge or mass, x, y, z", 1, 3)
    if numbered:
        yield Layout("number, element, x, y, z", 1, 2)
    flagged = [row for row in table if len(row) != 4]
    if _has_room(flagged, 2) and all(row[1] in ("0", "-1") for row in flagged):
        yield _FLAGGED
    if _has_room(table, 2) and all(_is_charge_or_mass(*row[:2]) for row in table):
        yield _WEIGHED
    if _has_room(table, 2) and _are_integers(table, 1) and _have_points(table, 2):
        yield Layout("element, integer tag, x, y, z", 0, 2)


def _plain_wins(lines: list[Line], table: Table, rival: Layout, bohrs: float) -> bool:
    if not all(holds_atom(row, PLAIN.element, PLAIN.x) for row in table):
        return False
    if rival is _ORIENTATION and _begins_as_orientation(table):
        return False
    if rival is _WEIGHED and len({read_label(row[0])[0] for row in table}) > 1:
        return False  # no x follows the elements by chance
    as_plain, as_rival = likeness(PLAIN.atoms(lines), bohrs), likeness(rival.atoms(lines), bohrs)
    if rival.element == 0 and min(map(len, table)) > 4 and len({(row[1], row[4]) for row in table}) == 1:
        return True  # the readings differ by a constant column: one is the other, turned and shifted
    if as_plain == Likeness.IMPOSSIBLE:
        return False

    # Each side has two possible votes: better bond lengths, and a reason for the column that it drops.
    full_rows = [row for row in table if rival.x_in(row) == rival.x]
    is_no_coordinate = _are_integers(full_rows, 1) and _have_points(full_rows, rival.x)  # x is printed like y and z
    ends_in_data = _ends_in_known_data(table)
    for_rival, for_plain = (as_rival > as_plain) + is_no_coordinate, (as_plain > as_rival) + ends_in_data
    if for_rival > for_plain:
        return False
    # The plain reading flattens the other, which can make a stretched molecule look bonded. That alone proves nothing.
    if for_rival == for_plain or (not ends_in_data and as_rival > Likeness.CROWDED):
        raise lines[0].error(_doubt(rival, PLAIN))
    if as_rival == Likeness.ORDINARY:
        lines[0].warn(f"{_doubt(rival, PLAIN)}; the columns behind the fourth look like further data, and are ignored")
    return True


def _refuse_mopac_flags(lines: list[Line], table: Table) -> None:
    flagged = all(len(row) > 6 and {row[2], row[4], row[6]} <= {"0", "1", "+1", "-1"} for row in table)
    if flagged and len({(row[2], parse_number(row[5])) for row in table}) > 1:  # or both give the same molecule
        raise lines[0].error(
            f"the columns may be MOPAC's 'element, x, flag, y, flag, z, flag' or '{PLAIN.name}' and further data; "
            f"remove the flags, or put {PLAIN.declaration()} on an XYZ comment line"
        )


def _refuse_later_coordinates(lines: list[Line], table: Table, chosen: Layout, bohrs: float) -> None:
    """What was taken for x may be charges or integer tags, as in `N -0.99 0.0 0.0 0.11`, with the true x behind."""
    for x in range(chosen.x + 1, min(map(len, table)) - 2):
        follows_tag = _are_integers(table, x - 1)
        if not (follows_tag or _are_charges(table, x - 1)):
            return
        later = Layout(f"x, y, z from column {x + 1}", chosen.element, x)
        is_readable = _have_points(table, x) and all(holds_atom(row, later.element, x) for row in table)
        if is_readable and likeness(later.atoms(lines), bohrs) == Likeness.ORDINARY:
            is_bonded = likeness(chosen.atoms(lines), bohrs) == Likeness.ORDINARY
            is_explained = is_bonded or (follows_tag and _ends_in_known_data(table))
            if not is_explained or (follows_tag and chosen is not PLAIN):
                raise lines[0].error(_doubt(later, chosen))


def _doubt(first: Layout, second: Layout) -> str:
    return (
        f"the columns may be '{first.name}' or '{second.name}' and further data; remove the extra column, or "
        f"put {first.declaration()} or {second.declaration()} on an XYZ comment line"
    )


def _begins_as_orientation(table: Table) -> bool:
    """The first row tells, so that a damaged row further down is refused and does not change the reading."""
    first = " ".join(table[0])
    return bool(re.fullmatch(r"\S+ (?!0 )[+-]?\d+ [+-]?\d+( \S*\.\S*){3}", first)) and _are_integers(table, 0)


def _has_room(table: Table, x: int) -> bool:
    """For three coordinates from column `x` on. Words where z should be are remarks behind a plain row."""
    return all(len(row) > x + 2 for row in table) and any(parse_number(row[x + 2]) is not None for row in table)


def _are_integers(table: Table, column: int) -> bool:
    return all(re.fullmatch(r"[+-]?\d{1,9}", row[column]) for row in table)


def _have_points(table: Table, x: int) -> bool:
    return all("." in word for row in table for word in row[x : x + 3])


def _is_numbered(table: Table) -> bool:
    """A rising number, and then an element."""
    rising = _are_integers(table, 0) and all(int(above[0]) < int(below[0]) for above, below in pairwise(table))
    return rising and "." not in table[0][1] and read_label(table[0][1])[0] is not None


def _is_charge_or_mass(label: str, word: str) -> bool:
    number, value = ELEMENTS.index(read_label(label)[0] or "X"), parse_number(word) or 0.0
    return bool(number and (value == number or abs(value / MASSES[number] - 1) < 0.02))


def _ends_in_known_data(table: Table) -> bool:
    """Behind a plain row: three columns are forces, and one, or one and forces, may be integer tags or charges."""
    widths = set(map(len, table))
    if widths not in ({5}, {8}):
        return widths == {7}
    return (_are_integers(table, 4) and all("." in row[2] and "." in row[3] for row in table)) or _are_charges(table, 4)


def _are_charges(table: Table, column: int) -> bool:
    charges = [parse_number(row[column]) or 0.0 for row in table]
    by_element: dict[str | None, list[float]] = {}
    for row, charge in zip(table, charges, strict=True):
        by_element.setdefault(read_label(row[0])[0], []).append(charge)
    # The z of a symmetric molecule also adds up to zero, but it differs too much among atoms of one element.
    alike = all(max(own) - min(own) < (0.7 if element == "H" else 1.5) for element, own in by_element.items())
    return alike and -3 < min(charges) < 0 < max(charges) < 4 and abs(sum(charges) - round(sum(charges))) < 0.02
