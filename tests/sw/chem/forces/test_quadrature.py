"""The exchange-correlation part of a gradient. tests/sw/chem/forces/test_gradients.py has it for each method too."""

import io

import pytest
from pyscf import dft, lib

import sw

RADICAL = {"atom": "N 0 0 0.1; H 0.85 0.1 0.7; H -0.8 0 0.75", "spin": 1}
G_SHELL = {"atom": "H 0 0 0; H 0 0.3 0.7", "basis": [[0, [1.0, 1]], [4, [1.2, 1]]]}


def converged(mol, xc, change=lambda mf: mf):
    mf = dft.KS(mol, xc=xc)
    mf.grids.level = mf.nlcgrids.level = 0
    return sw.attach(change(mf)).run(conv_tol=1e-7).set(verbose=lib.logger.NOTE, stdout=io.StringIO())


def assert_as_pyscf(mf, **settings):
    found, expected = (each.nuc_grad_method().set(**settings).kernel() for each in (mf, mf.undo_erigen()))
    assert found == pytest.approx(expected, abs=1e-7)
    assert not {"_xc_type", "nr_rks"} & vars(mf._numint).keys()


@pytest.mark.parametrize(
    ("xc", "settings"),
    [("lda", {}), ("pbe0", RADICAL), ("r2scan", {}), ("tpss", RADICAL), ("b97m_v", {**G_SHELL, "spin": 2})],
)
def test_the_response_of_the_grid(molecule, xc, settings):
    mf = converged(molecule(**settings), xc)
    assert_as_pyscf(mf, grid_response=True)
    assert ("gradient's quadrature" not in mf.stdout.getvalue()) == hasattr(mf.grids, "atm_idx")  # older PySCF has none


def test_a_grid_for_the_gradient_alone_and_some_of_the_atoms(molecule):
    mf = converged(molecule(), "pbe")
    assert_as_pyscf(mf, grids=dft.Grids(mf.mol).set(level=1), atmlst=[2, 0])


def test_density_fitting_keeps_our_quadrature(molecule):
    mf = converged(molecule(), "b3lyp", lambda mf: mf.density_fit())
    assert_as_pyscf(mf)
    assert "gradient's quadrature" not in mf.stdout.getvalue()


def test_the_response_of_another_partition_is_left_to_pyscf(molecule):
    mf = converged(molecule(), "pbe", lambda mf: mf.set(grids=mf.grids.set(becke_scheme=dft.gen_grid.stratmann)))
    assert_as_pyscf(mf, grid_response=True)
    assert "left to PySCF, because grid_response is set on a grid other than Becke's" in mf.stdout.getvalue()
