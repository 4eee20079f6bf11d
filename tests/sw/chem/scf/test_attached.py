"""An attached object behaves like any other of PySCF's."""

import copy
import io
import pickle

import numpy as np
import pytest
from pyscf import cc, df, dft, gto, lib, scf, solvent
from pyscf.pbc import gto as periodic
from pyscf.pbc import scf as periodic_scf

import sw
from sw.chem.scf.tensor import is_at_hand as has_a_tensor

BOUNDS = {"direct": 5e-8, "store": 2e-5}
MOVED = "O 0 0 0; H 0 0 1; H 0 1 0"


@pytest.fixture(params=BOUNDS)
def jk(request):
    return request.param


class HalfExchange(scf.hf.RHF):
    def get_jk(self, *args, **kwargs):
        j, k = super().get_jk(*args, **kwargs)
        return j, k / 2


class HalvingMixin:
    def get_jk(self, *args, **kwargs):
        j, k = super().get_jk(*args, **kwargs)
        return j, k / 2


class HalvedUHF(HalvingMixin, scf.uhf.UHF):
    pass


class Shifted(scf.hf.RHF):
    def get_veff(self, mol=None, dm=None, dm_last=None, vhf_last=None, hermi=1):
        return np.asarray(super().get_veff(mol, dm)) + 0.1 * self.get_ovlp()


def halved_on_the_instance(mf):
    own = mf.get_jk
    mf.get_jk = lambda *args, **kwargs: tuple(np.array([1, 0.5])[:, None, None] * own(*args, **kwargs))
    return mf


def log_of(mf):
    mf.verbose, mf.stdout = lib.logger.NOTE, io.StringIO()
    return mf.stdout


@pytest.mark.parametrize("method", [HalfExchange, HalvedUHF, Shifted])
def test_an_override_applies_on_top_of_our_integrals(molecule, jk, method):
    expected = method(molecule()).kernel()
    ours = sw.attach(method(molecule()), jk=jk).run()
    assert ours.e_tot == pytest.approx(expected, abs=BOUNDS[jk]) and not has_a_tensor(ours)
    assert abs(expected - scf.RHF(molecule()).kernel()) > 0.1


def test_an_override_on_the_instance_applies(molecule):
    expected = HalfExchange(molecule()).kernel()
    assert halved_on_the_instance(sw.attach(scf.RHF(molecule()))).kernel() == pytest.approx(expected, abs=5e-8)
    earlier = sw.attach(halved_on_the_instance(scf.RHF(molecule())))
    log = log_of(earlier)
    assert earlier.kernel() == pytest.approx(expected, abs=1e-9) and "did not come from erigen" in log.getvalue()


def test_generalised_forms(molecule, jk):
    mol = molecule(charge=1, spin=1)
    ours, theirs = sw.attach(scf.UHF(mol), jk=jk).run(), scf.UHF(mol).run()
    assert cc.GCCSD(ours).run().e_tot == pytest.approx(cc.GCCSD(theirs).run().e_tot, abs=10 * BOUNDS[jk])
    for converted in (ours.to_ghf(), ours.to_gks("hf")):
        assert converted.kernel() == pytest.approx(theirs.e_tot, abs=BOUNDS[jk]) and converted._erigen is ours._erigen

    real, imaginary = np.random.default_rng(2).normal(size=(2, 14, 14))
    dm = real + 1j * imaginary
    assert np.allclose(ours.to_ghf().get_jk(dm=dm), theirs.to_ghf().get_jk(dm=dm), rtol=0, atol=1e-3)


def test_fast_newton(molecule, jk):
    expected = scf.RHF(molecule()).kernel()
    assert scf.fast_newton(sw.attach(scf.RHF(molecule()), jk=jk)).e_tot == pytest.approx(expected, abs=BOUNDS[jk])


@pytest.mark.parametrize(
    "fitted", [lambda mf: sw.attach(mf.density_fit()), lambda mf: df.density_fit(sw.attach(mf).run())]
)
def test_density_fitting_takes_over_and_the_log_says_so(molecule, fitted):
    mf = fitted(scf.RHF(molecule()))
    log = log_of(mf)
    assert mf.kernel() == pytest.approx(scf.RHF(molecule()).density_fit().kernel(), abs=1e-8)
    assert "did not come from erigen, because this object has density fitting" in log.getvalue()
    assert mf.undo_df().kernel() == pytest.approx(scf.RHF(molecule()).kernel(), abs=5e-8)


def test_a_solvent_goes_on_either_side(molecule):
    mol = molecule(atom="Li 0 0 0; H 0 0 1.6")
    expected = solvent.PCM(scf.RHF(mol)).kernel()
    for mf in (solvent.PCM(sw.attach(scf.RHF(mol), jk="direct")), sw.attach(solvent.PCM(scf.RHF(mol)), jk="direct")):
        assert mf.kernel() == pytest.approx(expected, abs=5e-8) and not has_a_tensor(mf)


