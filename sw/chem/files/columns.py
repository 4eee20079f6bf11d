"""Which columns of a table hold the element and x, y and z.

Most tables are plain: element, x, y, z, and perhaps further data. But `O 0 0.0 0.0 0.1` may be an atom at the origin
with a charge behind it, or one at z = 0.1 with Gaussian's freeze flag. No single row can tell. So `Table.atoms` finds
the rival layout that suits all rows, weighs it against the plain one, and refuses the table if a doubt remains.
"""

import re
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from pyscf.data.elements import ELEMENTS, MASSES

from sw.chem.files.atoms import Atom, fields, holds_atom, read_atom, read_label
from sw.chem.files.geometry import Likeness, likeness
from sw.chem.files.text import Line, parse_number


class Layout(NamedTuple):
    name: str
    element: int  # columns count from 0
    x: int

    def x_in(self, row: list[str]) -> int:
        return 1 if self is _FLAGGED and len(row) == 4 else self.x  # a row may leave out the freeze flag

    def read(self, lines: list[Line]) -> list[Atom]:
        return [read_atom(line, self.element, self.x_in(fields(line))) for line in lines]

    def declaration(self) -> str:
        """How extended XYZ says it."""
        between = f"skip:R:{self.x - self.element - 1}:" if self.x > self.element + 1 else ""
        return f"Properties={'number:I:1:' if self.element else ''}species:S:1:{between}pos:R:3"


_PLAIN = Layout("element, x, y, z", 0, 1)
_FLAGGED = Layout("element, freeze flag, x, y, z", 0, 2)
_WEIGHED = Layout("element, nuclear charge or mass, x, y, z", 0, 2)
_ORIENTATION = Layout("number, atomic number, type, x, y, z", 1, 3)


