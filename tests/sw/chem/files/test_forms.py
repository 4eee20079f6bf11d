"""One molecule in every form, saved in every way."""

import re

import ase.build
import ase.io
import numpy as np
import pytest
from pyscf import gto, lib, scf
from scipy.spatial.distance import pdist

from sw import ErigenError

pytestmark = pytest.mark.filterwarnings("error")

# HOCl⁺, so that every form has a charge and a spin to state.
ATOMS = [("O", 0.0, 0.0, 0.0), ("Cl", 1.7, 0.0, 0.0), ("H", 0.0, 0.97, 0.0)]
ROWS = "".join(f"{e} {x} {y} {z}\n" for e, x, y, z in ATOMS)
IN_BOHR = [(e, *(f"{value / lib.param.BOHR:.10f}" for value in xyz)) for e, *xyz in ATOMS]
BOHR_ROWS = "".join(" ".join(atom) + "\n" for atom in IN_BOHR)
Z_MATRIX = "O\nCl 1 1.7\nH 1 0.97 2 90.0\n"
SYMBOLIC = "O\nCl 1 r1\nH 1 r2 2 a1\n"
MOL_ROWS = "".join(f"{x:10.4f}{y:10.4f}{z:10.4f} {e:<3} 0  0  0  0\n" for e, x, y, z in ATOMS)
MOL_TABLE = f"  3  2  0  0  0  0  0  0  0  0999 V2000\n{MOL_ROWS}  1  2  1  0\n  1  3  1  0\n"

FORMS = {
    "xyz": f"3\ncharge=1 mult=2\n{ROWS}",
    "extended xyz": "3\nProperties=species:S:1:pos:R:3:initial_charges:R:1:initial_magmoms:R:1\n"
    + ROWS.replace("\n", " 0.3333 -0.3333\n"),
    "pdb": """\
REMARK   1 MULTIPLICITY=2
CRYST1    1.000    1.000    1.000  90.00  90.00  90.00 P 1           1
HETATM    1  O1  LIG A   1       0.000   0.000   0.000  1.00  0.00           O1+
HETATM    2 CL1  LIG A   1       1.700   0.000   0.000  1.00123.45          CL
HETATM    3  HO  LIG A   1       0.000   0.970   0.000  1.00  0.00           H
CONECT    1    2    3
END
""",
    "pdb without elements": """\
TITLE     charge=1 mult=2
ATOM      1  OG  LIG     1       0.000   0.000   0.000
ATOM      2  Cl  LIG     1       1.700   0.000   0.000
ATOM      3  HG  LIG     1       0.000   0.970   0.000
""",
    "sdf": f"24341\n  made up\n\n{MOL_TABLE}M  CHG  1   1   1\nM  RAD  1   1   2\nM  END\n> <units>\nnM\n\n$$$$\n",
    "sdf with data": f"\n\n\n{MOL_TABLE}M  END\n>  <charge>  (1)\n1\n\n> <Multiplicity>\n2\n\n$$$$\n",
    "mol with codes": "name\n\n\n"
    + MOL_TABLE.replace("O   0  0", "O   0  3").replace("Cl  0  0", "Cl  0  4").replace("999 V2000", "")
    + "M  END\n",
    "mol v3000": "\n\n\n  0  0  0     0  0            999 V3000\nM  V30 BEGIN CTAB\nM  V30 COUNTS 3 1 0 0 0\n"
    "M  V30 BEGIN ATOM\nM  V30 1 O 0 0 0 0 CHG=1 -\nM  V30 RAD=2\nM  V30 2 Cl 1.7 0 0 0\nM  V30 3 H 0 0.97 0 0\n"
    "M  V30 END ATOM\nM  V30 BEGIN BOND\nM  V30 1 1 1 2\nM  V30 END BOND\nM  V30 END CTAB\nM  END\n",
    "gaussian": f"%mem=1GB\n#p gen\n units=au\n\nt\n\n1 2\n{BOHR_ROWS}X 1. 1. 1.\n\nB 1 2 F\n\nH 0\nsto-3g\n****\n",
    "gaussian z-matrix": f"# hf\n\ntitle\n\n1 2\n{Z_MATRIX}\n1 2 1.0 3 1.0\n2\n3\n",
    "gaussian variables": f"# hf\n\ntitle\n\n1 2\n{SYMBOLIC}\n  R1  1.7\n  r2=0.97 S 5 0.1\n\n a1 90.\n",
    "gaussian headings": f"# hf\n\ntitle\n\n1,2\n{SYMBOLIC}Variables:\nr1 1.7\nr2= 0.97\nConstants:\na1 = 90.\n",
    "gaussian radians": f"# units(rad,au)\n\nt\n\n1 2\n8\n17,1,{IN_BOHR[1][1]}\n1,1,{IN_BOHR[2][2]},2,1.57079632679\n",
    "gaussian symbolic": "# hf\n\ntitle\n\n1 2\nO 0 0. 0. 0.\nCl 0 -x 0. 0.\nH 0 0. 0. z\n\nx=-1.7\nz 0.97\n",
    "gaussian mixed": "# hf\n\ntitle\n\n1 2\nO 0. 0. 0.\nCl 0 1.7 0. 0.\nX 0. 0. 1.\nH 1 0.97 2 90. 3 35. 0\n",
    "bare z-matrix": f"1 2\n{Z_MATRIX}",
    "labels and a dummy": "1 2\nO1\nX O1 1.0\nCl2 O1 r X 90\nH3 O1 0.97 X 90 Cl2 -d\n\nr = 1.7\nd = 90\n",
    "turbomole": "$coord\n"
    + "".join(f"  {x}  {y}  {z}  {e.lower()} f\n" for e, x, y, z in IN_BOHR)
    + "1 1 1 q\n$user-defined bonds\n$eht charge=1 unpaired=1\n$end\n",
    "xtb": "$chrg 1\n$spin 1\n$coord angs\n" + "".join(f"{x} {y} {z} {e}\n" for e, x, y, z in ATOMS) + "$end\n",
    "orca": f"! HF # Bohrs\n%scf\n maxiter 5\nend\n*xyz 1 2\n{ROWS}DA 1 1 1\n*\n",
    "orca in bohr": f"! HF Bohrs\n* xyz 1 2 # a cation\n{BOHR_ROWS.replace('Cl', 'Cl(2)')}*\n",
    "orca int": "* int 1 2\nO 0 0 0 0 0 0\nCl 1 0 0 1.7 0 0\nH 1 2 0 0.97 90 0\n*\n",
    "orca gzmt": f"* gzmt 1 2\n{Z_MATRIX}*\n",
    "orca block": f"%coords\n CTyp xyz\n Charge 1\n Mult 2\n Units Bohrs\n coords\n{BOHR_ROWS} end\nend\n",
    "orca block with equals signs": "%coords\n CTyp=internal\n Charge=1\n Mult = 2\n coords\n"
    "O 0 0 0 0 0 0\nCl 1 0 0 1.7 0 0\nH 1 2 0 0.97 90 0\n end\nend\n",
    "q-chem": f"$comment\nHe 0 0 0\n$end\n$molecule\n1 2\n{BOHR_ROWS}$end\n$rem\n input_bohr = true\n$end\n",
    "q-chem z-matrix": f"$molecule\n1 2\n{SYMBOLIC}\nr1 = 1.7\nr2 = 0.97\na1 = 90\n$end\n@@@\n$molecule\nread\n$end\n",
    "q-chem fragments": "$molecule\n1 2\n--\n0 2\nO 0 0 0\nCl 1.7 0 0\n--\n1 1\nH 0 0.97 0\n$end\n",
}
SAVED = {
    "as written": lambda text: text,
    "windows": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "old mac in utf-16": lambda text: text.replace("\n", "\r").encode("utf-16"),
    "capitals": str.upper,
    "lower case": str.lower,
    "tabs": lambda text: re.sub(" +", "\t", text),
    "single spaces": lambda text: re.sub(" +", " ", text),
    "blank rows": lambda text: "\n" + text.replace("\n", "\n\n"),
    "indented and padded": lambda text: " " + text.replace("\n", "  \n "),
    "no last line end": str.rstrip,
}


