import sys

import numpy as np
import pytest
from ase import Atoms
from pyscf import scf
from scipy.spatial.distance import pdist

from sw import ErigenError


@pytest.mark.parametrize("dihedral", [115, -60])
def test_a_dihedral_keeps_its_sign(read, dihedral):
    atoms = Atoms("O2H2", read(f"O\nO 1 1.45\nH 1 0.97 2 100\nH 2 0.96 1 95 3 {dihedral}").atom_coords("angstrom"))
    found = atoms.get_distance(3, 1), atoms.get_angle(3, 1, 0), atoms.get_angle(2, 0, 1), atoms.get_dihedral(3, 1, 0, 2)
    assert found == pytest.approx((0.96, 95, 100, dihedral % 360))


@pytest.mark.parametrize(
    "text",
    [
        "C\nC 1 1.2\nH 1 1.0 2 180\nH 2 1.0 1 180 3 0",
        "C\nC 1 1.2\nX 1 1 2 90\nH 1 1.0 3 90 2 180\nX 2 1 1 90 3 0\nH 2 1.0 5 90 1 180",
    ],
)
def test_a_linear_molecule(read, text):
    assert pdist(read(text).atom_coords("angstrom")) == pytest.approx(pdist(np.c_[[0, 1.2, -1, 2.2]]))


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("O\nH 1 r\nH 1 r 2 104", "line 2: 'r' is not a number"),
        ("O\nH 1 r\nH 1 R 2 104\nr = 0.9\nR = 1.0", "line 5: r is both 0.9 and 1.0"),
        ("O\nH 1\nH 1 0.96 2 104", "line 2: expected a Z-matrix"),
        ("O\nH 1 0.96\nH 1 0.96", "line 3: expected a Z-matrix"),
        ("O\nH 1 0.96\nH 1 0.96 3 104", "line 3: .*different atoms from the rows above"),
        ("O\nH 1 0.96\nH 1 0.96 1 104", "line 3: .*different atoms"),
        ("H\nH 1 0.96\nO H 0.96 2 104", "line 3: .*different atoms"),
        ("H\nH 1 -0.74", "line 2: expected a positive distance"),
        ("N\nH 1 1\nH 1 1 2 107\nH 1 1 2 107 3 107 1", "line 4: expected a Z-matrix"),
        ("C\nC 1 1.2\nH 1 1.0 2 180\nH 2 1.0 1 120 3 0", "line 4: .*in line.*dummy atom"),
    ],
)
def test_refusals(read, text, cause):
    with pytest.raises(ErigenError, match=cause):
        read(text)


def test_only_a_z_matrix_needs_ase(read, monkeypatch):
    for name in [name for name in sys.modules if name.split(".")[0] == "ase"] + ["ase.io.zmatrix"]:
        monkeypatch.setitem(sys.modules, name, None)
    assert read("# hf\n\ntitle\n\n0 1\nH 0 0 0\nH 0 0 0.74\n").natm == read("* xyz 0 1\nHe 0 0 0\n*").nelectron
    with pytest.raises(ErigenError, match=r"pip install 'erigen\[ase\]'"):
        read("H\nH 1 0.74")


def test_the_energy_of_water(read):
    mol = read("#p hf\n\nwater\n\n0 1\nO\nH 1 B1\nH 1 B1 2 A1\n\nB1 0.9573\nA1 104.51\n")
    assert scf.RHF(mol).kernel() == pytest.approx(-74.96294580, abs=1e-8)
