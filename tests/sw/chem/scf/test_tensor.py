"""`mf._eri` and what else scripts take for granted, and when J and K come from PySCF's tensor."""

import io
import pickle

import numpy as np
import pytest
from pyscf import ao2mo, dft, grad, gto, lib, scf

import sw
from sw.chem.scf import tensor

WATER = "O 0 0 .117; H 0 .757 -.469; H 0 -.757 -.469"


@pytest.fixture(params=[{}, {"jk": "direct"}, {"bits": 24}], ids=["default", "direct", "store"])
def attach(request):
    return lambda mf: sw.attach(mf, **request.param)


@pytest.fixture
def tensors(monkeypatch):
    """The molecules whose tensor was computed."""
    molecules, computed = [], tensor.computed
    monkeypatch.setattr(tensor, "computed", lambda mol, omega: molecules.append(mol) or computed(mol, omega))
    return molecules


@pytest.fixture
def water(molecule):
    return molecule("6-31g", WATER)


@pytest.mark.parametrize(
    "order",
    [
        "attach set run",
        "set attach run",
        "set run attach run",
        "attach run halve run",
        "attach run halve-in-place run",
        "set run default attach run",
    ],
)
def test_a_tensor_of_the_users_is_the_hamiltonian(water, attach, order):
    mf = scf.RHF(water)
    for step in order.split():
        if step == "set":
            mf._eri = water.intor("int2e", aosym="s8") / 2
        elif step == "halve":
            mf._eri *= 0.5
        elif step == "halve-in-place":
            mf._eri[:] *= 0.5
        elif step == "default":
            sw.attach(mf)
        else:
            attach(mf) if step == "attach" else mf.run(conv_tol=1e-12)
    assert mf.e_tot == pytest.approx(-98.5018692613, abs=1e-9)
    assert mf.MP2().run().e_corr == pytest.approx(-0.0053135179, abs=1e-8)


@pytest.mark.parametrize("atoms", [[], "He 0 0 0"])
def test_a_model_hamiltonian_of_another_size(attach, atoms):
    def hubbard(way):
        mol = gto.M(atom=atoms, verbose=0).set(nelectron=6, incore_anyway=True)
        mf, eri = way(scf.RHF(mol)), np.zeros((6,) * 4)
        eri[np.diag_indices(6, 4)] = 2
        mf.get_hcore = lambda *_: -np.roll(np.eye(6), 1, 0) - np.roll(np.eye(6), -1, 0)
        mf.get_ovlp, mf._eri = lambda *_: np.eye(6), ao2mo.restore(8, eri, 6)
        return mf.run(init_guess="1e")

    plain = hubbard(lambda mf: mf)
    assert hubbard(attach).e_tot == pytest.approx(plain.e_tot, abs=1e-12)
    assert attach(plain.copy()).kernel() == pytest.approx(plain.e_tot, abs=1e-10)


@pytest.mark.parametrize("method", [scf.RHF, scf.UHF, scf.GHF, dft.RKS])
def test_it_can_be_read_after_an_scf_and_not_before(water, attach, tensors, method):
    mf = attach(method(water))
    assert mf._eri is None
    mf.run()
    assert ao2mo.restore(1, mf._eri, water.nao)[0, 0, 0, 0] == pytest.approx(water.intor("int2e")[0, 0, 0, 0])
    assert mf._eri is mf.copy()._eri is mf.undo_erigen()._eri and len(tensors) == 1
    assert mf.reset()._eri is None


def test_density_fitting_and_del_drop_it(water, attach):
    mf = attach(scf.RHF(water)).run()
    assert mf.density_fit()._eri is None and mf._eri is not None
    del mf._eri
    assert mf._eri is None


@pytest.mark.parametrize("max_memory", [0, 4000])
@pytest.mark.parametrize("hermi", [1, 2])
@pytest.mark.parametrize(("method", "shape"), [(scf.RHF, (13, 13)), (scf.UHF, (2, 13, 13)), (scf.GHF, (26, 26))])
def test_get_veff_trusts_hermi_as_pyscf_does(water, method, shape, hermi, max_memory):
    dm = np.random.default_rng(0).random(shape)
    mf = sw.attach(method(water)).set(max_memory=max_memory)
    assert np.allclose(mf.get_veff(water, dm, hermi=hermi), method(water).get_veff(water, dm, hermi=hermi), 0, 1e-11)


def test_a_direct_build_leaves_pyscfs_screening_tables(water):
    mf, plain = sw.attach(scf.RHF(water)).set(max_memory=0), scf.RHF(water).set(max_memory=0)
    assert mf.opt is None
    assert mf.run().opt.prescreen == plain.run().opt.prescreen and mf.reset().opt is None


def test_an_object_that_is_attached_while_it_is_made(water):
    class Always(scf.hf.RHF):
        def __init__(self, mol):
            super().__init__(mol)
            sw.attach(self)

    assert type(Always(water))(water).kernel() == pytest.approx(-75.9839932282, abs=1e-10)


def test_integrals_over_orbitals(water, attach):
    mf = attach(scf.RHF(water)).run()
    assert ao2mo.kernel(mf._eri, mf.mo_coeff)[0, 0] == pytest.approx(4.7396567456, abs=1e-7)
    assert ao2mo.general(mf._eri, [mf.mo_coeff[:, :1]] * 4)[0, 0] == pytest.approx(4.7396567456, abs=1e-7)


@pytest.mark.parametrize("incore_anyway", [False, True])
def test_without_the_memory_there_is_none_unless_it_is_demanded(water, incore_anyway):
    water.incore_anyway = incore_anyway
    mf = sw.attach(scf.RHF(water)).run(max_memory=0)
    assert (mf._eri is not None) == incore_anyway and mf.e_tot == pytest.approx(-75.9839932282, abs=1e-10)


