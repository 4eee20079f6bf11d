"""The `basis-set-exchange` package: its library, and its readers, which match patterns and evaluate nothing."""

import re
from functools import cache
from pathlib import Path
from typing import Any

from hw.errors import ErigenError
from sw.chem.basis.nwchem import read_nwchem
from sw.chem.basis.tables import LETTERS, BasisSet
from sw.chem.files.atoms import element_symbol
from sw.chem.files.text import Line


def plain_name(name: str) -> str:
    """As PySCF compares names."""
    return re.sub("[-_ ]", "", name.lower())


@cache
def names() -> dict[str, str]:
    return {plain_name(name): name for name in _package().get_all_basis_names()}


def from_library(name: str, element: str) -> BasisSet:
    """Empty if the library lacks the name or the element."""
    try:
        data = _package().get_basis(names()[plain_name(name)], elements=[element])
    except KeyError:
        return BasisSet()
    return _convert(data, Line(Path(name), 1, element))


def read_form(form: str, lines: list[Line]) -> BasisSet:
    text = "\n".join(" ".join(line.words) for line in lines)
    if form == "turbomole" and not re.search(r"^\$end\b[^$]*\Z", text := text.lower(), re.MULTILINE):
        raise ErigenError(f"{lines[0].path} is cut short: it has no $end")
    if form == "cfour" and "NCORE" in text and not text.rstrip().endswith("*"):
        raise ErigenError(f"{lines[0].path} is cut short: its core potentials do not end with *")
    if form == "dalton" and re.search(r"^ECP$", text, re.MULTILINE):
        raise ErigenError(f"{lines[0].path} has core potentials, which are not read in this form: export another")
    try:
        return _convert(_package().read_formatted_basis_str(text, form, as_component=True), lines[0])
    except Exception as error:  # its readers have no one kind of error for a bad file
        cause = " ".join(str(error).split())[:200] or type(error).__name__
        raise ErigenError(f"{lines[0].path} is damaged or cut short: {cause}") from None


def _package() -> Any:
    try:
        import basis_set_exchange  # slow to import, and most jobs do without
    except ModuleNotFoundError:
        raise ErigenError("this basis needs basis-set-exchange: pip install 'erigen[chem]'") from None
    return basis_set_exchange


def _convert(data: dict[str, Any], source: Line) -> BasisSet:
    """Its numbers are strings. As lines of NWChem's form, they get the same checks as those of our own readers."""
    rows: list[tuple[Any, ...]] = []
    for number, entry in data["elements"].items():
        element = element_symbol(str(number))  # None beyond PySCF's table
        for shell in entry.get("electron_shells", []) if element else []:
            rows.append((element, "".join(LETTERS[l] for l in shell["angular_momentum"])))
            rows += zip(shell["exponents"], *shell["coefficients"], strict=True)
        parts = entry.get("ecp_potentials", []) if element else []
        rows += [("ecp",), (element, "nelec", entry["ecp_electrons"])] if parts else []
        for part in parts:
            is_local = part["angular_momentum"] == max(other["angular_momentum"] for other in parts)
            rows.append((element, "ul" if is_local else LETTERS[part["angular_momentum"][0]]))
            rows += zip(part["r_exponents"], part["gaussian_exponents"], *part["coefficients"], strict=True)
        rows.append(("end",))
    return read_nwchem([source.with_words([str(word) for word in row]) for row in rows])
