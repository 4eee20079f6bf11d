"""Our quadrature gives what PySCF's gives, through PySCF's own interface."""

import copy
import io
import pickle

import numpy as np
import pytest
from pyscf import dft, lib, scf

import sw
from sw.chem.xc import numint, terms

RADICAL = {"atom": "N 0 0 0.1; H 0.85 0.1 0.7; H -0.8 0 0.75", "spin": 1}
KINDS = ["lda", "pbe", "tpss"]
SYSTEMS = {
    "Cartesian": {"basis": "6-31g*", "cart": True},
    "diffuse": {"basis": "aug-cc-pvdz", "atom": "F 0 0 0", "charge": -1},
    "core potential": {"basis": "lanl2dz", "ecp": {"I": "lanl2dz"}, "atom": "H 0 0 0; I 0 0 1.6"},
    "ghost": {"atom": "Ne 0 0 0; ghost-O 0 0 2"},
    "one electron": {"atom": "H 0 0 0", "spin": 1, "basis": "cc-pvtz"},
}


def kohn_sham(mol, xc="pbe", method=dft.KS):
    mf = method(mol, xc=xc)
    mf.grids.level = mf.nlcgrids.level = 0
    return mf


def logged(mf):
    return mf.set(verbose=lib.logger.NOTE, stdout=io.StringIO())


def assert_same(ours, theirs, bound=1e-10):
    for found, expected in zip(ours, theirs, strict=True):
        assert np.shape(found) == np.shape(expected) and np.allclose(found, expected, rtol=0, atol=bound)


@pytest.fixture
def without_pyscfs(monkeypatch):
    """Whatever still takes PySCF's loop over the grid fails, except on a plain integrator."""
    monkeypatch.setattr(numint.Quadrature, "block_loop", None, raising=False)


@pytest.mark.parametrize("xc", KINDS)
def test_every_form_of_density(molecule, without_pyscfs, xc):
    mol = molecule("6-31g", **RADICAL)
    plain = kohn_sham(mol, xc)
    spins = np.asarray(scf.UHF(mol).run().make_rdm1())
    total, skew = spins.sum(axis=0), np.triu(np.full(spins[0].shape, 0.01), 1)
    ours, theirs, given = sw.attach(plain.copy())._numint, plain._numint, (mol, plain.grids.build(), xc)
    for dms in (total, [total], np.array([total, spins[0]])):
        assert_same(ours.nr_rks(*given, dms), theirs.nr_rks(*given, dms))
    assert_same(ours.nr_vxc(*given, total + skew - skew.T), theirs.nr_vxc(*given, total))
    for dms in (spins, tuple(spins), total, np.stack([spins, spins[::-1], spins], axis=1)):
        assert_same(ours.nr_uks(*given, dms), theirs.nr_uks(*given, dms))
    assert_same([ours.get_rho(mol, total, plain.grids)], [theirs.get_rho(mol, total, plain.grids)])


@pytest.mark.parametrize("xc", KINDS)
@pytest.mark.parametrize(
    ("method", "settings", "options"),
    [
        (dft.RKS, {}, {"hermi": 1}),
        (dft.RKS, {}, {"singlet": True}),
        (dft.RKS, {}, {"singlet": False}),
        (dft.UKS, RADICAL, {}),
        (dft.ROKS, RADICAL, {"hermi": 1}),
    ],
)
def test_the_response_kernel(molecule, without_pyscfs, monkeypatch, xc, method, settings, options):
    monkeypatch.setattr(terms, "_BYTES_AT_ONCE", 5e5)  # so the stack goes in pieces
    ours = sw.attach(kohn_sham(molecule(**settings), xc, method)).run(conv_tol=1e-6)
    theirs, n = ours.undo_erigen(), ours.mol.nao
    changes = np.random.default_rng(1).normal(size=(2, 5, n, n)) * np.array([1, 1, 1e-12, 0, 1])[:, None, None]
    changes = changes + changes.swapaxes(-1, -2) * options.get("hermi", 0)
    for mf in (ours, theirs):
        mf.get_j = lambda _, dm, *__, **___: 0 * dm  # so that only the kernel is left
    given = changes if settings else changes[0]
    found, expected = (mf.gen_response(**options)(given) for mf in (ours, theirs))
    assert np.allclose(found, expected, rtol=1e-8, atol=1e-8)
    assert np.allclose(
        found[..., 2, :, :], theirs.gen_response(**options)(1e12 * given)[..., 2, :, :] / 1e12, 1e-8, 1e-20
    )


def test_a_kernel_from_the_density_and_excitation_energies(molecule, without_pyscfs):
    ours = sw.attach(kohn_sham(molecule("3-21g"), "b3lyp")).run()
    theirs, dm = ours.undo_erigen(), ours.make_rdm1()
    given = ours.mol, ours.grids, "b3lyp"
    assert_same(*([mf._numint.nr_rks_fxc(*given, dm, dm)] for mf in (ours, theirs)), bound=1e-9)
    assert_same(
        *([mf._numint.nr_uks_fxc(*given, [dm / 2] * 2, np.array([dm, -dm]))] for mf in (ours, theirs)), bound=1e-9
    )
    assert ours.TDDFT().kernel()[0] == pytest.approx(theirs.TDDFT().kernel()[0], abs=1e-6)


@pytest.mark.parametrize("settings", SYSTEMS.values(), ids=SYSTEMS)
def test_energies_and_gradients(molecule, without_pyscfs, settings):
    ours, theirs = (
        sw.attach(kohn_sham(molecule(**settings), "r2scan")).run(),
        kohn_sham(molecule(**settings), "r2scan").run(),
    )
    assert ours.e_tot == pytest.approx(theirs.e_tot, abs=5e-8)
    assert ours.Gradients().kernel() == pytest.approx(theirs.Gradients().kernel(), abs=1e-7)
    assert ours._erigen.notes == []


