"""General contractions: the forms span them exactly, and J, K and forces do not show which was chosen."""

import math

import numpy as np
import pytest
from pyscf import gto, scf

import sw
from sim.engine.forces import pyscf_gradient
from sw.chem.direct.molecule import molecule_of
from sw.chem.shells import Basis
from sw.engine import contractions
from sw.engine.contractions import rotated, uncontracted
from sw.engine.forces import Repulsion, shell_gradient
from sw.engine.jk import engine_jk
from sw.engine.model import run_exact, run_model

WATER = "O 0 0.1 0.12; H 0.1 0.76 -0.47; H -0.2 -0.76 -0.45"
GENERAL = {"O": "ano@3s2p", "H": [*gto.load("ano@2s", "H"), [2, [2.0, 0.6, -0.8], [0.9, 0.4, 0.1], [0.4, 0.2, 0.9]]]}


def tables_of(element, basis):
    families = Basis.unchecked(gto.M(atom=f"{element} 0 0 0", basis=basis, spin=None)).families()
    return [family.coefficients for family in families if family.coefficients.shape[1] > 1]


def as_given(table):
    return contractions.Form(table, np.eye(table.shape[1]))


def rebuilt(form, table):
    """The largest error of a coefficient."""
    return np.abs(form.coefficients @ form.mixing - table).max()


@pytest.fixture(params=[0, 1], ids=["rotated", "uncontracted"])
def each_form(request, monkeypatch):
    monkeypatch.setattr(contractions, "_choices", lambda costs, quartet_cost: [request.param] * len(costs))


@pytest.mark.parametrize(("element", "basis"), [("C", "cc-pvtz"), ("Zn", "cc-pvdz"), ("Br", "ano"), ("O", "pc-2")])
def test_both_forms_are_exact_and_little_has_to_cancel(element, basis):
    tables = tables_of(element, basis)
    assert tables
    for table in tables:
        for form in (rotated(table), uncontracted(table)):
            assert rebuilt(form, table) < 1e-14
            assert np.allclose(np.abs(form.mixing).max(axis=1), 1)
            magnitudes = np.abs(form.coefficients) @ np.abs(form.mixing)
            assert (magnitudes.sum(axis=0) < 1.101 * np.abs(table).sum(axis=0)).all()


def test_each_of_two_rotated_shells_loses_a_primitive():
    (table,) = tables_of("C", "cc-pvdz")
    assert np.count_nonzero(rotated(table).coefficients, axis=0).tolist() == [len(table) - 1] * 2


def test_a_shell_that_is_listed_twice_is_computed_once():
    table = np.array([[0.5, 0.5], [0.25, 0.25]])
    assert rotated(table).coefficients.shape == (2, 1) and rebuilt(rotated(table), table) == 0


def test_long_contractions_are_undone_and_short_ones_of_many_atoms_are_not():
    def depths(atoms, basis):
        return {len(shell.exponents) for shell in molecule_of(gto.M(atom=atoms, basis=basis)).tables.blocks.shells}

    neon_chain = [("Ne", (0, 0, 3.0 * k)) for k in range(10)]
    assert depths(neon_chain, "ano@4s3p") == {1}
    assert depths(neon_chain, "cc-pvdz") == {1, 3, 7}
    assert depths(neon_chain, "6-31g") == {1, 3, 6}


@pytest.mark.parametrize("cart", [False, True])
def test_j_and_k_lose_no_digit_to_a_form(each_form, cart, monkeypatch):
    mol = gto.M(atom=WATER, basis=GENERAL, cart=cart)
    dm = np.random.default_rng(1).normal(size=(mol.nao, mol.nao))
    molecule, expected = molecule_of(mol), np.array(scf.hf.get_jk(mol, dm, 0))
    rounding, screening = (np.abs(engine_jk(molecule, run_model, dm, threshold=t) - expected).max() for t in (0, 1e-6))
    monkeypatch.setattr(contractions, "_forms", lambda n, table: [as_given(np.frombuffer(table).reshape(n, -1))] * 2)
    assert rounding < 2 * np.abs(engine_jk(molecule_of(mol), run_model, dm, threshold=0) - expected).max() < 1e-4
    assert rounding < screening < 1e-3


def test_the_many_small_terms_of_an_uncontracted_core_go_to_float64():
    mol = gto.M(atom="Cu 0 0 0; H 0 0 1.46", basis={"Cu": "cc-pvdz@6s5p3d", "H": "cc-pvdz"}, verbose=0)
    dm = scf.hf.init_guess_by_minao(mol)
    assert molecule_of(mol).splitting.max() > 3
    assert sw.attach(scf.RHF(mol), jk="direct").energy_tot(dm) == pytest.approx(scf.RHF(mol).energy_tot(dm), abs=1e-8)


def test_forces_go_to_their_atoms_even_if_two_share_a_place(each_form):
    basis = {"O": "ano@3s2p", "H": "ano@2s", "ghost-H": gto.load("ano@3s", "H")}
    mol = gto.M(atom=f"{WATER}; ghost-H 0.1 0.76 -0.47", basis=basis)
    dm = np.cov(np.random.default_rng(2).normal(size=(mol.nao, 9)))
    molecule, expected = molecule_of(mol), pyscf_gradient(mol, dm)
    for float64_from, relative in ((math.inf, 1e-5), (0, 1e-9)):
        by_shell = shell_gradient(molecule, run_model, run_exact, Repulsion(dm, dm / 2**0.5), 0, float64_from)
        gradient = np.zeros((mol.natm, 3))
        np.add.at(gradient, molecule.tables.blocks.atoms, by_shell)
        assert np.abs(gradient - expected).max() < relative * np.abs(expected).max()
