import numpy as np
import pytest
from pyscf import gto

from sw import ErigenError
from sw.chem import jk
from sw.chem.shells import Basis
from sw.chem.store.integrals import Source
from sw.chem.store.store import Store
from sw.densities import coulomb_and_exchange

MOL = gto.M(atom="O 0 0 0; H 0.2 0.5 0.8", basis="cc-pvdz", spin=1)
N = MOL.nao
A, B = np.random.default_rng(0).normal(size=(2, 2, 3, N, N))
DENSITIES = {
    "symmetric": A[0, 0] + A[0, 0].T,
    "antisymmetric": A[0, 0] - A[0, 0].T,
    "general stack": A,
    "mixed list": [A[0, 0] + A[0, 0].T, np.zeros((N, N)), A[0, 1], A[0, 2] - A[0, 2].T],
    "complex": A[0] + 1j * B[0],
    "transposed view": A[0, 0].T,
    "integer": np.eye(N, dtype=int),
}


@pytest.fixture(scope="module")
def store():
    return Store.compute(Basis.of(MOL), Source("model", {"bits": None}))


@pytest.mark.parametrize("kind", DENSITIES)
def test_matches_the_full_tensor(store, kind):
    density, tensor = np.asarray(DENSITIES[kind]), MOL.intor("int2e")
    J, K = coulomb_and_exchange(store.digest, DENSITIES[kind], N)
    assert (J.shape, K.shape) == (density.shape, density.shape)
    assert np.abs(J - np.einsum("ijkl,...ji->...kl", tensor, density)).max() < 1e-5
    assert np.abs(K - np.einsum("ijkl,...jk->...il", tensor, density)).max() < 1e-5


def test_j_or_k_alone(store):
    J, K = coulomb_and_exchange(store.digest, A, N)
    only_j, only_k = (coulomb_and_exchange(store.digest, A, N, j, not j) for j in (True, False))
    assert only_j[1] is None and np.array_equal(only_j[0], J)
    assert only_k[0] is None and np.array_equal(only_k[1], K)


def test_numpy_stands_in_without_a_compiler(store, monkeypatch, tmp_path):
    assert jk._compiled() is not None
    compiled = coulomb_and_exchange(store.digest, A, N)
    monkeypatch.setenv("CC", "no-such-compiler")
    monkeypatch.setenv("ERIGEN_CACHE", str(tmp_path))
    monkeypatch.setattr(jk, "_compiled", jk._compiled.__wrapped__)
    with pytest.warns(RuntimeWarning, match="NumPy"):
        assert np.allclose(coulomb_and_exchange(store.digest, A, N), compiled, rtol=0, atol=1e-12)


def test_a_density_of_another_size_is_refused(store):
    with pytest.raises(ErigenError, match="shape"):
        coulomb_and_exchange(store.digest, np.eye(2 * N), N)