def test_what_is_not_accelerated_is_left_alone_aloud(molecule):
    cell = periodic.M(atom="He 0 0 0", a=4 * np.eye(3), basis="sto-3g", verbose=0)
    for mf in (scf.DHF(molecule()), periodic_scf.RHF(cell)):
        kind, log = type(mf), log_of(mf)
        assert type(sw.attach(mf)) is kind and "keeps PySCF's own integrals" in log.getvalue()


def test_a_model_hamiltonian_keeps_its_own_integrals():
    mf = scf.RHF(gto.M(verbose=0).set(nelectron=2))
    mf.get_hcore, mf.get_ovlp = lambda *_: np.eye(2) - 1, lambda *_: np.eye(2)
    mf._eri, log = 3 * np.einsum("ij,jk,kl->ijkl", *[np.eye(2)] * 3), log_of(mf)
    assert sw.attach(mf).kernel() == pytest.approx(-2 + 3 / 2)  # the Hubbard dimer: -2t + U/2
    assert "keeps PySCF's own integrals" in log.getvalue()


def test_its_class_makes_new_objects(molecule):
    other = type(sw.attach(HalfExchange(molecule())))(molecule(atom=MOVED)).run()
    assert other.e_tot == pytest.approx(HalfExchange(other.mol).kernel(), abs=5e-8) and not has_a_tensor(other)


@pytest.mark.parametrize("duplicate", [lambda mf: pickle.loads(pickle.dumps(mf)), copy.deepcopy, copy.copy])
@pytest.mark.parametrize("method", [scf.RHF, HalfExchange, lambda mol: scf.UHF(mol).newton()])
def test_pickles_and_copies_go_on_working(molecule, jk, duplicate, method):
    mf = sw.attach(method(molecule()), jk=jk).run()
    twin = duplicate(mf)
    assert type(twin) is type(mf) and twin.e_tot == mf.e_tot and np.array_equal(twin.mo_coeff, mf.mo_coeff)
    assert twin._erigen.choice == mf._erigen.choice
    assert twin.kernel() == pytest.approx(mf.e_tot, abs=1e-8) and not has_a_tensor(twin)


def test_a_scanner_leaves_its_parent_the_store(molecule, kernel_calls):
    parent = sw.attach(scf.RHF(molecule()), jk="store").run()
    parent.newton().as_scanner()  # a wrapper shares the store too
    parent.as_scanner()(MOVED)
    assert len(kernel_calls) == 12  # the six classes of s and p, for two geometries
    parent.run()
    assert len(kernel_calls) == 12


def test_a_scanner_in_direct_mode(molecule):
    parent = sw.attach(scf.RHF(molecule())).run()
    backend = parent._erigen
    assert parent.as_scanner()(MOVED) == pytest.approx(scf.RHF(molecule(atom=MOVED)).kernel(), abs=5e-8)
    assert parent.run()._erigen is backend


@pytest.mark.parametrize("method", [scf.RHF, HalfExchange, lambda mol: dft.RKS(mol, xc="hf").newton()])
def test_detaching_gives_pyscf_its_object_back(molecule, method):
    theirs = method(molecule()).run()
    attached = sw.attach(method(molecule()), 6).run()
    plain = attached.undo_erigen()
    assert type(plain) is type(theirs) and not [name for name in vars(plain) if "erigen" in name]
    assert plain.kernel() == pytest.approx(theirs.e_tot, abs=1e-8)
    assert abs(attached.kernel() - theirs.e_tot) > 1e-5


def test_memory_is_checked_before_anything_grows(molecule, monkeypatch):
    monkeypatch.setattr("sw.chem.memory.free_memory", lambda: 1e9)
    mol = molecule("cc-pvtz", [("He", (0, 0, 3 * n)) for n in range(1000)])
    with pytest.raises(sw.ErigenError, match="not enough memory: an SCF with 14,000 functions"):
        sw.attach(scf.RHF(mol))
    with pytest.raises(sw.ErigenError, match="not enough memory: J and K of 14,000 functions"):
        sw.get_jk(mol, None)


def test_a_pickle_of_an_earlier_release_opens(molecule):
    mf = sw.attach(scf.RHF(molecule())).run()
    del mf._erigen_trail, vars(mf._erigen.choice)["quadrature"], vars(mf._erigen.choice)["cheap_steps"]
    earlier = pickle.dumps(mf, 0).replace(b"sw.chem.mixins\n_blank", b"sw.chem.scf.attached\n_blank")
    assert b"sw.chem.mixins" not in earlier and pickle.loads(earlier).kernel() == pytest.approx(mf.e_tot, abs=1e-8)
