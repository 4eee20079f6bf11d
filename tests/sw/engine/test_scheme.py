"""The transfer after contraction cancels digits in a tight p shell, so a basis that has one must run without it."""

import numpy as np
import pytest
from pyscf import gto, scf

import sw
from sw.chem.direct.molecule import molecule_of
from sw.engine import blocks


def error_of_the_block(exponent):
    """Of J between a diffuse d shell and a p shell on another atom, relative to that block alone."""
    basis = {"He": [[2, [0.3, 1.0]]], "Be": [[1, [exponent, 1.0]]], "Ne": [[0, [0.8, 1.0]]]}
    mol = gto.M(atom="He 0 0 0; Be 0.6 0.7 0.8; Ne -0.3 0.9 0.1", basis=basis)
    density = np.diag(np.arange(mol.nao) == mol.nao - 1) * 1.0
    found, exact = sw.get_jk(mol, density, threshold=0)[0][:5, 5:8], scf.hf.get_jk(mol, density)[0][:5, 5:8]
    return np.abs(found - exact).max() / np.abs(exact).max()


@pytest.mark.parametrize("exponent", [0.1, 1.0, 3.9, 10.0, 1e2, 1e4])
def test_a_p_shell_of_any_tightness_keeps_its_digits(exponent):
    assert error_of_the_block(exponent) < 2e-6


def test_the_transfer_would_lose_them(monkeypatch):
    monkeypatch.setattr(blocks, "_MOST_TIGHTNESS", np.inf)
    monkeypatch.setattr(blocks, "_MOST_CONTRAST", np.inf)
    assert error_of_the_block(2e4) > 1e-4


@pytest.mark.parametrize(("exponent", "distance"), [(0.3, 1.2), (0.125, 2.0), (0.05, 3.0), (0.005, 10.0)])
def test_a_density_between_a_p_shell_and_a_diffuse_partner_meets_the_transfer_twice(exponent, distance):
    basis = {"He": [[2, [exponent, 1.0]]], "Be": [[1, [3.9, 1.0]]]}
    mol = gto.M(atom=[("He", (0, 0, 0)), ("Be", distance * np.array([0.5, 0.6, 0.62]))], basis=basis)
    density = np.zeros((8, 8))
    density[:5, 5:] = density[5:, :5] = 1
    exact = np.array(scf.hf.get_jk(mol, density))
    assert np.abs(sw.get_jk(mol, density, threshold=0) - exact).max() < 5e-6 * np.abs(exact).max()


@pytest.mark.parametrize("basis", ["6-31g*", "def2-svp", "def2-tzvpp"])
@pytest.mark.parametrize(("atoms", "may_transfer"), [("C N O F", True), ("C Br", False), ("Zn O", False)])
def test_only_light_atoms_transfer(atoms, may_transfer, basis):
    mol = gto.M(atom=[(atom, (0, 0, 1.5 * k)) for k, atom in enumerate(atoms.split())], basis=basis, spin=None)
    assert molecule_of(mol).tables.blocks.scheme.may_transfer == may_transfer


def test_the_energy_of_zinc_oxide():
    mol = gto.M(atom="Zn 0 0 0; O 1 1 1", basis="def2-svp", verbose=0)
    exact = scf.RHF(mol).run(conv_tol=1e-11)
    assert sw.attach(scf.RHF(mol)).energy_tot(exact.make_rdm1()) == pytest.approx(exact.e_tot, abs=5e-8)
