import numpy as np
import pytest
from pyscf import dft

import sw
from sw.chem.xc import grids as ours

ATOMS = "O 0 0 0; H 0.2 0.7 0.6; Cl 1.6 0 -0.3; ghost-C 0 -2 0"


@pytest.mark.parametrize(
    ("settings", "is_native"),
    [
        ({}, True),
        ({"radii_adjust": None, "prune": None}, True),
        ({"radii_adjust": dft.radi.becke_atomic_radii_adjust, "atomic_radii": dft.radi.COVALENT_RADII}, True),
        ({"atom_grid": {"O": (11, 26)}, "radi_method": dft.radi.mura_knowles}, True),
        ({"becke_scheme": dft.gen_grid.stratmann}, False),
    ],
)
def test_a_grid_is_pyscfs_point_by_point(molecule, settings, is_native):
    attached, plain = sw.attach(dft.RKS(molecule(atom=ATOMS))), dft.RKS(molecule(atom=ATOMS))
    found, expected = (
        mf.set(grids=mf.grids.set(level=1, **settings)).initialize_grids().grids for mf in (attached, plain)
    )
    assert type(found) is dft.Grids and vars(found).keys() == vars(expected).keys()
    assert np.array_equal(found.coords, expected.coords) and np.array_equal(found.non0tab, expected.non0tab)
    assert np.allclose(found.weights, expected.weights, rtol=1e-12, atol=1e-13)
    assert np.array_equal(vars(found).get("atm_idx"), vars(expected).get("atm_idx"))  # older PySCF has none
    assert (ours.becke_partition(found, attached.mol) is not None) == is_native


def test_a_subclass_builds_in_its_own_way(molecule):
    class Halved(dft.Grids):
        def get_partition(self, *args, **kwargs):
            points, weights = super().get_partition(*args, **kwargs)
            return points, weights / 2

    mf = sw.attach(dft.RKS(mol := molecule())).set(grids=Halved(mol)).initialize_grids()
    assert mf.grids.weights.sum() == pytest.approx(dft.Grids(mol).build().weights.sum() / 2)
