"""The tensor against libcint's integrals, and J and K against NumPy, for every instruction set of this CPU."""

import numpy as np
import pytest
from pyscf import df, gto, lib

from sw.chem.cheap.auxiliary import auxiliary_molecule
from sw.chem.gaussians import gaussians_of
from sw.fit.integrals import coulomb_tensor, native_order
from sw.native.vectors import usable_vectors

GENERAL = [[0, [90, 0.2, -0.1], [4, 0.6, -0.3], [0.5, 0.1, 0.9]], [1, [3, 0.4, 0.1], [0.3, 0.7, -1]]]
BASIS = {"O": [*GENERAL, [2, [0.8, 1]], [4, [1.1, 1]]], "H": [[0, [0.4, 1]], [3, [0.9, 1]]]}


@pytest.fixture(scope="module", params=usable_vectors(), ids=lambda vectors: vectors.name)
def tensors(request):
    """Ours, and the same as [a, b, P] in float64. Some couples of shells are left out."""
    mol = gto.M(atom="O 0 0 0; H 0.3 0.8 0.5; H 4 0 0.2", basis=BASIS, verbose=0)
    auxiliary, random = auxiliary_molecule(mol), np.random.default_rng(3)
    kept = np.tril(random.random((mol.nbas,) * 2) < 0.8) | np.eye(mol.nbas, dtype=bool)
    triangle = np.triu(random.normal(size=(auxiliary.nao,) * 2)) / auxiliary.nao
    functions = gaussians_of(auxiliary)
    ours = coulomb_tensor(gaussians_of(mol), np.argwhere(kept), functions, triangle, vectors=request.param)
    shell = np.repeat(np.arange(mol.nbas), np.diff(mol.ao_loc_nr()))
    integrals = df.incore.aux_e2(mol, auxiliary)[..., native_order(functions)]
    return ours, (kept | kept.T)[np.ix_(shell, shell)][..., None] * (integrals @ triangle)


def assert_close(found, expected, bound=2e-6):
    assert np.abs(found - expected).max() < bound * np.abs(expected).max()


def test_the_tensor_is_that_of_libcint_to_the_last_bit_of_float32(tensors):
    ours, B = tensors
    found, expected = np.hstack(list(ours.slabs)), B[ours._rows, ours._columns]
    assert np.allclose(found[:, : B.shape[2]], expected, rtol=7e-8, atol=1e-11)
    assert not found[:, B.shape[2] :].any()


@pytest.mark.parametrize("rank", [1, 11])
def test_coulomb_exchange_and_response(tensors, rank):
    ours, B = tensors
    u, x = np.random.default_rng(4).normal(size=(2, len(B), rank))
    step = 1e-9 * (u @ x.T + x @ u.T)
    assert_close(ours.coulomb(step), B @ np.tensordot(step, B, 2))
    assert_close(ours.exchange(u), np.einsum("abP,bd,cdP->ac", B, u @ u.T, B, optimize=True))
    assert_close(ours.response(u)(1e-9 * x), np.einsum("abP,bd,cdP->ac", B, step, B, optimize=True) @ u)


def test_nothing_gives_zeros(tensors):
    ours, B = tensors
    no_orbitals = np.zeros((len(B), 0))
    assert not ours.exchange(no_orbitals).any() and not ours.coulomb(np.zeros((len(B),) * 2)).any()
    assert ours.response(no_orbitals)(no_orbitals).shape == no_orbitals.shape


def test_a_transformed_tensor(tensors):
    ours, B = tensors
    matrix, density = np.random.default_rng(5).normal(size=(B.shape[2], 37)), np.eye(len(B))
    assert_close(ours.transformed(matrix).coulomb(density), B @ matrix @ np.tensordot(density, B @ matrix, 2))


def test_threads_give_the_same_bits(tensors):
    ours, B = tensors
    u, results = np.random.default_rng(6).normal(size=(len(B), 4)), []
    for threads in (1, 3):
        with lib.with_omp_threads(threads):
            results.append([ours.exchange(u), ours.coulomb(u @ u.T)])
    assert np.array_equal(*results)
