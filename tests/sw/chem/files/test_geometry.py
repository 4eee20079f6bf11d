from contextlib import nullcontext

import pytest

from sw import ErigenError

pytestmark = pytest.mark.filterwarnings("error")

AMMONIA = "{} 0 0 0.11\n{} 0.94 0 -0.27\nH -0.47 0.81 -0.27\nH -0.47 -0.81 -0.27"
METHANE = "{} 0 0 0\n{} .63 .63 .63\nH -.63 -.63 .63\nH -.63 .63 -.63\nH .63 -.63 -.63"
NAMED = [(METHANE, name, "H", name) for name in ("CA", "CD", "ce1", "CO", "CS")]
NAMED += [(AMMONIA, name, "H", name) for name in ("NA", "NE2", "ND1", "NH1")]
NAMED += [(METHANE, "C", name, name) for name in ("HE", "HG21", "HO")]
NAMED += [("{} 0 0 0\n{} 0 0 1.34\nH 0 1.34 0", "SG", "H", "SG"), ("{} 0 0 0\n{} 0 0 1.25", "CA", "CA", "CA")]
NAMED += [("{} 0 0 0\n{} 0 0 1.82", "SG", "C", "SG"), ("{} 0 0 0\n{} 0 0 1.6", "PB", "O", "PB")]


def as_pdb(rows, indent=""):
    """Without the column of elements."""
    records = ((indent + name, *map(float, xyz)) for name, *xyz in map(str.split, rows.splitlines()))
    return "".join("ATOM      1 {:<4} LIG     1    {:8.3f}{:8.3f}{:8.3f}\n".format(*record) for record in records)


@pytest.mark.parametrize(("rows", "first", "second", "name"), NAMED)
def test_a_name_that_looks_like_another_element(read, rows, first, second, name):
    text = rows.format(first, second)
    with pytest.raises(ErigenError, match=f"{name} may be the element {name[:2].title()} or.* of {name[0].upper()};"):
        read(text)
    with pytest.warns(UserWarning, match="no hydrogens") if "H" not in text else nullcontext():
        mol = read(as_pdb(text), spin=int(name == "PB"))
    assert mol.elements == [row[0].upper() for row in text.splitlines()]


@pytest.mark.parametrize("indent", ["", " "])
@pytest.mark.parametrize(("name", "charge"), [("CA", 2), ("Na", 1), ("NE", 0)])
def test_a_name_without_a_bond_is_the_element_in_whichever_column_it_starts(read, name, charge, indent):
    with pytest.warns(UserWarning, match=f"may be the element {name.title()} or.* of {name[0]};"):
        mol = read(as_pdb(f"O 0 0 0\nH 0 .76 -.59\nH 0 -.76 -.59\n{name} 0 0 2.3", indent), charge=charge)
    assert mol.elements == ["O", "H", "H", name.title()]


def test_a_proper_symbol_keeps_its_element(read):
    with pytest.warns(UserWarning, match="Ca may be the element Ca or.* of C;"):
        assert read(METHANE.format("Ca", "H")).elements[0] == "Ca"


@pytest.mark.parametrize(
    ("first", "second", "length", "charge"),
    [("CA", "O", 1.82, 0), ("NA", "CL", 2.36, 0), ("HE", "H", 0.77, 1), ("NE", "H", 0.99, 1), ("CR", "CR", 1.68, 0)],
)
def test_elements_in_capitals_stay_elements(read, first, second, length, charge):
    assert read(f"{first} 0 0 0\n{second} 0 0 {length}", charge=charge).elements == [first.title(), second.title()]
