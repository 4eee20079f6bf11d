import pytest

from sw import ErigenError
from sw.chem.files.structure import read_structure

BODY = "N 0.0 0.0 0.125\nCl 1.5 -0.25 0.0\n"
PLAIN = "2\nchloronitrene, 1.5 Å\n" + BODY
ATOMS = [("N", (0, 0, 0.125)), ("Cl", (1.5, -0.25, 0))]

SAME_MOLECULE = {
    "plain": PLAIN,
    "mark, CRLF, blank lines": "\ufeff" + (PLAIN + "\n\n").replace("\n", "\r\n"),
    "CR only": PLAIN.replace("\n", "\r"),
    **{codec: PLAIN.encode(codec) for codec in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "no header": BODY,
    "blank comment": "2\n\n" + BODY,
    "no comment": "2\n" + BODY,
    "comment that looks like an atom": "2\nH 0 0 0\n" + BODY,
    "leading blank line": "\n" + PLAIN,
    "labels and case": "n1 0 0 .125\nCL_2 1.5 -.25 0",
    "atomic numbers": "7 0 0 0.125\n17 1.5 -0.25 0",
    "exponents": "N 0 0 1.25D-1\nCl 15*^-1 -2.5e-1 0",
    "word processor": "N\u00a00 0 0.125\nCl 1.5 \u22120.25 0",
    "commas": "N,0,0,0.125\nCl, 1.5, -0.25, 0",
    "data set": "2\nid 7\t3.5\nN\t0\t0\t0.125\t-0.1\nCl\t1.5\t-0.25\t0\t0.1\n827.1\t1.0\t2.0\t3.0\n[N]Cl\t[N]Cl\n",
    "extended": '2\nProperties=id:I:1:species:S:1:forces:R:3:pos:R:3 Lattice="9 0 0 0 9 0 0 0 9" pbc="F F F"\n'
    "1 N 9 9 9 0 0 0.125\n2 Cl 9 9 9 1.5 -0.25 0\n",
}


@pytest.mark.parametrize("kind", SAME_MOLECULE)
def test_reads_files_as_people_save_them(write, kind):
    assert [(atom.element, atom.position) for atom in read_structure(write(SAME_MOLECULE[kind])).atoms] == ATOMS


@pytest.mark.parametrize("label", ["ghost-He", "GHOST_he", "X-He", "@He", "Gh(He)", "He-Bq", "He:"])
def test_ghosts(write, label):
    atoms = read_structure(write(f"Xe 0 0 0\n{label} 0 0 1")).atoms
    assert [(atom.element, atom.ghost) for atom in atoms] == [("Xe", False), ("He", True)]


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no atoms"),
        ("0\n\n", "no atoms"),
        ("0\n\nHe 0 0 0", "0 atoms announced, 1 found"),
        ("3\ncut short\n" + BODY, "3 atoms announced, 2 found"),
        ("1\ntoo many\n" + BODY, "1 atoms announced, 2 found"),
        (PLAIN + PLAIN, "2 structures: pick one with --frame"),
        ("H 0 0 0\nH 0 0 abs(-1)", r"line 2: 'abs\(-1\)' is not a number"),
        ("H 0 0 nan", "'nan' is not a number"),
        ("H 0 0 1e999", "'1e999' is not a number"),
        ("H 0,0 0,0 0,74", "decimal point"),
        ("H 0 0", "three coordinates"),
        ("Qq 0 0 0", "unknown element 'Qq'"),
        ('2\nLattice="9 0 0 0 9 0 0 0 9"\n' + BODY, "periodic"),
        ('2\npbc="F F T"\n' + BODY, "periodic"),
        (BODY + "Tv 9 0 0", "periodic"),
        (b"\x89PNG\r\n\x1a\n\0\1\2\3\4\5", "not a text file"),
    ],
)
def test_refusals_name_the_file_and_the_cause(write, content, cause):
    with pytest.raises(ErigenError, match=f"input.txt.*{cause}"):
        read_structure(write(content))