@pytest.mark.parametrize("form", FORMS)
def test_a_form_gives_the_molecule_however_it_is_saved(read, form):
    for way, saved in SAVED.items():
        mol = read(saved(FORMS[form]))
        assert (mol.elements, mol.charge, mol.spin) == (["O", "Cl", "H"], 1, 1), way
        assert pdist(mol.atom_coords("angstrom")) == pytest.approx([1.7, 0.97, np.hypot(1.7, 0.97)], abs=1e-9), way


@pytest.mark.parametrize("form", FORMS)
def test_a_sum_is_no_number(read, form):
    text, changes = re.subn(r"1\.70*|3\.2125\d*", lambda number: "1+0.7".ljust(len(number[0]), "0"), FORMS[form])
    assert changes
    with pytest.raises(ErigenError, match="line"):
        read(text)


@pytest.mark.parametrize("form", [form for form in FORMS if form.startswith(("sdf", "mol", "orca", "turbomole"))])
def test_a_file_that_is_cut_short_in_its_atoms_is_refused(read, form):
    with pytest.raises(ErigenError, match="cut short"):
        read(re.match(r"(?is).*?\bcl\b.*?\n", FORMS[form])[0])


@pytest.mark.parametrize(
    ("form", "joint"),
    [("pdb", ""), ("pdb without elements", "ENDMDL\nMODEL 2\n"), ("sdf", ""), ("orca", "$new_job\n"), ("xtb", "")],
)
def test_several_structures(read, form, joint):
    text = FORMS[form] + joint + FORMS[form].replace("1.7", "1.8")
    assert [read(text, frame=n).atom_coords("angstrom")[1, 0] for n in (1, "last")] == pytest.approx([1.7, 1.8])
    with pytest.raises(ErigenError, match="holds 2 structures"):
        read(text)