class Table:
    def __init__(self, lines: list[Line], bohrs_per_unit: float = 1.0) -> None:
        self.lines, self.rows, self.bohrs_per_unit = lines, [fields(line) for line in lines], bohrs_per_unit

    def atoms(self, others: list[list[Line]]) -> list[Atom]:
        """`others` are the rows of the file's other structures. A rival must suit those of this width too."""
        alike = [other for other in others if other and len(fields(other[0])) == len(self.rows[0])]
        rival = next((one for one in self._rivals() if all(one in Table(other)._rivals() for other in alike)), None)
        # The first row tells an orientation table, so that a damaged row below does not change the reading.
        if re.fullmatch(r"\d+ (?!0 )[+-]?\d+ [+-]?\d+( \S*\.\S*){3}", " ".join(self.rows[0])) and self._are_integers(0):
            layout = _ORIENTATION
        else:
            layout = self._weigh(rival) if rival else _PLAIN
        for line, row in zip(self.lines, self.rows, strict=True):
            if layout.x_in(row) < layout.x and row[1] in ("0", "-1") and "." in row[2] and "." in row[3]:
                raise line.error("expected three coordinates after the freeze flag; if that is x, give it a point")
            if layout is _ORIENTATION and row[2:3] == ["1000"]:
                raise line.error("type 1000 may be a ghost atom; write rows of element, x, y, z, and a ghost as He-Bq")
        atoms = layout.read(self.lines)
        self._refuse_unnamed_layouts(layout)
        return atoms

    def _rivals(self) -> Iterator[Layout]:
        """The layouts besides the plain one that suit all rows, the most specific first."""
        if self._has_room(2) and self._is_numbered():
            if self._has_room(3) and self._are_integers(2):
                yield _ORIENTATION
            if self._has_room(3) and all(_is_charge_or_mass(*row[1:3]) for row in self.rows):
                yield Layout("number, element, nuclear charge or mass, x, y, z", 1, 3)
            yield Layout("number, element, x, y, z", 1, 2)
        if (flagged := self._rows_in_full(_FLAGGED))._has_room(2) and {row[1] for row in flagged.rows} <= {"0", "-1"}:
            yield _FLAGGED
        if self._has_room(2) and all(_is_charge_or_mass(*row[:2]) for row in self.rows):
            yield _WEIGHED
        if self._has_room(2) and self._are_integers(1) and self._have_points(2):
            yield Layout("element, integer tag, x, y, z", 0, 2)

    def _weigh(self, rival: Layout) -> Layout:
        """Each reading has two possible votes: better bond lengths, and a reason for the column that it drops."""
        follows_elements = rival is _WEIGHED and len({read_label(row[0])[0] for row in self.rows}) > 1  # as no x does
        if follows_elements or not all(holds_atom(row, _PLAIN.element, _PLAIN.x) for row in self.rows):
            return rival
        as_plain, as_rival = self._likeness(_PLAIN), self._likeness(rival)
        if rival.element == 0 and self._has_room(2) and len({(row[1], row[4]) for row in self.rows}) == 1:
            return _PLAIN  # the readings differ by a constant column: one is the other, turned and shifted
        full, ends_in_data = self._rows_in_full(rival), self._ends_in_known_data()
        second_is_no_x = full._are_integers(1) and full._have_points(rival.x)  # programs print x like y and z
        for_rival, for_plain = (as_rival > as_plain) + second_is_no_x, (as_plain > as_rival) + ends_in_data
        if for_rival > for_plain or as_plain == Likeness.IMPOSSIBLE:
            return rival
        # The plain reading flattens the other, so a stretched molecule can look bonded. That alone proves nothing.
        if for_rival == for_plain or (not ends_in_data and as_rival > Likeness.CROWDED):
            raise self.lines[0].error(_doubt(rival, _PLAIN))
        if as_rival == Likeness.ORDINARY:
            self.lines[0].warn(f"{_doubt(rival, _PLAIN)}; the columns behind the fourth look like data and are ignored")
        return _PLAIN

    def _refuse_unnamed_layouts(self, chosen: Layout) -> None:
        """MOPAC's flags, as in `N 0.0 1 0.0 1 0.11 1`, and charges or tags before x, as in `N -0.99 0.0 0.0 0.11`."""
        has_flags = all(len(row) > 6 and {row[2], row[4], row[6]} <= {"0", "1", "+1", "-1"} for row in self.rows)
        if has_flags and len({(row[2], parse_number(row[5])) for row in self.rows}) > 1:  # or it makes no difference
            raise self.lines[0].error(_doubt(Layout("element, x, flag, y, flag, z, flag (MOPAC)", 0, 1), _PLAIN))
        for x in range(chosen.x + 1, min(map(len, self.rows)) - 2):
            if not ((follows_tag := self._are_integers(x - 1)) or self._are_charges(x - 1)):
                return
            later = Layout(f"x, y, z from column {x + 1}", chosen.element, x)
            is_readable = self._have_points(x) and all(holds_atom(row, later.element, x) for row in self.rows)
            if is_readable and self._likeness(later) == Likeness.ORDINARY:
                is_sound = self._likeness(chosen) == Likeness.ORDINARY or (follows_tag and self._ends_in_known_data())
                if not is_sound or (follows_tag and chosen is not _PLAIN):
                    raise self.lines[0].error(_doubt(later, chosen))

    def _likeness(self, layout: Layout) -> Likeness:
        return likeness(layout.read(self.lines), self.bohrs_per_unit)

    def _rows_in_full(self, layout: Layout) -> "Table":
        return Table([line for line in self.lines if layout.x_in(fields(line)) == layout.x])

    def _has_room(self, x: int) -> bool:
        """For three coordinates. One bad z is a typo, which must not shift the columns; all bad are remarks."""
        is_wide = all(len(row) > x + 2 for row in self.rows)
        return is_wide and any(parse_number(row[x + 2]) is not None for row in self.rows)

    def _are_integers(self, column: int) -> bool:
        return all(re.fullmatch(r"[+-]?\d{1,9}", row[column]) for row in self.rows)

    def _have_points(self, first: int, columns: int = 3) -> bool:
        return all("." in word for row in self.rows for word in row[first : first + columns])

    def _is_numbered(self) -> bool:
        """A rising number, and then an element."""
        rising = self._are_integers(0) and all(int(above[0]) < int(below[0]) for above, below in pairwise(self.rows))
        return rising and "." not in self.rows[0][1] and read_label(self.rows[0][1])[0] is not None

    def _ends_in_known_data(self) -> bool:
        """Behind a plain row, three columns are forces. One column, alone or before those, may be tags or charges."""
        if (widths := set(map(len, self.rows))) not in ({5}, {8}):
            return widths == {7}
        return (self._are_integers(4) and self._have_points(2, columns=2)) or self._are_charges(4)

    def _are_charges(self, column: int) -> bool:
        """The z of a symmetric molecule also adds up to zero, but it differs too much among atoms of one element."""
        charges = [parse_number(row[column]) or 0.0 for row in self.rows]
        by_element: dict[str | None, list[float]] = {}
        for row, charge in zip(self.rows, charges, strict=True):
            by_element.setdefault(read_label(row[0])[0], []).append(charge)
        alike = all(max(own) - min(own) < (0.7 if element == "H" else 1.5) for element, own in by_element.items())
        return alike and -3 < min(charges) < 0 < max(charges) < 4 and abs(sum(charges) - round(sum(charges))) < 0.02


def _is_charge_or_mass(label: str, word: str) -> bool:
    number, value = ELEMENTS.index(read_label(label)[0] or "X"), parse_number(word) or 0.0
    return bool(number and (value == number or abs(value / MASSES[number] - 1) < 0.02))


def _doubt(first: Layout, second: Layout) -> str:
    remedies = " or ".join(dict.fromkeys([first.declaration(), second.declaration()]))
    readings = f"the columns may be '{first.name}' or '{second.name}' and further data"
    return f"{readings}; remove the extra columns, or put {remedies} on an XYZ comment line"