@pytest.mark.parametrize("ran_before", [False, True])
def test_an_atom_that_moves_in_place_gets_new_integrals(water, ran_before):
    mf = sw.attach(scf.RHF(water).run() if ran_before else scf.RHF(water)).run()
    water.set_geom_("O 0 0 0; H 0 0 1; H 0 1 0")
    assert mf._eri is None and mf.kernel() == pytest.approx(scf.RHF(water).kernel(), abs=1e-9)


@pytest.mark.parametrize("method", [scf.RHF, scf.UHF, scf.GHF])
def test_an_atom_that_moved_before_attach_gets_new_integrals(water, method):
    mf = method(water).run()
    water.set_geom_("O 0 0 0; H 0 0 1; H 0 1 0")
    assert sw.attach(mf).kernel() == pytest.approx(scf.RHF(water).kernel(), abs=1e-7)


def test_another_molecule_or_operator_leaves_it_alone(water, molecule, tensors):
    mf, other = sw.attach(scf.RHF(water)).run(), molecule("6-31g")
    dm = np.random.default_rng(0).normal(size=(2, water.nao, water.nao)) * (1 + 0.5j)
    assert np.allclose(mf.get_jk(other, dm), scf.hf.get_jk(other, dm, 0), rtol=0, atol=1e-10)
    with water.with_range_coulomb(0.3):
        assert np.allclose(mf.get_jk(water, dm), scf.hf.get_jk(water, dm, 0), rtol=0, atol=1e-10)
    assert np.allclose(mf.get_jk(water, dm), scf.hf.get_jk(water, dm, 0), rtol=0, atol=1e-10) and len(tensors) == 1


@pytest.mark.parametrize("options", [{"jk": "direct"}, {"precision": "float64"}, {"threshold": 1e-12}, {"bits": 24}])
def test_who_asks_for_the_engine_or_the_store_gets_no_tensor(water, tensors, options):
    sw.attach(dft.UKS(water, xc="pbe0"), **options).run().nuc_grad_method().kernel()
    sw.attach(scf.RHF(water), **options).newton().run().stability()
    assert not tensors


def test_the_second_order_solver_shares_it(water, tensors):
    mf = sw.attach(scf.RHF(water)).newton().run(verbose=lib.logger.NOTE, stdout=(log := io.StringIO()))
    assert mf._eri is mf._scf._eri and len(tensors) == 1 and "did not come from erigen" not in log.getvalue()


def test_a_pickle_leaves_it_out(water):
    mf = sw.attach(scf.RHF(water)).run()
    twin = pickle.loads(pickle.dumps(mf))
    assert twin._eri is None and twin.kernel() == pytest.approx(mf.e_tot, abs=1e-10)


@pytest.mark.parametrize(
    ("atoms", "basis", "builds"),
    [
        (WATER, "cc-pvtz", 1),
        (WATER, "cc-pvqz", 1),
        (WATER, "roos-tz", 1),
        ([("He", (0, 0, 2 * k)) for k in range(45)], "6-31g", 4),
        ([("He", (0, 0, 2 * k)) for k in range(66)], "6-31g", None),
    ],
    ids=["small", "above f", "uncontracted", "middling", "larger"],
)
def test_the_build_from_which_it_serves(molecule, tensors, atoms, basis, builds):
    mf, counts = sw.attach(scf.RHF(molecule(basis, atoms))).set(max_memory=1e5), []
    for _ in range(5):
        mf.get_jk(dm=np.eye(mf.mol.nao))
        counts.append(len(tensors))
    assert counts == [int(builds is not None and number >= builds) for number in range(1, 6)]


def test_a_middling_kohn_sham_job_does_without(molecule, tensors):
    chain = molecule("6-31g", [("He", (0, 0, 2 * k)) for k in range(45)])
    mf = sw.attach(dft.RKS(chain, xc="hf")).set(max_memory=1e5)
    assert mf.run().converged and not tensors


@pytest.mark.parametrize(("method", "gradients"), [(scf.RHF, grad.RHF), (scf.UHF, grad.UHF), (dft.RKS, grad.RKS)])
def test_a_gradient_object_that_is_made_directly(water, method, gradients):
    mf, plain = sw.attach(method(water)).run(), method(water).run()
    found = gradients(mf).run(verbose=lib.logger.INFO, stdout=(log := io.StringIO())).de
    assert "erigen: the two-electron gradient came from" in log.getvalue()
    assert np.abs(found - gradients(plain).kernel()).max() < 1e-9 and type(gradients(plain)) is gradients


def test_a_hartree_fock_gradient_of_kohn_sham_orbitals(water):
    mf = sw.attach(dft.RKS(water, xc="pbe")).run()
    assert np.abs(grad.RHF(mf).kernel() - grad.RHF(mf.undo_erigen()).kernel()).max() < 1e-10


def test_the_quadrature_of_a_small_molecule_keeps_all_digits(water):
    plain = dft.UKS(water, xc="pbe")
    dm = plain.get_init_guess()
    assert np.abs(sw.attach(dft.UKS(water, xc="pbe")).get_veff(dm=dm) - plain.get_veff(dm=dm)).max() < 2e-13


def test_to_gpu_is_that_of_the_plain_object(water, monkeypatch):
    monkeypatch.setattr(scf.hf.RHF, "to_gpu", lambda mf: type(mf))
    assert sw.attach(scf.RHF(water)).to_gpu() is scf.hf.RHF
