import pytest

from sw import ErigenError
from sw.chem.files.structure import read_structure
from sw.chem.molecule import build_molecule

AMMONIA = [("N", 7, 0.0, 0.0, 0.11), ("H", 1, 0.94, 0.0, -0.27), ("H", 1, -0.47, 0.81, -0.27)]
AMMONIA += [("H", 1, -0.47, -0.81, -0.27)]
AMIDE = [("N", 7, 0.0, 0.0, 0.14), ("H", 1, 0.0, 0.8, -0.5), ("H", 1, 0.0, -0.8, -0.5)]  # x is 0, like a flag
CYANIDE = [("C", 6, 0.0, 0.0, -0.58), ("N", 7, 0.0, 0.0, 0.58)]  # z adds up to 0, like charges
RULE = " " + "-" * 69 + "\n"
HEADING = " Center     Atomic      Atomic             Coordinates (Angstroms)\n Number Number Type X Y Z\n"


def rows(template, atoms, shift=0.0):
    return "".join(
        template.format(n=n, e=e, Z=Z, xyz=f"{x + shift:.4f} {y:.4f} {z:.4f}", frozen=-(n % 2), odd="-1" * (n % 2))
        + "\n"
        for n, (e, Z, x, y, z) in enumerate(atoms, start=1)
    )


def table(title, atoms, shift=0.0):
    return f"   {title} orientation:\n{RULE}{HEADING}{RULE}{rows('{n} {Z} 0 {xyz}', atoms, shift)}{RULE}"


def assert_reads(path, atoms, *choice):
    assert [(a.element, *a.position) for a in read_structure(path, *choice).atoms] == [
        (e, *xyz) for e, _, *xyz in atoms
    ]


@pytest.mark.parametrize("atoms", [AMMONIA, AMIDE, CYANIDE], ids=["ammonia", "amide", "cyanide"])
@pytest.mark.parametrize(
    "template",
    [
        "{e} 0 {xyz}",
        "{e} {frozen} {xyz}",
        "{e} {odd} {xyz}",
        "{Z} 0 {xyz}",
        "{e},0,{xyz}",
        "{e} {frozen} {xyz} H",
        "{e}(Fragment={n}) {xyz}",
        "{e}(Iso=2, Fragment=1) {frozen} {xyz}",
        "{n} {Z} 0 {xyz}",
        "{n} {Z} {xyz}",
        "{n} {e} {xyz}",
        "{n} {e} {Z}.00 {xyz}",
        "{e} {Z}.0 {xyz}",
        "{e} {n} {xyz}",
        "{e} {xyz} 0.{n}",
        "{e} {xyz} {frozen}",
        "{e} {xyz} 0.01 -0.02 0.{n}",
        "{e} {xyz} remark",
    ],
)
def test_layouts(write, template, atoms):
    assert_reads(write(rows(template, atoms)), atoms)
    assert_reads(write(f"{len(atoms)}\n\n" + rows(template, atoms)), atoms)


@pytest.mark.parametrize("behind", [("-0.8", "0.4", "0.4"), ("0.1 0 0.2",) * 3, ("0", "0", "0"), ("a", "b", "c")])
def test_typed_zeros_before_charges_or_forces_are_x(write, behind):
    assert_reads(write("N 0 0 0.14 {}\nH 0 0.8 -0.5 {}\nH 0 -0.8 -0.5 {}".format(*behind)), AMIDE)


def test_two_likely_readings_are_refused_and_both_remedies_work(write):
    body = "Ne 0 0.0 1.5 0.25\nNe 0 0.0 -1.5 -0.25\n"
    with pytest.raises(ErigenError, match="'element, freeze flag, x, y, z' or 'element, x, y, z'") as refusal:
        read_structure(write(body))
    remedies = [word for word in str(refusal.value).split() if word.startswith("Properties=")]
    read = [read_structure(write(f"2\n{remedy}\n{body}")).atoms[0].position for remedy in remedies]
    assert read == [(0, 1.5, 0.25), (0, 0, 1.5)]


@pytest.mark.parametrize(
    "before", [("-0.99", "0.33", "0.33", "0.33"), ("7 0", "1 0", "1 0", "1 0"), ("1 5", "2 5", "3 5", "4 5")]
)
def test_unknown_columns_before_x_are_refused_with_a_remedy(write, before):
    body = "".join(f"{e} {extra} {x} {y} {z}\n" for extra, (e, _, x, y, z) in zip(before, AMMONIA, strict=True))
    with pytest.raises(ErigenError, match="the columns may be 'x, y, z from column") as refusal:
        read_structure(write(body))
    remedy = next(word for word in str(refusal.value).split() if word.startswith("Properties="))
    assert_reads(write(f"4\n{remedy}\n{body}"), AMMONIA)


