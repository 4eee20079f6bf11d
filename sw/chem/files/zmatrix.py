"""The atoms of a program's input, which may have variables, dummy atoms and a Z-matrix, as rows of element, x, y, z."""

import re
from collections.abc import Sequence

import numpy as np

from sw.chem.files.atoms import DUMMY, fields
from sw.chem.files.text import Line
from sw.chem.memory import require_within_limits


def is_internal(words: list[str], above: int) -> bool:
    """Whether this is the row of a Z-matrix that has `above` rows before it: `O`, `H 1 r`, `H O1 r 2 104.5`, ..."""
    pairs = min(above, 3)
    flag = "( 0| -?1)?" if pairs == 3 else ""
    return bool(re.fullmatch(rf"[^\s.]+( [1-9a-z]\w* \S+){{{pairs}}}{flag}", " ".join(words).lower()))


def cartesian_rows(lines: list[Line], behind: Sequence[Line] = (), radians: bool = False) -> list[Line]:
    """Variables are defined among the `lines` or `behind` them, as `r = 0.96` or `r 0.96`. A value is one number."""
    used = {word.lower().lstrip("+-") for line in lines for word in fields(line)[1:]}
    rows, variables = [], dict[str, str]()
    for line in [*lines, *behind]:
        found = line.match(r"(?!h 0$)([a-z]\w*)(?:( ?= ?)|[ ,]+)([^ ,]+)(,| [a-z]\b.*)?")  # `H 0` opens a basis
        if found and (found[2] or (found[1] in used and not found[4]) or line.number > lines[-1].number):
            if variables.setdefault(found[1], found[3]) != found[3] and found[2]:
                raise line.error(f"{found[1]} is both {variables[found[1]]} and {found[3]}")
        elif line.number <= lines[-1].number and not line.match("(variables|constants):?"):
            rows.append(line)
    require_within_limits(atoms=len(rows))
    table = [fields(row) for row in rows]
    if any(is_internal(words, above) for above, words in enumerate(table) if not 0 < above < 3):
        rows = _place(rows, table, variables, radians)
    elif variables:
        rows = [row.with_words([*row.words[:1], *_filled_in(row.words[1:], variables)]) for row in rows]
    return [row for row in rows if not DUMMY.fullmatch(fields(row)[0])]


def _filled_in(words: list[str], variables: dict[str, str]) -> list[str]:
    values = (("-" * word.startswith("-"), variables.get(word.lower().lstrip("+-")), word) for word in words)
    return [re.sub(r"^--|(?<=^-)\+", "", sign + value) if value else word for sign, value, word in values]


def _place(rows: list[Line], table: list[list[str]], variables: dict[str, str], radians: bool) -> list[Line]:
    """ASE does the geometry. It gets numbers only, for it knows no ghosts, and it leaves the unit as it is."""
    try:
        from ase.io.zmatrix import parse_zmatrix
    except ModuleNotFoundError:
        raise rows[0].error("a Z-matrix needs ASE: pip install 'erigen[ase]'") from None
    numbers: dict[str, int] = {}  # of the rows so far, by number and by label; 0 if two rows share a label
    texts, torsions = [], []
    for above, (row, words) in enumerate(zip(rows, table, strict=True)):
        if is_internal(words, above) and words[7:] in ([], ["0"]) and (above > 2 or len(table[0]) == 1):
            partners = [numbers.get(word.lower(), 0) for word in words[1:7:2]]
            values = row.numbers(_filled_in(words[2:7:2], variables))
            if 0 in partners or len(set(partners)) < len(partners) or min(values[:1], default=1) <= 0:
                raise row.error("expected a positive distance, and different atoms from the rows above")
            texts.append("".join(f" {partner} {value!r}" for partner, value in zip(partners, values, strict=True)))
            torsions += [(row, [above, *(partner - 1 for partner in partners)])] if above > 2 else []
        elif len(words) in (4, 5) and words[1:-3] in ([], ["0"], ["-1"]) and (above > 2 or len(table[0]) > 1):
            texts.append(" 0 {!r} {!r} {!r}".format(*row.numbers(_filled_in(words[-3:], variables))))
        else:
            raise row.error("expected a Z-matrix with rows such as 'O', 'H 1 r', 'H 1 r 2 a', 'H 1 r 2 a 3 dihedral'")
        numbers |= {words[0].lower(): 0 if words[0].lower() in numbers else above + 1} if words[0][0] > "9" else {}
        numbers[str(above + 1)] = above + 1
    with np.errstate(all="ignore"):
        points = parse_zmatrix(
            [f"X{text}" for text in texts], "angstrom", "radians" if radians else "degrees"
        ).positions
        for row, atoms in torsions:
            bond, axis, arm = np.diff(points[atoms], axis=0)
            if not (np.linalg.norm(np.cross(axis, arm)) > 1e-6 or np.linalg.norm(np.cross(axis, bond)) < 1e-6):
                raise row.error("the three atoms named here are in line, so they fix no dihedral: add a dummy atom X")
    return [row.with_words([fields(row)[0], *map(repr, xyz)]) for row, xyz in zip(rows, points.tolist(), strict=True)]
