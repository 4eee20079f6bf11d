"""The formats of structure databases. Each model of a PDB file is a structure, and each molfile of an SDF file."""

import re
from collections.abc import Iterator
from itertools import pairwise

from sw.chem.files.atoms import element_symbol
from sw.chem.files.frames import Frame
from sw.chem.files.text import Line, split_at

# A PDB record: name, alternate location, residue, chain and number, x, y, z, and the rest. Tabs spoil its columns.
_IN_COLUMNS = re.compile(r".{12}(.{4})(.)(.{4})(.{6})   " + r"([ \d-]{4}\.\d{3})" * 3 + "(.*)")
_NAME_AND_LOCATION = r"[A-Z]+\s*\d+\s+(\S+?)(?:\s*([A-D])(?=[A-Z]{3}\s)|\s+)"
_IN_WORDS = re.compile(_NAME_AND_LOCATION + r"(\S*)\s+((?:[A-Z]\s*)?(?:\w+\s)?)" + r"\s*(-?\d*\.\d+)" * 3 + "(.*)")

_COUNTS = r"m v30 counts (\d+) .*|(\d+?)(?: \d+|\d{3})( \d+)*( ?v2000)?"  # of atoms and bonds, which touch from 100 on
_CODES = {"1": "chg=3", "2": "chg=2", "3": "chg=1", "4": "rad=2", "5": "chg=-1", "6": "chg=-2", "7": "chg=-3"}


def pdb_frames(lines: list[Line]) -> Iterator[Frame]:
    remarks, cells = _stating(lines), [line for line in lines if line.match(r"cryst1 (?![01]\.0+ ).*")]  # 1 Å is none
    for model in split_at(lines, r"model\s|end(mdl)?$"):
        frame, charges = Frame([], remarks, is_from_database=True), []
        frame.doubts.update(("the cell is ignored, and the atoms are taken as one molecule", cell) for cell in cells)
        first_locations: dict[str, str] = {}  # by residue
        for line in (line for line in model if line.match(r"(atom\b|hetatm).*")):
            record = _IN_COLUMNS.fullmatch(line.text.upper()) or _IN_WORDS.fullmatch(line.text.upper())
            if not record or re.search(r"\.\d{3,}(?![\d.])", record[8]):  # the partial charges of PQR and PDBQT
                raise line.error("expected a PDB record: name, residue, x, y, z, occupancy, B factor, element, charge")
            name, location, residue, place, *xyz, rest = record.groups(" ")
            if location != " " and location != (first := first_locations.setdefault(place.strip(), location)):
                frame.doubts.setdefault(f"of the alternate locations {first} and {location}, {first} is read", line)
                continue
            frame.body.append(line.with_words([_pdb_label(name, residue, rest), *xyz]))
            charges += [(int(sign + size), line) for size, sign in re.findall(r"(\d)([+-])$", rest)]
            charges += [(int(charge), line) for charge in re.findall(r"[+-]\d$", rest)]
        frame.statements = _total("charge", charges)
        yield frame


def _pdb_label(name: str, residue: str, rest: str) -> str:
    """An element, or a name in capitals such as CA, which the lengths of its bonds must settle."""
    given = re.search(r"(?<![A-Z])([A-Z]{1,2}) ?(\d[+-]?|[+-]\d)?$", rest)
    if given and (given.end(1) > 22 or given[1] in name or "  " not in rest):  # before column 77 it may be a segment
        return given[1].capitalize()
    if (letters := re.sub(r"^[\d ]*([A-Z]*).*", r"\1", name)) == residue.strip(" +-0123456789"):
        return letters.capitalize() or "?"  # an ion
    return letters[:2] if element_symbol(letters[:2]) else letters[:1] or "?"


def molfile_frames(lines: list[Line]) -> Iterator[Frame]:
    for record in split_at([line for line in lines if line.text], r"\${4}"):
        table, *data = split_at(record, r"m\s+end$|>")
        if len(record) > 1 and not (data and data[0][0].match("m end")):
            raise table[-1].error("the file is cut short: this structure has no line 'M  END'")
        items = [(head.match(r">.*<(\w+)>.*"), value) for head, *values in data for value in values[:1]]
        keys = [value.with_words([f"{name[1]}={value.text}"]) for name, value in items if name and value.match(r"\S+")]
        yield _connection_table(table, Frame([], _stating(table[:4] + keys), is_from_database=True))


def _connection_table(table: list[Line], frame: Frame) -> Frame:
    in_rows: list[tuple[str, Line]] = []  # charges and radicals, as V3000 writes them: chg=-1 rad=2
    listed: list[tuple[str, Line]] = []  # from V2000's lines M CHG and M RAD, which replace those in the rows
    for above, line in pairwise(table):
        if not frame.body and (counts := above.match(_COUNTS)):
            frame.announced, frame.statements = int(counts[1] or counts[2]), [above.with_words([])]
        if line.match("m v30 .*"):
            in_rows.append((line.text.lower(), line))
            if atom := line.match(r"m v30 \d+ ([a-z*]\S*) (\S+ \S+ \S+).*"):
                frame.body.append(line.with_words([atom[1].capitalize(), atom[2]]))
        elif keys := line.match(r"m (chg|rad) \d(( \d+ -?\d+)+)"):
            listed += [(f"{keys[1]}={value}", line) for value in keys[2].split()[1::2]]
        elif frame.announced and (atom := line.match(r"([-.\d]\S* \S+ \S+) ([a-z*]\S*)(?: \S+ (\d))?( [\d -]+)?")):
            frame.body.append(line.with_words([atom[2].capitalize(), atom[1]]))
            in_rows.append((_CODES.get(atom[3], ""), line))
    charges = [(int(n), line) for text, line in listed or in_rows for n in re.findall(r"\bchg=(-?\d+)", text)]
    radicals = [(int(n) - 1, line) for text, line in listed or in_rows for n in re.findall(r"\brad=([123])", text)]
    frame.statements += _total("charge", charges) + _total("unpaired", radicals)
    frame.doubts.update(("the spins may be parallel or paired; parallel is taken", line) for _, line in radicals[1:])
    frame.doubts.update(("marked 2D, this may be a drawing", row) for row in table[:3] if row.match(r".*[\d ]2d( .*)?"))
    return frame


def _stating(lines: list[Line]) -> list[Line]:
    """Titles and remarks are prose. They count as comments only where they have a key such as `charge=`."""
    return [line for line in lines if re.search(r"(charge|mult\w*|spin|unpaired)\s*=", line.text.lower())]


def _total(key: str, parts: list[tuple[int, Line]]) -> list[Line]:
    return [line.with_words([f"{key}={sum(part for part, _ in parts)}"]) for _, line in parts[:1]]
