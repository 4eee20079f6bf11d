"""The forms in which an element heads a block of shells: Gaussian's, Psi4's and Q-Chem's, and GAMESS's and ORCA's."""

from collections import deque

from pyscf.data.elements import ATOMIC_NAMES, ELEMENTS

from sw.chem.basis.tables import LETTERS, LOCAL, BasisSet, shell_tables, take, take_channels
from sw.chem.files.atoms import element_symbol
from sw.chem.files.text import Line, dollar_groups

_NAMES = {name.lower(): str(symbol) for name, symbol in zip(ATOMIC_NAMES[1:], ELEMENTS[1:], strict=False)}
_NAMES |= {"aluminium": "Al", "aluminum": "Al", "phosphorous": "P", "sulphur": "S", "caesium": "Cs", "cesium": "Cs"}


def read_blocks(lines: list[Line], gamess: bool = False) -> BasisSet:
    """GAMESS and ORCA number the primitives of a shell, and need no **** behind an element."""
    basis, queue = BasisSet(), deque(lines)
    elements: list[str] = []  # of the open block
    unfinished: Line | None = None
    while queue:
        line = queue.popleft()
        if line.match(r"\*{4}|\$data|\$ecp|%basis|\$?end;?|stop"):
            elements, unfinished = [], line if line.match(r"\$data|\$ecp") else None
        elif line.match("spherical|cartesian"):
            basis.cartesian = bool(line.match("cartesian"))
        elif sizes := line.match(r"([a-z]{1,2})\S* gen (\d{1,3}) (\d{1,2})"):  # core electrons, lmax
            channels = take_channels(line, queue, int(sizes[3]))
            basis.add_potential(line, _element(line, sizes[1]), int(sizes[2]), channels, "cna")
        elif elements and (sizes := line.match(r"(?!spd )\S{3,} (\d{1,2}) (\d{1,3})")):  # lmax, core electrons
            channels = take_channels(line, queue, int(sizes[1]))
            for element in elements:
                basis.add_potential(line, element, int(sizes[2]), channels)
            elements, unfinished = [], None
        elif name := line.match(r"newecp (\S+)"):
            _add_orca_potential(basis, line, _element(line, name[1]), queue)
        elif elements and (shell := line.match(r"([a-z]{1,3}) (?!0$)(\d{1,4})( .*)?")):
            rows = [row.with_words(row.words[gamess:]) for row in take(line, queue, int(shell[2]), "primitives")]
            (scale,) = line.numbers(line.words[2:3]) or [1.0]
            for element in elements:
                basis.add_shells(line, element, shell_tables(line, shell[1], rows, scale or 1.0))
        elif not line.match(r"\S+ none"):
            names = line.match(r"(?:newgto )?(\S+)" if gamess else r"([a-z -]+?)(?: 0)?")
            elements = sorted({_element(line, word) for word in (names[1].split() if names else [""])})
            unfinished = line if not gamess or line.match("newgto .*") else unfinished
            basis.finish_elements()
    if unfinished:
        raise unfinished.error("the file is cut short: this block does not end")
    return basis


def read_qchem(lines: list[Line]) -> BasisSet:
    basis = read_blocks([line for _, group in dollar_groups(lines, "basis|ecp") for line in group])
    basis.cartesian = any(line.match(r"purecart[ =]+[12]*2") for line in lines)  # the last digit is for d shells
    return basis


def _element(line: Line, word: str) -> str:
    if element := _NAMES.get(word) or element_symbol(word.lstrip("-")):
        return element
    raise line.error("expected an element such as 'O 0' or 'OXYGEN', then shells such as 'S 3' with that many rows")


def _add_orca_potential(basis: BasisSet, head: Line, element: str, queue: deque[Line]) -> None:
    core, lmax, channels = None, None, {}
    while queue and not (line := queue.popleft()).match("end;*"):
        if found := line.match(r"n_core (\d{1,3})"):
            core = int(found[1])
        elif found := line.match(f"lmax ([{LETTERS}])"):
            lmax = LETTERS.index(found[1])
        elif found := line.match(rf"([{LETTERS}]) (\d{{1,4}})"):
            channels[LETTERS.index(found[1])] = take(line, queue, int(found[2]))
        else:
            raise line.error("expected N_core, lmax or a channel such as 's 3'")
    if core is None or lmax is None or set(channels) != set(range(lmax + 1)):
        raise head.error("the file is damaged or cut short: expected N_core, lmax and each channel up to lmax")
    channels[LOCAL] = channels.pop(lmax)
    basis.add_potential(head, element, core, channels, "-acn")
