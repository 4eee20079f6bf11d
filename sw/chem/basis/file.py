"""Basis set files, whose form is told by their content. docs/files.md says why we read some forms ourselves."""

import re
from collections.abc import Callable
from functools import partial
from pathlib import Path

from hw.errors import ErigenError
from sw.chem.basis.blocks import read_blocks, read_qchem
from sw.chem.basis.exchange import read_form
from sw.chem.basis.molpro import read_molpro
from sw.chem.basis.nwchem import read_nwchem
from sw.chem.basis.tables import BasisSet
from sw.chem.files.text import Line, content, plain_text, read_lines

FORMS = (
    "Gaussian, Psi4, Q-Chem, NWChem, ORCA, GAMESS (US), Turbomole, Molpro, CP2K, CFOUR, Dalton, Molcas library, JSON"
)

# The first form whose pattern matches at the start of a line is taken. Comments and blank lines are gone by then.
_SIGNATURES: list[tuple[str, str, Callable[[list[Line]], BasisSet]]] = [
    ("JSON", r"\A\{", partial(read_form, "json")),
    ("Q-Chem", r"\$basis\n(?!\*$)", read_qchem),
    ("Turbomole", r"\$basis\n", partial(read_form, "turbomole")),
    ("Molpro", r"basis ?=? ?\{|[spdf] ?, ?[a-z]{1,2} ?,", read_molpro),
    ("Gaussian", r"\*{4}$|-?[a-z]{1,2} 0$", read_blocks),
    ("GAMESS or ORCA", r"\$data$|newgto |[a-z]+\ns \d+\n1 \S+ \S", partial(read_blocks, gamess=True)),
    ("CP2K", r"[a-z]{1,2} \S.*\n\d+\n\d+ \d \d \d+ \d", partial(read_nwchem, cp2k=True)),
    ("Molcas library", r"/[a-z]{1,2}\.", partial(read_form, "molcas_library")),
    ("CFOUR", r"[a-z]{1,2}:\S", partial(read_form, "cfour")),
    ("Dalton", r"a \d+\nh? ?\d+ \d+", partial(read_form, "dalton")),
    ("NWChem", r"basis\b|ecp$|[a-z]{1,2}\d* (sp|[a-z])$", read_nwchem),
]
_READ_WHOLE = ("JSON", "Molcas library", "CFOUR", "Dalton")  # their comments and blank lines have a meaning


def read_basis(path: Path, elements: set[str]) -> BasisSet:
    """What the file holds for `elements`."""
    basis = _read(path)
    if missing := sorted(element for element in elements if not basis.shells.get(element)):
        held = ", ".join(element for element, shells in basis.shells.items() if shells) or "no element"
        raise ErigenError(f"{path} has no basis for {', '.join(missing)}: it has functions for {held}")
    potentials = {element: potential for element, potential in basis.potentials.items() if element in elements}
    return BasisSet({element: basis.shells[element] for element in sorted(elements)}, potentials, basis.cartesian)


def _read(path: Path) -> BasisSet:
    whole = read_lines(path)
    text = plain_text(lines := content(whole))
    for form, signature, reader in _SIGNATURES:
        if re.search(f"^(?:{signature})", text, re.MULTILINE):
            try:
                return reader(whole if form in _READ_WHOLE else lines)
            except ErigenError as error:
                raise ErigenError(f"{error} (taken for {form}; the forms that can be read are {FORMS})") from None
    raise ErigenError(f"{path} is no basis set in a form that can be read: {FORMS}")
