import numpy as np
import pytest
from pyscf import gto, scf

from hw.engine.limits import TERM_BITS
from hw.engine.programs import Kind
from sw.chem.direct.molecule import molecule_of
from sw.engine.jk import engine_jk
from sw.engine.matrices import scaled_build, signed
from sw.engine.model import run_model


@pytest.mark.parametrize("cart", [False, True])
@pytest.mark.parametrize(
    "basis", ["sto-6g", "ano@3s", [[0, [1e5, 1]]], [[2, [0.01, 1]]]], ids=["pieces", "ano", "tight", "d"]
)
def test_the_scale_is_safe_and_close_where_nothing_cancels(basis, cart):
    molecule = molecule_of(gto.M(atom="He 0 0 0; He 0 0 0.01", basis=basis, cart=cart))
    density = molecule.to_engine(np.ones((molecule.functions.shape[0],) * 2))
    build, _ = scaled_build(molecule.tables, Kind.JK, np.abs(density)[None], 0)
    largest = np.abs(signed(run_model(molecule.tables, build))).max()
    assert 2 ** (TERM_BITS - 12) < largest < 2 ** (TERM_BITS - 1)


def test_a_stack_is_cut_by_the_size_of_the_engines_matrices(monkeypatch):
    mol, sizes = gto.M(atom="He 0 0 0; He 0 0 1", basis="6-31g"), []
    molecule, dm = molecule_of(mol), np.random.default_rng(0).normal(size=(7, 4, 4))
    monkeypatch.setattr("sw.densities._ELEMENTS_AT_ONCE", 5 * molecule.tables.blocks.n_functions**2)
    found = engine_jk(
        molecule, lambda tables, build: sizes.append(len(build.densities)) or run_model(tables, build), dm
    )
    assert sizes == [5, 2, 5, 2]
    assert np.allclose(found, scf.hf.get_jk(mol, dm, 0), rtol=0, atol=1e-5)
