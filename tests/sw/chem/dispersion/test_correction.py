import numpy as np
import pytest
from pyscf.dispersion import dftd3, dftd4

from sw import ErigenError
from sw.chem.method import Method

ATOMS = "I 0 0 0; H 0.3 0.2 1.6; Ne 2.5 0 1"
METHODS = ("hf-d3bj", "hf-d3zero", "pbe-d3bj-atm", "hf-d4")


@pytest.mark.parametrize("name", METHODS)
def test_the_gradient_is_that_of_the_energy(molecule, name):
    correction, mol = Method.named(name).correction, molecule(atom=f"ghost-O 1 1 1; {ATOMS}", charge=1, spin=1)
    step = 1e-4 * np.random.default_rng(0).normal(size=(4, 3))
    ahead, behind = (mol.set_geom_(mol.atom_coords() + sign * step, unit="bohr", inplace=False) for sign in (1, -1))
    change = (correction.energy(ahead) - correction.energy(behind)) / 2
    assert np.vdot(correction.gradient(mol), step) == pytest.approx(change, rel=1e-5) and change != 0


@pytest.mark.parametrize("name", METHODS)
def test_ghosts_and_core_potentials_change_nothing(molecule, name):
    correction, plain = Method.named(name).correction, molecule(atom=ATOMS)
    other = molecule("def2-svp", f"ghost-O 0 0 1; {ATOMS}", ecp={"I": "def2-svp"})
    assert other.atom_charges()[1] == 25 and correction.energy(other) == correction.energy(plain) < 0
    assert correction.gradient(other) == pytest.approx(np.array([[0, 0, 0], *correction.gradient(plain)]), abs=1e-15)
    assert correction.energy(molecule(atom="ghost-H 0 0 0", charge=-1, spin=1)) == 0


def test_the_three_body_term(molecule):
    mol = molecule(atom=ATOMS)
    found = [Method.named(name).correction.energy(mol) for name in ("pbe-d3bj", "pbe-d3bj-atm", "pbe-d4")]
    models = [dftd3.DFTD3Dispersion(mol, "pbe", "d3bj", atm) for atm in (False, True)]
    models.append(dftd4.DFTD4Dispersion(mol, "pbe", atm=True))
    assert found == [model.get_dispersion()["energy"] for model in models] and found[0] != found[1]


def test_an_element_without_parameters_is_refused(molecule):
    with pytest.raises(ErigenError, match="no parameters for Og"):
        Method.named("hf-d3bj").mean_field(molecule({"Og": [[0, [1.0, 1.0]]]}, "Og 0 0 0"))