def test_flags_between_the_coordinates_are_not_read_as_y(write):
    with pytest.raises(ErigenError, match="MOPAC"):
        read_structure(write("".join(f"{e} {x} 1 {y} 1 {z} 1\n" for e, _, x, y, z in AMIDE)))
    assert_reads(write("C 0 0 -0.58 1 1 1\nN 0 0 0.58 1 1 1"), CYANIDE)


@pytest.mark.parametrize("origin", ["0 0 0", "0.0 0.0 0.0"])
def test_the_z_of_a_symmetric_molecule_is_no_charge(write, origin):
    corners = [(0.63, 0.63, 0.63), (0.63, -0.63, -0.63), (-0.63, 0.63, -0.63), (-0.63, -0.63, 0.63)]
    path = write(f"C 0 {origin}\n" + "".join("H 0 {} {} {}\n".format(*corner) for corner in corners))
    if "." in origin:
        assert [atom.position for atom in read_structure(path).atoms[1:]] == corners
    else:  # flattened, methane still has ordinary bonds
        with pytest.raises(ErigenError, match="the columns may be"):
            read_structure(path)


def test_charges_that_could_also_be_z_bring_a_warning(write):
    with pytest.warns(UserWarning, match="freeze flag.*are ignored"):
        assert_reads(write("N 0 0 0.14 -0.2\nH 0 0.8 -0.5 0.1\nH 0 -0.8 -0.5 0.1"), AMIDE)


def test_a_stretched_molecule_is_not_flattened_into_a_bonded_one(write):
    with pytest.raises(ErigenError, match="the columns may be"):
        read_structure(write("Ar 0 0 0 0\nAr 0 1.5 1.5 3.1"))


def test_rising_atomic_numbers_are_not_running_numbers(write):
    assert_reads(write("1 0 0 0 0.1 0.2 0.3\n9 0 0 0.9 0.1 0.2 0.3"), [("H", 1, 0, 0, 0), ("F", 9, 0, 0, 0.9)])


def test_another_frame_settles_the_columns(write):
    frames = "".join(f"2\n\nNe {x} 0.0 1.5 0.25\nNe 0 0.0 -1.5 -0.25\n" for x in (0, 0.1))
    assert read_structure(write(frames), 1).atoms[0].position == (0, 0, 1.5)


def test_a_gaussian_input(write):
    text = "%chk=a.chk\n#p hf/gen units=bohr\n\ncharge=5 is a title\n\n-1 1\n" + rows("{e} 0 {xyz}", AMIDE)
    path = write(text + "\n1 2 1.0 3 1.0\n2\n3\n")
    assert_reads(path, AMIDE)
    assert read_structure(path).unit.value == "bohr"


def test_orientation_tables(write):
    assert_reads(write(table("Standard", AMMONIA)), AMMONIA)
    log = "".join(table("Input", AMIDE, step) + table("Standard", AMIDE, step - 1) for step in (3, 2, 1))
    path = write(" Entering Gaussian System\n Charge = -1 Multiplicity = 1\n" + log + " Normal termination\n")
    assert (read_structure(path, 1).frames, build_molecule(path, "sto-3g", frame=2).charge) == (3, -1)
    assert_reads(path, AMIDE, "last")
    assert_reads(write(rows("{n} {Z} 0 {xyz}", AMIDE) + rows("{n} {Z} 0 {xyz}", CYANIDE)), CYANIDE, 2)


def test_a_table_loses_neither_rows_nor_its_charge(write):
    assert_reads(write(table("Input", AMMONIA).replace("\n", "\n\n")), AMMONIA)
    assert build_molecule(write("1 3\n" + table("Input", AMIDE)), "sto-3g").nelec == (5, 3)
    with pytest.raises(ErigenError, match="4 atoms announced, 3 found"):
        read_structure(write(table("Input", AMMONIA) + table("Input", AMMONIA[:3]).removesuffix(RULE)), "last")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("N 0 0.0 0.0 0.14\nH 0 0.0 0.8 -O.5", "line 2: '-O.5' is not a number"),
        ("1 7 0 0.0 0.0 0.1\n2 1 0 0.0 0.8", "line 2: expected"),
        ("1 7 0 0.0 0.0 0.1\n2 -1 0 0.0 0.8 0.0", "dummy atom"),
        ("N 0 0.0 0.0 0.14\nH 0 0.0 0.8 -0.5\nH 0 0.0 -0.8", "line 3: expected three coordinates after the freeze"),
        ("1 7 1000 0.0 0.0 0.1", "may be a ghost"),
        ("# opt=qst2\n\nfrom\n\n0 1\nHe 0 0 0\n\nto\n\n0 1\nHe 0 0 1\n", "line 11: a second job or structure"),
        ("geometry\nHe 0 0 0\nend", "line 1: expected an element and three coordinates"),
        ("N(Znuc=6.5) 0 0 0", "nuclear charge"),
    ],
)
def test_refusals(write, content, cause):
    with pytest.raises(ErigenError, match=cause):
        read_structure(write(content))
