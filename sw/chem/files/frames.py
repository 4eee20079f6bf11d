"""The structures of a file: XYZ frames, bare rows of atoms, a Gaussian input or Gaussian's orientation tables."""

import re
from dataclasses import dataclass, field
from itertools import accumulate, dropwhile, pairwise, takewhile

from hw.errors import ErigenError
from sw.chem.files.atoms import DUMMY, fields, holds_atom, read_label
from sw.chem.files.columns import Layout
from sw.chem.files.text import Line, content, parse_number
from sw.chem.files.zmatrix import cartesian_rows, is_internal

COUNT = r"(\d{1,9})(?: atoms?)?(?: (bohr|au|angstrom|ang))?[,; ]*([#!].*)?"
_STATE = r"[+-]?\d{1,3}[\s,]+\d{1,3}"  # charge and multiplicity; Gaussian repeats them for each fragment
STATE_LINE = re.compile(rf"{_STATE}(?:(?:[\s,]+{_STATE}){{2,}})?[\s,]*")
_DIRECTIVE = r"(units?|charge|multiplicity|mult|spin)\b.*|symmetry \w+|no_?com|no_?reorient"
TABLE_HEADING = "center atomic (atomic )?coordinates.*"
_TABLE = r"-?\d+ \d+ (-?\d+\.\d+ ?){3}"  # a row of an orientation table, behind its number
# Bonds as in `1 2 1.0 3 1.0` or `B 1 2 F`, a basis for `C H O 0`, and variables as in `B1 0.9 S 5 0.1` or `B1 = 0.9 F`.
_OTHER_SECTIONS = r"([bdx] )?\d+ ([1-9]\d*|\*) .*|[a-z -]+ 0|.* [sf]( .*)?|.*=[^)]*"
_LOGGED_STATE = r"charge ?= ?-?\d+ multiplicity ?= ?\d+.*"


@dataclass
class Frame:
    body: list[Line]  # the rows of atoms, and in XYZ whatever follows them
    comments: list[Line] = field(default_factory=list)  # free text, which may state charge, multiplicity or unit
    statements: list[Line] = field(default_factory=list)  # lines that are there to state them
    announced: int | None = None
    is_from_database: bool = False  # its atoms may have names such as CA, and its hydrogens may be left out
    doubts: dict[str, Line] = field(default_factory=dict)  # warnings, in case this frame is chosen

    def keys(self) -> dict[str, str]:
        """The keys of extended XYZ's comment line, in lower case."""
        text = " ".join(comment.text for comment in self.comments).lower()
        pairs = re.findall(r"""\b(\w+)\s*=\s*("[^"]*"|'[^']*'|\[[^\]]*\]|\S+)""", text)
        return {key: value.strip("\"'") for key, value in pairs}

    def columns(self) -> dict[str, range]:
        declared = re.findall(r"(\w+):[sril]:(\d{1,3})", self.keys().get("properties", ""))
        bounds = pairwise(accumulate((int(width) for _, width in declared), initial=0))
        return {name: range(*span) for (name, _), span in zip(declared, bounds, strict=True)}

    def values(self, names: str) -> dict[str, list[list[float]]]:
        """Each atom's numbers in the columns whose names match. ASE's key `magmom` is a table of one row."""
        total = parse_number(self.keys().get("magmom", "")) if re.fullmatch(names, "magmom") else None
        return ({"the key magmom": [[total]]} if total else {}) | {
            name: [row.numbers(["".join(fields(row)[i : i + 1]) for i in span]) for row in self.rows()]
            for name, span in self.columns().items()
            if re.fullmatch(names, name)
        }

    def layout(self) -> Layout | None:
        columns = self.columns()
        if (element := columns.get("species", columns.get("z"))) and "pos" in columns:
            return Layout("as declared", element.start, columns["pos"].start)
        if columns:
            raise self.comments[-1].error("Properties must name the columns species and pos")
        return None

    def rows(self) -> list[Line]:
        """The lines of the atoms, which must be as many as announced."""
        if re.search("[t1]", self.keys().get("pbc", "t" if "lattice" in self.keys() else "f")):
            raise self.comments[-1].error('periodic cells are not supported; if this is a molecule, write pbc="F F F"')
        # Data sets put properties after the atoms. More atoms there would be dropped unseen.
        rows, layout = self.body[: self.announced], self.layout()
        found = len(rows) + sum(_is_atom(line, layout) for line in self.body[len(rows) :])
        if self.announced not in (None, found):
            count = self.statements[0]
            raise ErigenError(f"{count.path}, line {count.number}: {self.announced} atoms announced, {found} found")
        return rows


