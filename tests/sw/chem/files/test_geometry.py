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


@pytest.mark.parametrize(("rows", "first", "second", "name"), NAMED)
def test_a_name_that_looks_like_another_element(read, rows, first, second, name):
    text = rows.format(first, second)
    with pytest.raises(ErigenError, match=f"{name} may be the element {name[:2].title()} or.* of {name[0].upper()};"):
        read(text)
    records = (row.split() for row in text.splitlines())
    pdb = "".join(
        f"ATOM      1 {n:<4} LIG     1    {float(x):8.3f}{float(y):8.3f}{float(z):8.3f}\n" for n, x, y, z in records
    )
    with pytest.warns(UserWarning, match="no hydrogens") if "H" not in text else nullcontext():
        assert read(pdb).elements == [row[0].upper() for row in text.splitlines()]


def test_a_proper_symbol_keeps_its_element(read):
    with pytest.warns(UserWarning, match="Ca may be the element Ca or.* of C;"):
        assert read(METHANE.format("Ca", "H")).elements[0] == "Ca"


@pytest.mark.parametrize(
    ("first", "second", "length", "charge"),
    [("CA", "O", 1.82, 0), ("NA", "CL", 2.36, 0), ("HE", "H", 0.77, 1), ("NE", "H", 0.99, 1), ("CR", "CR", 1.68, 0)],
)
def test_elements_in_capitals_stay_elements(read, first, second, length, charge):
    assert read(f"{first} 0 0 0\n{second} 0 0 {length}", charge=charge).elements == [first.title(), second.title()]
