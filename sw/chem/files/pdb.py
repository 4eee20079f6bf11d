"""The Protein Data Bank's format. Each model is a structure."""

import re
from collections.abc import Iterator

from sw.chem.files.atoms import element_symbol
from sw.chem.files.frames import Frame, stating
from sw.chem.files.text import Line, split_at

# Name, alternate location, residue, chain and number, x, y, z, and the rest. Tabs or lost spaces spoil the columns.
_IN_COLUMNS = re.compile(r".{12}(.{4})(.)(.{4})(.{6})   " + r"([ \d-]{4}\.\d{3})" * 3 + "(.*)")
_IN_WORDS = re.compile(
    r"[A-Z]+\s*\d+\s+(\S+?)(?:\s*([A-D])(?=[A-Z]{3}\s)|\s+)((?:\w*[A-Z]\w*)?)\s*((?:[A-Z]\s*)?(?:\w+\s+)?)"
    + r"\s*(-?\d*\.\d+)" * 3
    + "(.*)"
)


def pdb_frames(lines: list[Line]) -> Iterator[Frame]:
    for cell in [line for line in lines if line.match(r"cryst1 (?![01]\.0+ ).*")][:1]:  # 1 Å stands for no cell
        cell.warn("the cell is ignored, and the atoms are taken as one molecule")
    remarks = stating(lines)
    for model in split_at(lines, r"model\s|end(mdl)?$"):
        frame, charges = Frame([], list(remarks), has_names=True), []
        locations: dict[str, dict[str, Line]] = {}  # by residue
        for line in (line for line in model if line.match(r"(atom |hetatm).*")):
            record = _IN_COLUMNS.fullmatch(line.text.upper()) or _IN_WORDS.fullmatch(line.text.upper())
            if not record or re.search(r"\.\d{3}", record[8]):  # PQR and PDBQT have partial charges there
                raise line.error("expected a PDB record: name, residue, x, y, z, occupancy, B factor, element, charge")
            name, location, residue, place, *xyz, rest = record.groups(" ")
            if location != " " and (seen := locations.setdefault(place, {})).setdefault(location, line):
                if location != next(iter(seen)):
                    continue
            frame.body.append(line.with_words([_label(name, residue, rest), *xyz]))
            if charge := re.search(r"(?<![\d.])(\d)([+-])$|([+-]\d)$", rest):
                charges.append((int(charge[3] or charge[2] + charge[1]), line))
        for (first, line), (second, _), *_ in [seen.items() for seen in locations.values() if len(seen) > 1][:1]:
            frame.doubts.append((line, f"atoms have the locations {first} and {second}; each residue's first is read"))
        frame.state_sum("charge", charges)
        frame.doubt_hydrogens()
        yield frame


def _label(name: str, residue: str, rest: str) -> str:
    """An element, or a name in capitals such as CA, which the distances must settle."""
    letters = re.sub(r"^[\d ]*([A-Z]*).*", r"\1", name)
    given = re.search(r"(?<![A-Z])([A-Z]{1,2}) ?(\d[+-]?|[+-]\d)?$", rest)
    if given and (given.end(1) > 22 or given[1] in name or "\t" in rest or "  " not in rest):  # or it names a segment
        return given[1].capitalize()
    if letters == residue.strip(" +-0123456789"):
        return letters.capitalize()  # an ion
    is_of_chain = re.match(r"[\d ]([CNOH][ABGDEZH]|S[GD]|P[ABG])", name)  # two-letter elements start a column earlier
    return letters[:2] if element_symbol(letters[:2]) and not is_of_chain else letters[:1] or "?"
