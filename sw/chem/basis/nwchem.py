"""NWChem's form, and CP2K's, which writes core potentials in the same way."""

from collections import defaultdict, deque

from sw.chem.basis.tables import LETTERS, LOCAL, BasisSet, Channels, ShellTable, shell_tables, take
from sw.chem.files.atoms import element_symbol
from sw.chem.files.text import Line, split_at

_CHANNELS = {"ul": LOCAL, **{letter: l for l, letter in enumerate(LETTERS)}}


def read_nwchem(lines: list[Line], cp2k: bool = False) -> BasisSet:
    basis = BasisSet()
    block: Line | None = None  # the open BASIS, ECP or SO line; bare shells need none
    potentials = []
    for head, *rows in split_at(lines, r"(?![+-]?\.?\d)"):
        element = element_symbol(head.words[0])
        if not rows and head.match(r"end\b.*"):
            block = None
            basis.finish_elements()
        elif not rows and head.match(r"\S+" if cp2k else r"(basis|ecp|so)\b.*"):  # CP2K names its list of potentials
            block = head
        elif block and (cp2k or block.match("ecp.*")):
            potentials.append((head, rows))
        elif block and block.match(r'so.*|.*"(cd|xc|ri\S*) basis".*'):
            continue  # spin-orbit terms and fitting sets
        elif element and cp2k and rows:
            basis.add_shells(head, element, _cp2k_shells(head, deque(rows)))
            basis.finish_elements()
        elif element and len(head.words) == 2:
            basis.add_shells(head, element, shell_tables(head, head.words[1], rows))
            basis.cartesian |= bool(block and block.match(".* cartesian( .*)?"))
        else:
            raise head.error(f"expected an element and {'the name of its basis' if cp2k else 'a shell, such as O S'}")
    if block:
        raise block.error("the file is cut short: this block has no END")
    _add_potentials(basis, potentials)
    return basis


def _cp2k_shells(head: Line, rows: deque[Line]) -> list[ShellTable]:
    """A set is `n lmin lmax primitives`, the number of shells of each l, and a table with a column for each shell."""
    if head.match(".*gth.*"):
        raise head.error("GTH pseudopotentials are not read: set mol.pseudo in PySCF and use sw.attach")
    count, shells, sets = rows.popleft(), [], 0
    while rows:
        line, sets = rows.popleft(), sets + 1
        sizes = line.match(r"\d+ (\d) (\d) (\d{1,4})((?: \d{1,4}\b)+).*")
        letters = LETTERS[int(sizes[1]) : int(sizes[2]) + 1] if sizes else ""
        if not sizes or not 0 < len(letters) <= len(sizes[4].split()):
            raise line.error("expected n, lmin, lmax, the number of primitives, and the number of shells of each l")
        columns = "".join(letter * int(width) for letter, width in zip(letters, sizes[4].split(), strict=False))
        table = take(line, rows, int(sizes[3]))
        if wrong := [row for row in table if len(row.words) != 1 + len(columns)]:
            raise wrong[0].error(f"expected an exponent and {len(columns)} coefficients")
        for letter in dict.fromkeys(columns):
            own = slice(1 + columns.index(letter), 2 + columns.rindex(letter))
            shells += shell_tables(line, letter, [row.with_words(row.words[:1] + row.words[own]) for row in table])
    if count.numbers(count.words[:1]) != [sets]:
        raise count.error(f"the file is damaged or cut short: {sets} sets follow this count")
    return shells


def _add_potentials(basis: BasisSet, listed: list[tuple[Line, list[Line]]]) -> None:
    channels: dict[str, Channels] = defaultdict(dict)
    cores = []
    for head, rows in listed:
        found = head.match(rf"(\S+) (ul|[{LETTERS}])" if rows else r"(\S+) nelec (\d{1,3})")
        if not found or (element := element_symbol(found[1])) is None:
            raise head.error("expected a core such as 'I nelec 28', or a channel such as 'I ul' and its terms")
        if not rows:
            cores.append((head, element, int(found[2])))
        elif channels[element].setdefault(_CHANNELS[found[2]], rows) is not rows:
            raise head.error(f"a second core potential for {element} is here")
    for head, element, electrons in cores:
        basis.add_potential(head, element, electrons, channels[element])
    for element in sorted(channels.keys() - basis.potentials.keys()):
        raise listed[0][0].error(f"the core potential of {element} has no line '{element} nelec N'")
