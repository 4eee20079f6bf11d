import pytest
from pyscf import scf

from sw import ErigenError
from sw.chem.molecule import read_molecule

pytestmark = pytest.mark.filterwarnings("error")

ROWS = "N 0 0 0\nH 0 0 1.9\n"  # 8 electrons, and not too close in either unit


@pytest.fixture
def settings(write):
    def read(comment, text="2\n{}\n" + ROWS, **choices):
        molecule = read_molecule(write(text.format(comment)), "sto-3g", **choices)
        assert molecule.mol.atom_coords(molecule.unit)[1, 2] == pytest.approx(1.9)
        return molecule.mol.charge, molecule.mol.spin, molecule.unit

    return read


@pytest.mark.parametrize(
    ("comment", "expected"),
    [
        ("0 3", (0, 2, "angstrom")),
        ("-1,2", (-1, 1, "angstrom")),
        ("+1 4 cation", (1, 3, "angstrom")),
        ("1 2 0 4 1 1", (1, 1, "angstrom")),
        ("0 3 units=bohr", (0, 2, "bohr")),
        ("CHARGE=1 Multiplicity=2 Units=Bohr", (1, 1, "bohr")),
        ("Charge = -1, Mult = 2", (-1, 1, "angstrom")),
        ("# charge: 2+; unit: a.u.", (2, 0, "bohr")),
        ('total_charge="2.0" multiplicity=triplet', (2, 2, "angstrom")),
        ("charge 1 uhf 3", (1, 3, "angstrom")),
        ("spin=2", (0, 2, "angstrom")),
        ("Properties=species:S:1:pos:R:3 initial_charge=3 surcharge=1", (0, 0, "angstrom")),
        ("a charge transfer state of the spin system", (0, 0, "angstrom")),
        ("12 -54.9 0.3", (0, 0, "angstrom")),
    ],
)
def test_what_a_comment_states(settings, comment, expected):
    assert settings(comment) == expected


@pytest.mark.parametrize(
    "text",
    [
        "1 2\n" + ROWS + "units bohr\nsymmetry c1\nno_com\n",
        "# charge=1 mult=2 unit=au\n" + ROWS,
        "2 bohr\n1 2\n" + ROWS,
        "2\nunits=bohr\n1 2\n" + ROWS,
        "# hf units(au)\n\ntitle\n\n1 2\n" + ROWS,
    ],
)
def test_other_places(settings, text):
    assert settings("", text) == (1, 1, "bohr")


@pytest.mark.parametrize(
    ("comment", "choices", "warning", "expected"),
    [
        ("0 3", {"spin": 0}, "--spin 0 overrides the file's spin 2", (0, 0, "angstrom")),
        ("charge=2", {"charge": 0}, "--charge 0 overrides the file's charge 2", (0, 0, "angstrom")),
        ("charge=0.5", {"charge": 2}, "--charge 2 overrides", (2, 0, "angstrom")),
        ("units=bohr", {"unit": "angstrom"}, "--unit angstrom overrides", (0, 0, "angstrom")),
        ("1 1", {}, "do not fit 8 electrons", (0, 0, "angstrom")),
        ("1,2 diazene", {}, "write charge=1 multiplicity=2", (0, 0, "angstrom")),
        ("spin=3", {}, "read as the multiplicity", (0, 2, "angstrom")),
        ("converted from bohr", {}, "angstrom is assumed", (0, 0, "angstrom")),
        ("units=eV", {}, "angstrom is assumed", (0, 0, "angstrom")),
    ],
)
def test_doubts_are_told(settings, comment, choices, warning, expected):
    with pytest.warns(UserWarning, match=warning):
        assert settings(comment, **choices) == expected


def test_flags_that_agree_are_silent(settings):
    assert settings("1 2 units=bohr", charge=1, spin=1, unit="bohr") == (1, 1, "bohr")


def test_each_frame_has_its_own(settings):
    text = "2\n0 3\n" + ROWS + "2\n{}\n" + ROWS
    assert settings("1 2", text, frame=2) == (1, 1, "angstrom")
    with pytest.warns(UserWarning, match="first structure only"):
        assert settings("step 2", text, frame=2) == (0, 0, "angstrom")


@pytest.mark.parametrize(
    ("comment", "cause"),
    [
        ("charge=1", r"charge 1 \(line 2\) and spin 0 \(default\) are impossible.*--spin 1"),
        ("multiplicity=2", r"spin 1 \(line 2\) are impossible"),
        ("multiplicity=0", "impossible"),
        ("charge=abs(-2)", "not a whole number.*--charge"),
        ("0 3 charge=2", "both charge 2 and charge 0; choose with --charge"),
    ],
)
def test_refusals(settings, comment, cause):
    with pytest.raises(ErigenError, match=cause):
        settings(comment)


def extended(columns, first, second, keys=""):
    return f"2\nProperties=species:S:1:pos:R:3:{columns} {keys}\nN 0 0 0 {first}\nH 0 0 1.9 {second}\n"


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        *((extended(f"{name}:R:1", 1.7, 0.3), (2, 0)) for name in ("initial_charges", "charges", "charge")),
        *((extended(f"{name}:R:1", -1.5, -0.5), (0, 2)) for name in ("initial_magmoms", "magmoms", "magmom")),
        (extended("initial_magmoms:R:3", "0 1.2 0", "0 0 1.6"), (0, 2)),
        (extended("tags:I:1", 1, 1, "magmom=2.0"), (0, 2)),
        (extended("initial_charges:R:1:charges:R:1", "0 -1.6", "0 -0.4"), (-2, 0)),
        (extended("initial_charges:R:1:initial_magmoms:R:1", "0 0", "0 0", "charge=1 mult=2"), (1, 1)),
        (extended("charges:R:1", 1.2, 0.3, "charge=2"), (2, 0)),
    ],
)
def test_the_charges_and_moments_of_atoms_add_up(read, text, expected):
    mol = read(text)
    assert (mol.charge, mol.spin) == expected


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (extended("charges:R:1", 1.2, 0.3), "sum of charges is 1.5.*--charge"),
        (extended("magmoms:R:1", 1.2, 0.3), "sum of magmoms is 1.5.*--spin"),
        (extended("charges:R:1", 1.7, 0.3, "charge=0"), "both charge 0 and charge 2"),
        (extended("initial_magmoms:R:1:magmoms:R:1", "3 2", "1 0"), "both spin 4 and spin 2"),
        (extended("charges:R:1", 2, ""), "line 4.*not a number"),
    ],
)
def test_charges_and_moments_in_doubt(read, text, cause):
    with pytest.raises(ErigenError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("column", "rows", "energy"),
    [
        ("initial_charges", "Ne 1 0 0 0\nMg 3.21 0 0 2", -323.16379638),
        ("initial_magmoms", "O 1 0 0 1\nO 2.21 0 0 1", -147.63404851),
    ],
)
def test_the_energy_of_an_ion_and_of_a_triplet(read, column, rows, energy):
    mol = read(f"2\nProperties=species:S:1:pos:R:3:{column}:R:1\n{rows}")
    assert scf.HF(mol).kernel() == pytest.approx(energy, abs=1e-7)


def test_opposite_moments_are_not_dropped_silently(read):
    with pytest.warns(UserWarning, match="only the sum of initial_magmoms"):
        assert read(extended("initial_magmoms:R:1", 1, -1)).spin == 0
    assert read(extended("magmoms:R:1", 2.1, -0.1)).spin == 2  # mere polarisation brings no warning
