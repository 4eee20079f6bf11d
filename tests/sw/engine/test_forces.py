"""The engine's derivatives against libcint's, with densities that are no molecule's."""

import math

import numpy as np
import pytest
from pyscf import gto

from hw.engine.limits import TERM_BITS
from sw.chem.direct.molecule import molecule_of
from sw.engine.forces import Repulsion, scaled_build, shell_gradient
from sw.engine.matrices import signed
from sw.engine.model import run_exact, run_model
from sw.engine.reference import run_reference

ATOMS = "He 0 0 0; Li 0.3 1.1 0.4; Be -0.9 0.2 1.0; H 0.8 -0.5 1.4"
DEEP = [0, [30.0, 0.1], [8.0, 0.3], [2.0, 0.5], [0.5, 0.4]]  # its pairs are cut into pieces
UP_TO_P = {"He": [DEEP, [1, [0.9, 1]]], "Li": [DEEP], "Be": [[1, [2.0, 0.5], [0.4, 0.6]]], "H": [[0, [0.3, 1]]]}
UP_TO_D = UP_TO_P | {"Li": [DEEP, [2, [0.7, 1]]], "H": [[0, [0.3, 1]], [2, [1.1, 1]]]}
UP_TO_F = {element: [[l, [0.5 + 0.1 * l, 1]] for l in range(4)] for element in ("He", "Li", "Be")} | {"H": [DEEP]}


def system(basis, cart=False):
    mol = gto.M(atom=ATOMS, basis=basis, cart=cart, verbose=0)
    matrices = np.random.default_rng(1).normal(size=(2, mol.nao, mol.nao)) / mol.nao
    return mol, *(matrices + matrices.transpose(0, 2, 1))


def expected(mol, coulomb, exchange, omega=0.0):
    with mol.with_range_coulomb(omega):
        derivatives = -mol.intor("int2e_ip1")
    by_function = 2 * np.einsum("xabcd,ab,cd->ax", derivatives, coulomb, coulomb)
    by_function -= 2 * np.einsum("xabcd,ac,bd->ax", derivatives, exchange, exchange)
    return np.add.reduceat(by_function, mol.aoslice_by_atom()[:, 2])


def found(mol, repulsion, run=run_model, threshold=1e-11, **settings):
    molecule, gradient = molecule_of(mol), np.zeros((mol.natm, 3))
    atoms = molecule.tables.blocks.atoms
    np.add.at(gradient, atoms, shell_gradient(molecule, run, run_exact, repulsion, threshold, **settings))
    return gradient


def assert_close(gradient, reference, relative):
    assert np.abs(gradient - reference).max() < relative * np.abs(reference).max()


@pytest.mark.parametrize("omega", [0.0, 0.4])
@pytest.mark.parametrize("cart", [False, True])
@pytest.mark.parametrize("basis", [UP_TO_D, pytest.param(UP_TO_F, marks=pytest.mark.sweep)], ids=["d", "f"])
def test_float32_alone_and_float64_alone_and_both(basis, omega, cart):
    mol, coulomb, exchange = system(basis, cart)
    reference, repulsion = expected(mol, coulomb, exchange, omega), Repulsion(coulomb, exchange, omega)
    errors = [
        np.abs(found(mol, repulsion, threshold=0, float64_from=limit) - reference).max() / np.abs(reference).max()
        for limit in (math.inf, 1e-4, 0)
    ]
    assert 1e-9 < errors[0] < 1e-5
    assert errors[1] < errors[0] and errors[2] < 1e-9


@pytest.mark.parametrize("size", [1e-30, 1e30])
def test_the_size_of_the_density_does_not_matter(size):
    mol, coulomb, exchange = system(UP_TO_P)
    repulsion = Repulsion(size * coulomb, size * exchange, sign=-1)
    gradient = found(mol, repulsion, threshold=1e-12 * size**2, float64_from=math.inf)
    assert_close(gradient, -(size**2) * expected(mol, coulomb, exchange), 1e-5)


def test_either_density_may_be_zero():
    mol, dm, _ = system(UP_TO_P)
    assert_close(found(mol, Repulsion(dm, 0 * dm)), expected(mol, dm, 0 * dm), 1e-5)
    assert_close(found(mol, Repulsion(0 * dm, dm)), expected(mol, 0 * dm, dm), 1e-5)
    assert not found(mol, Repulsion(0 * dm, 0 * dm), run=None).any()


def test_the_threshold_screens():
    mol, coulomb, exchange = system(UP_TO_P)
    error = np.abs(found(mol, Repulsion(coulomb, exchange), threshold=1e-5) - expected(mol, coulomb, exchange)).max()
    assert 1e-7 < error < 1e-3


@pytest.mark.parametrize("exponent", [1e-2, 1.0, 1e5])
def test_the_scale_is_safe_and_close_where_nothing_cancels(exponent):
    basis = {"H": [[0, [exponent, 1]]], "He": [[0, [exponent, 1]]]}
    mol = gto.M(atom=[("H", (0, 0, 0)), ("He", (0, 0, exponent**-0.5))], unit="bohr", basis=basis, spin=1, verbose=0)
    molecule = molecule_of(mol)
    matrices = np.stack([molecule.to_engine(np.ones((2, 2))), molecule.to_engine(np.zeros((2, 2)))])
    build, _ = scaled_build(molecule.tables, matrices, 0)
    largest = np.abs(signed(run_reference(molecule.tables, build, is_exact=True))).max()
    assert 2 ** (TERM_BITS - 10) < largest < 2 ** (TERM_BITS - 1)