def _is_atom(line: Line, declared: Layout | None = None) -> bool:
    """Whether the line has an element and three numbers, in any layout."""
    row = fields(line)
    if declared:
        return holds_atom(row, declared.element, declared.x)
    return holds_atom(row, 0, 1) or (holds_atom(row, 1, 2) and row[0].isdecimal())


def _is_statement(line: Line) -> bool:
    return bool((STATE_LINE.fullmatch(line.text) and not _is_atom(line)) or line.match(_DIRECTIVE))


def xyz_frames(lines: list[Line]) -> list[Frame]:
    counts = {i: count for i, line in enumerate(lines) if (count := line.match(COUNT))}
    starts = [first := min(counts)]
    for i, count in counts.items():
        # The line after a count is a comment, even if it is a number. A lone number behind the atoms is data.
        if i > starts[-1] + 1:
            repeats_count = len(starts) > 1 and count[1] == counts[first][1]  # a trajectory that breaks off
            following = _xyz_frame(lines[i : i + 5], count)
            starts += [i] * (repeats_count or any(_is_atom(row, following.layout()) for row in following.body[:1]))
    return [_xyz_frame(lines[start:end], counts[start]) for start, end in pairwise([*starts, len(lines)])]


def _xyz_frame(lines: list[Line], count: re.Match[str]) -> Frame:
    body = [line for line in content(lines[2:]) if line.text != ">"]  # ORCA puts > between frames
    atoms, comment = int(count[1]), content(lines[1:2])
    frame = Frame(body, lines[1:2], [lines[0].with_words([f"units={count[2]}" if count[2] else ""])], atoms)
    if len(body) == atoms - 1 and comment and _is_atom(comment[0]):
        frame.body, frame.comments = comment + body, []  # typed without a comment line
    elif body and _is_statement(body[0]):
        frame.statements.append(body.pop(0))
    elif body and not (comment or _is_atom(body[0]) or body[0].match(COUNT) or len(body) == atoms):
        frame.comments.append(body.pop(0))  # a blank row came before the comment
    while len(frame.body) > atoms and frame.body[-1].match(_DIRECTIVE):
        frame.comments.append(frame.body.pop())
    return frame


def orientation_tables(whole: list[Line]) -> list[Frame]:
    """Pasted tables or a whole log. A log prints each structure in two orientations, of which one is kept."""
    lines, by_title = content(whole), dict[str, list[Frame]]()
    comments = list(takewhile(lambda line: not line.without_comment().text, whole))
    state = list(filter(_is_statement, lines[:1]))  # typed above a pasted table
    for i, line in enumerate(lines):
        if line.match(_LOGGED_STATE) and not (i and lines[i - 1].match(_LOGGED_STATE)):
            state = [line]  # the lines below it are those of fragments or layers
        elif line.match(TABLE_HEADING):
            below = dropwhile(lambda row: row.match("(number|---).*"), (lines[j] for j in range(i + 1, len(lines))))
            if not (rows := list(takewhile(lambda row: row.text[0].isdecimal(), below))):
                raise line.error("this table has no atoms")
            title = "".join(above.text for above in lines[max(i - 2, 0) : i] if above.match(".*orientation.*"))
            unit = line.with_words(["units=bohr" if line.match(".*bohr.*") else "units=angstrom"])
            earlier = by_title.setdefault(title, [])
            expected = len(earlier[-1].body) if earlier and rows[-1] is lines[-1] else None  # the log may break off
            earlier.append(Frame(rows, comments, [unit, *state], expected))
    return max(by_title.values(), key=lambda frames: (len(frames), frames[-1].body[0].number), default=[])


