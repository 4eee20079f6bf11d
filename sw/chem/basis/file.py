"""Basis set files, whose form is told by their content. docs/files.md says why we read some forms ourselves."""

from collections.abc import Callable
from functools import partial
from pathlib import Path

from hw.errors import ErigenError
from sw.chem.basis.blocks import read_blocks, read_qchem
from sw.chem.basis.exchange import read_form
from sw.chem.basis.molpro import read_molpro
from sw.chem.basis.nwchem import read_nwchem
from sw.chem.basis.tables import BasisSet
from sw.chem.files.text import Line, content, read_lines, recognise

# By signature: the name of the form, and its reader.
_FORMS: dict[str, tuple[str, Callable[[list[Line]], BasisSet]]] = {
    r"\A\{": ("JSON", partial(read_form, "json")),
    r"\$basis\n(?!\*$)": ("Q-Chem", read_qchem),
    r"\$basis\n": ("Turbomole", partial(read_form, "turbomole")),
    r"basis ?=? ?\{|[spdf] ?, ?[a-z]{1,2} ?,": ("Molpro", read_molpro),
    r"\*{4}$|-?[a-z]{1,2} 0$": ("Gaussian", read_blocks),
    r"\$data$|newgto |[a-z]+\ns \d+\n1 \S+ \S": ("GAMESS or ORCA", partial(read_blocks, gamess=True)),
    r"[a-z]{1,2} \S.*\n\d+\n\d+ \d \d \d+ \d": ("CP2K", partial(read_nwchem, cp2k=True)),
    r"/[a-z]{1,2}\.": ("Molcas library", partial(read_form, "molcas_library")),
    r"[a-z]{1,2}:\S": ("CFOUR", partial(read_form, "cfour")),
    r"a \d+\nh? ?\d+ \d+": ("Dalton", partial(read_form, "dalton")),
    r"basis\b|ecp$|[a-z]{1,2}\d* (sp|[a-z])$": ("NWChem", read_nwchem),
}
_NAMES = "Gaussian, Psi4, Q-Chem, NWChem, ORCA, GAMESS, Turbomole, Molpro, CP2K, CFOUR, Dalton, Molcas library, JSON"
_READ_WHOLE = ("JSON", "Molcas library", "CFOUR", "Dalton")  # their comments and blank lines have a meaning


def read_basis(path: Path, elements: set[str]) -> BasisSet:
    """What the file holds for `elements`."""
    if not (signature := recognise(lines := read_lines(path), _FORMS)):
        raise ErigenError(f"{path} is no basis set in a form that can be read: {_NAMES}")
    form, reader = _FORMS[signature]
    try:
        basis = reader(lines if form in _READ_WHOLE else content(lines))
    except ErigenError as error:
        raise ErigenError(f"{error} (taken for {form}; the forms that can be read are {_NAMES})") from None
    if missing := sorted(element for element in elements if not basis.shells.get(element)):
        held = ", ".join(element for element, shells in basis.shells.items() if shells) or "no element"
        raise ErigenError(f"{path} has no basis for {', '.join(missing)}: it has functions for {held}")
    potentials = {element: potential for element, potential in basis.potentials.items() if element in elements}
    return BasisSet({element: basis.shells[element] for element in sorted(elements)}, potentials, basis.cartesian)
