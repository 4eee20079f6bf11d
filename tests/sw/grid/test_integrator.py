"""The native sums against NumPy's on PySCF's values of the functions, for every instruction set of this CPU."""

import numpy as np
import pytest
from pyscf import gto, lib

from hw.errors import ErigenError
from sw.chem.gaussians import gaussians_of
from sw.grid import integrator
from sw.grid.integrator import Integrator
from sw.native.vectors import usable_vectors

GENERAL = [[0, [90, 0.2, -0.1], [4, 0.6, -0.3], [0.5, 0.1, 0.9]], [1, [3, 0.4, 0.1], [0.3, 0.7, -1]], [0, [0.03, 1]]]
BASIS = {"O": [*GENERAL, *([l, [0.8, 1]] for l in range(2, 6))], "H": "cc-pvdz", "GHOST-N": "sto-3g"}
ATOMS = "O 0 0 0; H 0.3 0.8 0.5; He 0 2 0; ghost-N 1 1 -1; H 9 0 0"  # helium has no functions
SECOND = [[4, 5, 6], [5, 7, 8], [6, 8, 9]]

every_instruction_set = pytest.mark.parametrize("vectors", usable_vectors(), ids=lambda vectors: vectors.name)


def problem(cart=False, n_points=1000):
    mol = gto.M(atom=ATOMS, basis=BASIS, cart=cart, verbose=0)
    random = np.random.default_rng(1)
    points = mol.atom_coords()[random.integers(mol.natm, size=n_points)] + random.normal(size=(n_points, 3))
    points[0] = 0  # on a nucleus
    orbitals, noise = random.normal(size=(mol.nao, 3)), random.normal(size=(mol.nao, mol.nao))
    return mol, points, np.array([orbitals @ orbitals.T, noise + noise.T, 0 * noise]), random


def fields_in_numpy(phi, densities):
    X = np.einsum("cpa,dab->dcpb", phi[:4], densities)
    rho = np.einsum("dpb,cpb->dcp", X[:, 0], phi[:4]) * np.array([1, 2, 2, 2])[:, None]
    return np.concatenate([rho, np.einsum("dcpb,cpb->dp", X[:, 1:], phi[1:4])[:, None] / 2], axis=1)


def assert_close(found, expected, bound=1e-12):
    assert np.abs(found - expected).max() < bound * np.abs(expected).max()


@every_instruction_set
@pytest.mark.parametrize(("n_variables", "cart"), [(1, False), (4, False), (5, False), (5, True)])
def test_fields_matrices_and_gradients(vectors, n_variables, cart):
    mol, points, densities, random = problem(cart)
    ours, phi = (
        Integrator(gaussians_of(mol), points, 1e-14, vectors=vectors),
        mol.eval_gto("GTOval_" + ("cart" if cart else "sph") + "_deriv2", points),
    )
    assert_close(ours.fields(densities, n_variables), fields_in_numpy(phi, densities)[:, :n_variables])

    w = random.normal(size=(3, 5, len(points)))
    w[:, n_variables:] = 0
    half = np.einsum("dcp,cpa,pb->dab", w[:, :4] * np.array([0.5, 1, 1, 1])[:, None], phi[:4], phi[0], optimize=True)
    kinetic = np.einsum("dp,cpa,cpb->dab", w[:, 4], phi[1:4], phi[1:4], optimize=True) / 2
    assert_close(ours.matrices(w[:, :n_variables]), half + half.swapaxes(1, 2) + kinetic)

    X = np.einsum("cpa,dab->dcpb", phi[:4], densities)
    on_values = np.einsum("dcp,dcpb->pb", w[:, :4], X)
    on_slopes = np.einsum("dcp,dpb->cpb", w[:, 1:4], X[:, 0]) + np.einsum("dp,dcpb->cpb", w[:, 4], X[:, 1:]) / 2
    terms = 2 * (phi[1:4] * on_values + np.einsum("xcpb,cpb->xpb", phi[SECOND], on_slopes))
    by_function, by_point = ours.gradient(densities, w[:, :n_variables])
    assert_close(by_function, -terms.sum(axis=1).T)
    assert_close(by_point, terms.sum(axis=2).T)


def test_only_a_density_of_orbitals_is_factored():
    _, _, (of_orbitals, noise, nothing), _ = problem()
    assert integrator._factor(of_orbitals).shape[1] == 3
    hidden = np.eye(len(noise)) + 2 * np.eye(len(noise), k=1) + 2 * np.eye(len(noise), k=-1)  # a positive diagonal
    assert [integrator._factor(matrix) for matrix in (noise, nothing, hidden)] == [None] * 3


def test_screening_leaves_out_no_more_than_the_cutoff():
    mol, points, _, random = problem(n_points=6000)
    w = random.random((1, 4, len(points))) / len(points)
    exact, screened = (Integrator(gaussians_of(mol), points, cutoff).matrices(w) for cutoff in (0, 1e-7))
    assert 1e-13 < np.abs(screened - exact).max() < 1e-7


@pytest.mark.parametrize("room_for_copies", [0, 1e9])
def test_threads_give_the_same_bits(monkeypatch, room_for_copies):
    monkeypatch.setattr(integrator, "_BYTES_OF_COPIES", room_for_copies)
    mol, points, densities, random = problem(n_points=5000)
    ours, w = Integrator(gaussians_of(mol), points, 1e-10), random.normal(size=(1, 5, len(points))) * 1e-4
    results = []
    for threads in (1, 3):
        with lib.with_omp_threads(threads):
            results.append(np.append(ours.matrices(w), ours.gradient(densities[:1], w)[0]))
    assert np.array_equal(*results)


@pytest.mark.parametrize("n_points", [0, 1, 129])
def test_few_points(n_points):
    mol, points, densities, _ = problem()
    found = Integrator(gaussians_of(mol), points[:n_points], 1e-14).fields(densities, 5)
    expected = fields_in_numpy(mol.eval_gto("GTOval_sph_deriv1", points), densities)[..., :n_points]
    assert found.shape == expected.shape and np.allclose(found, expected, rtol=1e-10, atol=1e-10)


def test_what_does_not_fit_never_reaches_native_code():
    mol, points, densities, _ = problem()
    with pytest.raises(ErigenError, match="finite"):
        Integrator(gaussians_of(mol), points * np.nan, 1e-10)
    ours = Integrator(gaussians_of(mol), points, 1e-10)
    for call in (lambda: ours.fields(densities[:, 1:, 1:], 4), lambda: ours.matrices(np.ones((1, 4, 7)))):
        with pytest.raises(ErigenError, match="do not fit"):
            call()


def test_a_potential_that_is_no_number_is_not_screened_away():
    mol, points, _, _ = problem()
    w = np.zeros((2, 1, len(points)))
    w[0, 0, 5] = np.nan
    assert np.isnan(Integrator(gaussians_of(mol), points, 1e-10).matrices(w)[0]).any()