def gaussian_or_bare_frames(whole: list[Line]) -> list[Frame]:
    """A Gaussian input is route, title and molecule, with a blank line after each. Other sections may follow."""
    lines = [line for line in whole if not line.text.startswith("!")]
    after_blank = {line.number for above, line in pairwise(lines) if not above.text.strip(",;")}
    filled = content(lines)
    states = (i for i, line in enumerate(filled[:-1]) if line.number in after_blank and STATE_LINE.fullmatch(line.text))
    start = next((i for i in states if not _is_statement(filled[i + 1])), None)  # a title may be two numbers
    header = [line for line in lines if line.text and start is not None and line.number < filled[start].number]
    title = max((i for i, line in enumerate(header) if line.number in after_blank), default=0)
    if not title or not header[0].text.startswith(("%", "#")) or any(map(_is_atom, header)):
        return _bare_frames(whole)
    state, *below = filled[start:]
    ends = (i for i, line in enumerate(below) if i and line.number in after_blank and not _is_row(line, i))
    rows = below[: next(ends, len(below))]
    for above, line in pairwise(below[len(rows) - 1 :]):
        is_stray = line.number in after_blank and _is_atom(line) and _is_row(line, 3)
        if line.match("--link1--") or is_stray or (STATE_LINE.fullmatch(above.text) and _is_row(line, 0)):
            raise line.error("a second job or structure starts here; give a Gaussian input with only one")
    route = [line for line in header[:title] if line.match("[^%].*unit.*|unit.*")]
    units = [line.with_words([re.sub(r"(rad|deg)\w*\s*,\s*", "", line.text.lower())]) for line in route]
    radians = any(line.match(r".*units?\W+(\w+\W+)?rad.*") for line in route)
    return [Frame(cartesian_rows(rows, below[len(rows) :], radians), statements=[*units, state])]


def _has_label(line: Line) -> bool:
    return any(read_label(word)[0] or DUMMY.fullmatch(word) for word in fields(line)[:1])


def _is_row(line: Line, above: int) -> bool:
    """Whether the atoms of a Gaussian input go on behind a blank row."""
    is_cartesian = len(fields(line)) > 3 and not line.match(_OTHER_SECTIONS)
    return _has_label(line) and (is_cartesian or is_internal(fields(line), above))


def _bare_frames(lines: list[Line]) -> list[Frame]:
    frames = [Frame([])]
    for whole in lines:
        line, frame = whole.without_comment(), frames[-1]
        if line.match("[,;]*|-{3,}"):
            frame.comments += [whole] * (not frame.body)
        elif line.text == "--":
            raise line.error("fragments are not read: remove this line, and give the total charge and multiplicity")
        elif _is_statement(line):
            if frame.body and _is_atom(frame.body[-1]) and STATE_LINE.fullmatch(line.text):
                raise line.error("expected an element and three coordinates; charge and multiplicity come first")
            frame.statements.append(line)
        elif line.text == ">":
            frames.append(Frame([]))
        elif len(frame.body) > 1 and line.match(f"1 {_TABLE}") and frame.body[-1].match(f"{len(frame.body)} {_TABLE}"):
            frames.append(Frame([line]))
        else:
            frame.body.append(line)
    for frame in frames:
        if frame.body and len(fields(frame.body[0])) == 1 and _has_label(frame.body[0]):
            frame.body = cartesian_rows(frame.body)
    return frames
