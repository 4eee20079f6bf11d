"""One structure of a molecule file, whose form is told by its content."""

from pathlib import Path
from typing import Literal, NamedTuple

from hw.errors import ErigenError
from sw.chem.files import databases, frames, programs
from sw.chem.files.atoms import Atom
from sw.chem.files.columns import Table
from sw.chem.files.geometry import settle_names
from sw.chem.files.settings import BOHRS_PER_UNIT, Setting, settle_unit, stating_lines
from sw.chem.files.text import read_lines, recognise
from sw.chem.memory import require_within_limits

FrameChoice = int | Literal["last"] | None

# By signature. A molfile comes first, since its title may be a number like the one that begins an XYZ file.
_READERS = {
    r"\A(.*\n){0,3}(\d[\d ]*v[23]000$|\d+( \d+)+\n(\S+\.\d{4} ){3}[a-z]+( -?\d+)*$)": databases.molfile_frames,
    rf"\A{frames.COUNT}$": frames.xyz_frames,
    frames.TABLE_HEADING: frames.orientation_tables,
    r"\$coord\b": programs.turbomole_frames,
    r"\$molecule$": programs.qchem_frames,
    r"\* ?(xyz|int|gzmt|pdb)[a-z]* [+-]?\d+ \d|%coords\b": programs.orca_frames,
    r"(atom |hetatm ?)\d+ \S+ .*\.\d+.*\.\d+.*\.\d": databases.pdb_frames,
}


class Structure(NamedTuple):
    atoms: list[Atom]
    unit: Setting[str]
    frame: frames.Frame
    number: int  # counting from 1
    frames: int  # in the file


def read_structure(path: Path, choice: FrameChoice = None, unit: str | None = None) -> Structure:
    """`choice` counts from 1, and `unit` overrides the file's."""
    signature = recognise(lines := read_lines(path), _READERS)
    reader = _READERS[signature] if signature else frames.gaussian_or_bare_frames
    found = [frame for frame in reader(lines) if frame.body or frame.announced]
    if not found:
        raise ErigenError(f"{path} holds no atoms")
    if choice is None and len(found) > 1:
        raise ErigenError(f"{path} holds {len(found):,} structures: pick one with --frame N, from 1, or --frame last")
    if not 1 <= (number := choice if isinstance(choice, int) else len(found)) <= len(found):
        raise ErigenError(f"--frame {choice} is out of range: the structures of {path} run from 1 to {len(found):,}")
    frame = found[number - 1]
    rows = frame.rows()
    require_within_limits(atoms=len(rows))
    if (stated := stating_lines(found[0])) and not stating_lines(frame):  # they may be different molecules
        stated[0].warn("this holds for the first structure only; for another, give --charge, --spin or --unit")
    settled_unit = settle_unit(frame, unit)
    bohrs, layout = BOHRS_PER_UNIT[settled_unit.value], frame.layout()
    others = [other.body[: other.announced] for other in found if other is not frame]
    atoms = layout.read(rows) if layout else Table(rows, bohrs).atoms(others)
    atoms = settle_names(path, atoms, bohrs, frame.is_from_database)
    if frame.is_from_database and "H" not in (elements := {atom.element for atom in atoms}) and elements & {*"CNO"}:
        rows[0].warn("there are no hydrogens, and none are added")
    for doubt, line in frame.doubts.items():
        line.warn(doubt)
    return Structure(atoms, settled_unit, frame, number, len(found))