def test_a_grid_of_ones_own_is_used_and_may_change_in_place(molecule, without_pyscfs):
    mol, random = molecule(), np.random.default_rng(2)
    plain = kohn_sham(mol)
    plain.grids.coords, plain.grids.weights = random.normal(size=(501, 3)), random.random(501) / 10
    ours, dm = sw.attach(plain.copy()), plain.get_init_guess()
    for _ in range(2):
        assert ours.get_veff(dm=dm).exc == pytest.approx(plain.get_veff(dm=dm).exc, abs=1e-10)
        plain.grids.coords *= 1.5
        plain.grids.weights[:9] = 0


def test_a_functional_of_ones_own_is_used(molecule, without_pyscfs):
    def scaled_exchange(_, rho, *args, **kwargs):
        return -0.9 * np.cbrt(rho), (-1.2 * np.cbrt(rho), None, None, None), None, None

    ours, theirs = (
        mf.define_xc_(scaled_exchange, "LDA").run() for mf in (sw.attach(kohn_sham(molecule())), kohn_sham(molecule()))
    )
    assert ours.e_tot == pytest.approx(theirs.e_tot, abs=5e-8)


class Thinned(dft.numint.NumInt):
    def block_loop(self, *args, **kwargs):
        for values, mask, weights, points in super().block_loop(*args, **kwargs):
            yield values, mask, weights / 2, points


class Doubled(dft.numint.NumInt):
    def nr_rks(self, *args, **kwargs):
        return tuple(2 * part for part in super().nr_rks(*args, **kwargs))


@pytest.mark.parametrize(
    ("make", "reason"),
    [
        (lambda mol: kohn_sham(mol).set(_numint=Thinned()), "has its own block_loop"),
        (lambda mol: kohn_sham(mol).set(_numint=Doubled()), "has its own nr_rks"),
        (lambda mol: kohn_sham(mol, method=dft.GKS), "its integrator is NumInt2C"),
        (lambda mol: kohn_sham(mol, "b97m_v"), "non-local correlation is left to PySCF"),
    ],
)
def test_what_is_not_covered_stays_with_pyscf_and_is_said_once(molecule, make, reason):
    mol = molecule(atom="H 0 0 0; H 0 0 0.8", basis="3-21g")
    ours = logged(sw.attach(make(mol))).run()
    assert ours.e_tot == pytest.approx(make(mol).kernel(), abs=5e-8)
    assert ours.stdout.getvalue().count(reason) == 1


def test_a_complex_density_stays_with_pyscf(molecule):
    ours = logged(sw.attach(kohn_sham(molecule())))
    dm = ours.get_init_guess() + 0.01j * (np.tri(7) - np.tri(7).T)
    assert np.allclose(ours.get_veff(dm=dm), ours.undo_erigen().get_veff(dm=dm), rtol=0, atol=1e-6)
    assert "because the density is complex" in ours.stdout.getvalue()


def test_without_a_compiler_all_stays_with_pyscf(molecule, monkeypatch):
    monkeypatch.setattr(numint, "if_possible", lambda *_: None)
    numint.is_compiled.cache_clear()
    try:
        ours = logged(sw.attach(kohn_sham(molecule()))).run()
        gradient = ours.Gradients().kernel()
    finally:
        numint.is_compiled.cache_clear()
    assert gradient == pytest.approx(kohn_sham(molecule()).run().Gradients().kernel(), abs=1e-7)
    assert "cannot be compiled" in ours.stdout.getvalue() and not ours._numint._erigen_integrators


def test_the_option_and_detaching_give_pyscf_its_integrator_back(molecule):
    plain = kohn_sham(molecule())
    ours = sw.attach(plain.copy())
    assert isinstance(ours._numint, numint.Quadrature)
    others = plain, ours.undo_erigen(), sw.attach(ours.copy(), quadrature=False).run()
    assert {type(mf._numint) for mf in others} == {dft.numint.NumInt}
    with pytest.raises(sw.ErigenError, match="quadrature must be True or False, not 'pyscf'"):
        sw.attach(plain, quadrature="pyscf")


@pytest.mark.parametrize(
    "derived",
    [
        lambda mf: pickle.loads(pickle.dumps(mf)),
        copy.deepcopy,
        lambda mf: mf.to_uks(),
        lambda mf: mf.newton(),
        lambda mf: mf.set(_numint=dft.numint.NumInt().set(omega=0.5)),
    ],
)
def test_derived_objects_keep_our_quadrature_and_their_settings(molecule, without_pyscfs, derived):
    mf = sw.attach(kohn_sham(molecule(), "camb3lyp")).set(omega=0.5).run()
    energy, twin = mf.e_tot, derived(mf).run()
    assert twin.e_tot == pytest.approx(energy, abs=2e-8)
    assert isinstance(vars(twin).get("_scf", twin)._numint, numint.Quadrature)


def test_an_integrator_that_the_script_holds_stays_connected(molecule):
    mf = kohn_sham(molecule(), "camb3lyp")
    held = mf._numint
    sw.attach(mf)
    held.omega = 0.6
    assert mf.kernel() == pytest.approx(kohn_sham(molecule(), "camb3lyp").run(omega=0.6).e_tot, abs=5e-8)
    copy.copy(mf._numint).omega = 0.1
    assert pickle.loads(pickle.dumps(held)).omega == 0.6
