"""MDL's molfiles, V2000 and V3000. Each record of an SDF file is a structure."""

import re
from collections.abc import Iterator
from itertools import pairwise

from sw.chem.files.frames import Frame, stating
from sw.chem.files.text import Line, split_at

_COUNTS = r"(?:m v30 counts )?(\d+?)(?: \d+|\d{3})( \d+)*( ?v2000)?"  # atoms and bonds, which touch from 100 on
_CODES = {"1": "chg=3", "2": "chg=2", "3": "chg=1", "4": "rad=2", "5": "chg=-1", "6": "chg=-2", "7": "chg=-3"}


def molfile_frames(lines: list[Line]) -> Iterator[Frame]:
    records = split_at([line for line in lines if line.text], r"\${4}")
    return (_frame(record) for record in records if len(record) > 1)


def _frame(record: list[Line]) -> Frame:
    table, *data = split_at(record, r"m\s+end$|>")
    if not data or not data[0][0].match("m end"):
        raise table[-1].error("the file is cut short: this structure has no line 'M  END'")
    frame = Frame([], stating(table[:4]))
    in_rows: list[tuple[Line, str]] = []  # charges and radicals, as V3000 writes them: chg=-1 rad=2
    listed: list[tuple[Line, str]] = []  # from V2000's lines M CHG and M RAD, which replace those in the rows
    for above, line in pairwise(table):
        if not frame.body and (counts := above.match(_COUNTS)):
            frame.announced, frame.statements = int(counts[1]), [above.with_words([])]
        if frame.announced and (atom := line.match(r"(\S+ \S+ \S+) ([a-z*]\S*)(?: \S+ (\d))?( [\d -]+)?")):
            if not line.match(r"m .*"):
                frame.body.append(line.with_words([atom[2].capitalize(), atom[1]]))
                in_rows.append((line, _CODES.get(atom[3], "")))
        if atom := line.match(r"m v30 \d+ ([a-z*]\S*) (\S+ \S+ \S+).*"):
            frame.body.append(line.with_words([atom[1].capitalize(), atom[2]]))
        if line.match("m v30 .*"):
            in_rows.append((line, line.text.lower()))
        elif keys := line.match(r"m (chg|rad) \d(( \d+ -?\d+)+)"):
            listed += [(line, f"{keys[1]}={value}") for value in keys[2].split()[1::2]]
    marks = listed or in_rows
    frame.state_sum("charge", [(int(n), line) for line, text in marks for n in re.findall(r"\bchg=(-?\d+)", text)])
    radicals = [(int(n) - 1, line) for line, text in marks for n in re.findall(r"\brad=([123])", text)]
    for head, *values in data:  # > <multiplicity>
        if values and (name := head.match(r">.*<(\w+)>.*")) and len(values[0].words) == 1:
            frame.comments += stating([values[0].with_words([f"{name[1]}={values[0].text}"])])
    frame.state_sum("unpaired", radicals)
    if len(radicals) > 1:
        frame.doubts.append((radicals[1][1], "these spins may be parallel or paired; parallel is assumed (--spin)"))
    if any(line.match(r".*\d2d\b.*|\S* ?2d") for line in table[:3]):
        frame.doubts.append((table[0], "the coordinates are marked 2D, so they may be those of a drawing"))
    frame.doubt_hydrogens()
    return frame
