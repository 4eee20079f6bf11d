"""Rounds would converge with poor stand-ins too, only later. So their quality is tested here."""

import numpy as np
import pytest
from pyscf import scf

from sw.chem.cheap.auxiliary import auxiliary_molecule
from sw.chem.cheap.fitted import Fit, FittedChanges
from sw.chem.scf.anchors import Anchor
from sw.chem.scf.atoms import atomic_density


def error(found, expected):
    return np.linalg.norm(found - expected) / np.linalg.norm(expected)


@pytest.mark.parametrize("omega", [0.0, 0.4, -0.4])
def test_a_change_is_fitted_to_a_few_per_cent(molecule, omega):
    mol = molecule("def2-svp", "S 0 0 0; H 0 0.96 0.93; F 0.2 -1.2 1.1")
    early, late = (scf.RHF(mol).run(conv_tol=tolerance) for tolerance in (1e-3, 1e-9))
    fitted = FittedChanges(lambda: Fit(mol, auxiliary_molecule(mol)))
    densities = atomic_density(mol), early.make_rdm1(), late.make_rdm1()
    j, k = scf.hf.get_jk(mol, np.array(densities), omega=omega)
    for steps, seen_on in enumerate([np.eye(mol.nao), late.mo_coeff[:, late.mo_occ > 0]]):
        anchor = Anchor(np.array([densities[steps]]), j[steps][None], k[steps][None], 0, np.zeros(1), steps)
        (fitted_j,), (fitted_k,) = fitted(np.array([densities[steps + 1]]), anchor, omega)
        assert error(fitted_j, j[steps + 1] - j[steps]) < 0.03
        assert error(fitted_k @ seen_on, (k[steps + 1] - k[steps]) @ seen_on) < 0.03
