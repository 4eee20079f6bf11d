import numpy as np
import pytest
from pyscf import gto, scf

from sw.chem.direct.molecule import molecule_of
from sw.engine.jk import engine_jk
from sw.engine.reference import run_reference

WATER = "O 0 0.1 0.12; H 0.1 0.76 -0.47; H -0.2 -0.76 -0.45"


def assert_close(found, expected):
    assert np.abs(np.asarray(found) - expected).max() < 1e-6 * np.abs(expected).max()


@pytest.mark.parametrize("omega", [0.0, 0.3])
@pytest.mark.parametrize("cart", [False, True])
def test_the_reference_gives_the_matrices_of_pyscf_for_densities_of_no_symmetry(omega, cart):
    mol = gto.M(atom=WATER, basis="6-31g*", cart=cart)
    dm = np.random.default_rng(1).normal(size=(2, mol.nao, mol.nao))
    j, k = engine_jk(molecule_of(mol), run_reference, dm, omega=omega)
    expected_j, expected_k = scf.hf.get_jk(mol, dm, hermi=0, omega=omega)
    assert_close(j, expected_j)
    assert_close(k, expected_k)
