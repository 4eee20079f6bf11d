"""The molecule in an input of Turbomole, Q-Chem or ORCA. Each job of an input is a structure."""

import re
from collections.abc import Iterator
from itertools import takewhile

from sw.chem.files.frames import STATE_LINE, Frame
from sw.chem.files.text import Line, content, dollar_groups, split_at
from sw.chem.files.zmatrix import cartesian_rows


def turbomole_frames(lines: list[Line]) -> Iterator[Frame]:
    for head, _ in dollar_groups(lines, r"periodic [1-3]|coord .*frac\w*"):
        raise head.error("periodic cells are not supported")
    for head, _ in dollar_groups(lines, "(closed|alpha|open) shells|charge from"):
        head.warn("the occupations of a control file are not read; give --charge and --spin")
    states = [head for head, _ in dollar_groups(lines, "eht|chrg|charge|spin")]  # as xtb writes them
    for head, rows in dollar_groups(lines, "coord"):
        atoms = [row.with_words(row.words[3:4] + row.words[:3]) for row in rows if not row.match(r"(\S+ ){3}q( .*)?")]
        unit = head.with_words(["units=angstrom" if head.match(".* ang.*") else "units=bohr"])
        yield Frame(cartesian_rows(atoms), states, [unit])


def qchem_frames(lines: list[Line]) -> Iterator[Frame]:
    for job in split_at(lines, "@@@"):
        units = [line.with_words(["units=bohr"]) for line in job if line.match(r"input_bohr[ =]+(true|1)\b.*")]
        for head, rows in dollar_groups(job, "molecule"):
            if rows and STATE_LINE.fullmatch(rows[0].text) and not rows[-1].match("read.*"):
                # A fragment begins with two hyphens, and with a charge and multiplicity of its own.
                atoms = [row for row in rows if not (row.text.startswith("--") or STATE_LINE.fullmatch(row.text))]
                yield Frame(cartesian_rows(atoms), statements=[rows[0], *units])
            elif job[0] is lines[0]:  # a later job may `read` the structure of this one
                raise head.error("expected the charge and the multiplicity, and then the atoms")


def orca_frames(lines: list[Line]) -> Iterator[Frame]:
    """The atoms stand between `* xyz 0 1` and `*`, or between `coords` and `end` in the block %coords."""
    for job in split_at(lines, r"\$new_job"):
        keywords = [line.match(r"! ?(?:[^#]* )?(bohrs|angs)\b.*") for line in job]
        stated = [line.with_words(["units", unit[1]]) for line, unit in zip(job, keywords, strict=True) if unit]
        job = content(job)
        block = [line for part in split_at(job, "[%*]") if part[0].match("%coords.*") for line in part]
        stated += [line for line in block if line.match(r".*\b(ctyp|charge|mult|units)[ =].*")]
        for i, head in enumerate(job):
            if star := head.match(r"\* ?([a-z]+) ([+-]?\d+ \d+)( .*)?"):
                if star[3]:
                    raise head.error("the atoms are in another file: run that, with --charge and --spin")
                yield _orca_frame(job[i:], star[1], [head.with_words([star[2]]), *stated])
            elif head in block and head.match(r"(.* )?coords"):
                yield _orca_frame(job[i:], "int" if any(s.match(r".*ctyp\W+int.*") for s in stated) else "xyz", stated)


def _orca_frame(lines: list[Line], kind: str, statements: list[Line]) -> Frame:
    rows: list[Line] = []
    for line in takewhile(lambda line: not line.match(r"\*|end( end)?"), lines[1:]):
        # C(2) is in fragment 2, $ freezes a coordinate, and `O :` is a ghost.
        words = re.sub(r"\s+:", ":", re.sub(r"\s*\(\d+\)|\$", "", line.text)).replace(":", ": ").split()
        if kind.startswith("int") and len(words) > 6:  # three atoms, and then distance, angle and dihedral
            words = [words[i] for i in (0, 1, 4, 2, 5, 3, 6)][: 1 + 2 * len(rows)]
        rows.append(line.with_words(words))
    if len(rows) == len(lines) - 1:
        raise lines[0].error("the file is cut short: these atoms do not end")
    return Frame(cartesian_rows(rows), statements=statements)