def test_each_job_has_its_own_unit(read):
    text = FORMS["q-chem"] + "@@@\n" + FORMS["q-chem fragments"]
    assert read(text, frame=1).atom_coords() == pytest.approx(read(text, frame=2).atom_coords())


@pytest.mark.parametrize(
    "text",
    [
        "* xyz 0 1\nHe 0 0 0\nNe : 0 0 2$\n*",
        "* xyz 0 1\nHe 0 0 0\nNe:(2) 0 0 2\n*",
        "$molecule\n0 1\nHe\n@Ne 1 2.0\n$end",
        "# hf\n\ntitle\n\n0 1\nHe\nNe-Bq 1 2.0\nBq 1 1.0 2 90.\n",
    ],
)
def test_a_ghost_has_functions_and_no_electrons(read, text):
    expected = gto.M(atom="He 0 0 0; ghost-Ne 0 0 2", basis="sto-3g", verbose=0)
    mol = read(text)
    assert (mol.nao, scf.RHF(mol).kernel()) == (6, pytest.approx(scf.RHF(expected).kernel(), abs=1e-10))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("$coord\n0 0 0 he\n$periodic 3\n$end", "line 3: periodic"),
        ("$coord frac\n0 0 0 he\n$end", "line 1: periodic"),
        ("$coord file=coord\n$end", "holds no atoms"),
        ("* xyzfile 0 1 other.xyz", "in another file"),
        ("* xyz 0 1\nHe 0 0 0\nQ 0.5 0 0 3\n*", "line 3: unknown element 'Q'"),
        ("* xyz 0 1\nHe 0 0 0 Z = 2.1\n*", "nuclear charge"),
        ("$molecule\nread other.in\n$end", "expected the charge and the multiplicity"),
        ("$molecule\n0 1\nHe 0 0 0\n", "cut short"),
        ("ATOM      1  O   HOH     1       0.000   0.000   0.000 -0.8340 1.7683", "expected a PDB record"),
        (FORMS["sdf"].replace("  3  2  0", "  4  2  0"), "4 atoms announced, 3 found"),
        (FORMS["sdf"].replace("Cl ", "R# "), "line 6: unknown element"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(ErigenError, match=cause):
        read(text)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (FORMS["pdb"].replace("    1.000", "   30.000"), "the cell is ignored"),
        (FORMS["pdb"].replace("           H", "           F"), "no hydrogens"),
        (FORMS["sdf"].replace(" H ", " F "), "no hydrogens"),
        (FORMS["sdf"].replace("made up", "editor  01012612002D"), "marked 2D"),
        (FORMS["xtb"].replace("$end", "$alpha shells\n a 1-13 ( 1 )\n$end"), "occupations"),
    ],
)
def test_doubts_are_told(read, text, warning):
    with pytest.warns(UserWarning, match=warning):
        assert read(text).natm == 3


def test_radicals_have_parallel_spins(read):
    with pytest.warns(UserWarning, match="parallel or paired"):
        assert read(f"\n\n\n{MOL_TABLE}M  RAD  2   1   2   2   2\nM  END").spin == 2


def test_a_molfile_whose_counts_touch(read):
    rows = "".join(f"{3 * n:10.4f}    0.0000    0.0000 He  0  0\n" for n in range(101))
    bonds = "".join(f"{n:3}{n + 1:3}  1  0\n" for n in range(1, 101))
    assert read(f"\n\n\n101100  0  0  0  0  0  0  0  0999 V2000\n{rows}{bonds}M  END").natm == 101


@pytest.mark.parametrize("way", ["as written", "tabs"])
def test_a_pdb_file_with_two_locations_and_touching_numbers(read, way):
    text = """\
HETATM    1  O  AHOH A   1    -100.000-100.000-100.000  0.60  0.00
HETATM    2  O  BHOH A   1    -100.300-100.000-100.000  0.40  0.00
HETATM    3  H1  HOH A   1    -100.000-100.960-100.000  1.00  0.00
HETATM    4 CA    CA A   2    -100.000-100.000-102.100  1.00  0.00            2+
"""
    with pytest.warns(UserWarning, match="locations A and B"):
        mol = read(SAVED[way](text), spin=1)
    assert (mol.elements, mol.charge) == (["O", "H", "Ca"], 2)
    assert mol.atom_coords("angstrom")[0] == pytest.approx([-100] * 3)


@pytest.mark.parametrize("form", ["extxyz", "proteindatabank", "turbomole", "gaussian-in"])
def test_what_ase_writes(read, tmp_path, form):
    atoms = ase.build.molecule("CH3COCl")
    ase.io.write(tmp_path / "written", atoms, format=form)
    mol = read((tmp_path / "written").read_text())
    assert mol.elements == list(atoms.symbols)
    assert mol.atom_coords("angstrom") == pytest.approx(atoms.positions, abs=1e-3)
