import warnings

import numpy as np
import pytest
from pyscf import dft, gto, mp, scf

import sw
from sw.chem.scf.tensor import is_at_hand as has_a_tensor

BOUNDS = {24: 5e-8, 16: 5e-7}  # of |E|
OXYGEN = {"atom": "O 0 0 0; O 0 0 1.208", "spin": 2}
HYDROXYL = {"atom": "O 0 0 0; H 0 0 0.97", "spin": 1}


def b3lyp(mol):
    mf = dft.KS(mol, xc="b3lyp")
    mf.grids.level = 1
    return mf


@pytest.fixture
def no_libcint_repulsion(monkeypatch):
    """Call it to make PySCF's two-electron integrals fail from there on."""

    def forbid():
        intor = gto.Mole.intor

        def one_electron_only(self, name, *args, **kwargs):
            assert not name.startswith("int2e")
            return intor(self, name, *args, **kwargs)

        monkeypatch.setattr(gto.Mole, "intor", one_electron_only)
        monkeypatch.setattr(scf.hf, "get_jk", None)

    return forbid


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        (scf.RHF, {"basis": "sto-3g"}),
        (scf.RHF, {"basis": "cc-pvdz"}),
        (scf.RHF, {"basis": "cc-pvtz"}),
        (scf.RHF, {"basis": "6-31g*", "cart": True, "symmetry": True}),
        (scf.UHF, {"basis": "cc-pvdz", **OXYGEN}),
        (scf.ROHF, {"basis": "6-31g", **HYDROXYL}),
        (b3lyp, {"basis": "cc-pvdz"}),
        (b3lyp, {"basis": "6-31g", **OXYGEN}),
    ],
)
def test_energy_matches_pyscf(molecule, no_libcint_repulsion, method, settings):
    mol = molecule(**settings)
    expected = method(mol).run(conv_tol=1e-10).e_tot
    no_libcint_repulsion()
    for bits, bound in BOUNDS.items():
        mf = sw.attach(method(mol), bits=bits).run(conv_tol=1e-10)
        assert mf.converged and not has_a_tensor(mf)
        assert mf.e_tot == pytest.approx(expected, rel=bound)


def test_integrals_are_computed_once(molecule, kernel_calls):
    mf = scf.RHF(molecule())
    assert sw.attach(mf, jk="store") is mf and not kernel_calls
    mf.run()
    assert len(kernel_calls) == 6  # the classes of s and p
    sw.attach(mf, jk="store").reset().run().newton().run()
    mf.to_uhf().run().to_ks("hf").get_j()
    assert len(kernel_calls) == 6


def test_attaching_again_takes_the_new_options(molecule):
    mf = scf.RHF(molecule()).run()
    exact, kind = mf.e_tot, type(sw.attach(mf, bits=6))
    assert abs(mf.kernel() - exact) > 1e-4
    assert sw.attach(mf, bits=24).kernel() == pytest.approx(exact, rel=5e-8)
    assert type(mf) is kind


@pytest.mark.parametrize(
    "derive",
    [
        lambda mf: mf.to_uhf(),
        lambda mf: mf.to_ks("hf"),
        lambda mf: mf.to_ks("hf").to_hf(),
        lambda mf: mf.newton(),
        lambda mf: mf.as_scanner(),
        lambda mf: sw.attach(scf.RHF(mf.mol).newton(), bits=6),
        lambda mf: scf.addons.smearing_(mf, sigma=1e-4),
    ],
)
def test_derived_objects_keep_our_integrals(molecule, no_libcint_repulsion, derive):
    no_libcint_repulsion()
    mf = sw.attach(scf.RHF(molecule()), bits=6).run()
    expected = mf.e_tot
    assert derive(mf).run().e_tot == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(
    "change",
    [
        lambda mol: mol.set_geom_("He 0 0 0; H 0 0 0.8001"),
        lambda mol: mol.build(basis={"He": [[0, [1.1, 1]], [2, [1.0, 1]]], "H": "sto-3g"}),
        lambda mol: mol.set(cart=True),
    ],
)
def test_a_molecule_changed_in_place_gets_new_integrals(molecule, change):
    mol = molecule({"He": [[0, [1.0, 1]], [2, [1.0, 1]]], "H": "sto-3g"}, "He 0 0 0; H 0 0 0.8", charge=1)
    mf = sw.attach(scf.RHF(mol), bits=None).run()
    change(mol)
    density = np.eye(mol.nao_nr())
    assert np.allclose(mf.get_jk(dm=density), scf.hf.get_jk(mol, density), rtol=0, atol=5e-6)


def test_scanners_and_other_molecules_get_their_own_integrals(molecule):
    mf, other = sw.attach(scf.RHF(molecule()), bits=24).run(), molecule(atom="O 0 0 0; H 0 0 1; H 0 1 0")
    energy, density = mf.e_tot, mf.make_rdm1()
    assert np.allclose(mf.get_jk(other, density), scf.hf.get_jk(other, density), rtol=0, atol=5e-6)
    assert mf.as_scanner()(other) == pytest.approx(scf.RHF(other).kernel(), rel=5e-8)
    assert mf.kernel() == pytest.approx(energy, abs=1e-9)


def test_response_gradients_and_correlation(molecule):
    ours, theirs = sw.attach(scf.RHF(molecule()), bits=24).run(), scf.RHF(molecule()).run()
    assert ours.TDHF().kernel()[0] == pytest.approx(theirs.TDHF().kernel()[0], abs=1e-5)
    assert ours.stability(external=True, return_status=True)[2:] == (True, True)
    assert ours.nuc_grad_method().kernel() == pytest.approx(theirs.nuc_grad_method().kernel(), abs=1e-5)
    assert mp.MP2(ours).kernel()[0] == pytest.approx(mp.MP2(theirs).kernel()[0], abs=1e-6)


def test_spoilt_virtual_orbitals_bring_a_warning_and_more_bits_mend_them(molecule):
    acetylene = molecule("6-31++g", "C 0 0 0.6; C 0 0 -0.6; H 0 0 1.66; H 0 0 -1.66")
    exact = scf.RHF(acetylene).run().mo_energy
    with pytest.warns(RuntimeWarning, match="virtual orbitals"):
        assert abs(sw.attach(scf.RHF(acetylene), 16).run().mo_energy - exact).max() > 5e-3
    with warnings.catch_warnings(action="error"):
        assert sw.attach(scf.RHF(acetylene), bits=24).run().mo_energy == pytest.approx(exact, abs=1e-3)


def test_fixed_point_gives_the_energy_of_float32(molecule):
    mf = sw.attach(scf.RHF(molecule()), bits=24, arith="fixed")
    assert mf.kernel() == pytest.approx(scf.RHF(molecule()).kernel(), rel=BOUNDS[24])


@pytest.mark.parametrize("options", [{"recurrence": "hrr"}, {"arith": "fixed", "width": 35}], ids=str)
def test_options_that_lose_digits_bring_one_warning(molecule, options):
    with pytest.warns(RuntimeWarning, match="loses digits") as caught:
        sw.attach(scf.RHF(molecule()), **options).run()
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda mol: sw.attach(mol), "mean-field object"),
        (lambda mol: sw.attach(scf.RHF(mol), jk="fast"), "jk must be 'auto', 'direct' or 'store', not 'fast'"),
        (lambda mol: sw.attach(scf.RHF(mol), 24, jk="direct"), "bits is an option of the store"),
        (lambda mol: sw.attach(scf.RHF(mol), jk="store", threshold=1e-8), "the store has a fixed threshold"),
        (lambda mol: sw.attach(scf.RHF(mol), threshold=-1), "threshold must be a number"),
        (lambda mol: sw.attach(scf.RHF(mol), comm="world"), "comm must be a communicator"),
        (lambda mol: sw.attach(scf.RHF(mol), device="gpu"), "unknown device"),
        (lambda mol: sw.attach(scf.RHF(mol.build(basis="cc-pvqz")), jk="store"), "g shell on oxygen.*jk='direct'"),
        (
            lambda mol: sw.attach(scf.RHF(mol.build(basis="cc-pvtz")), jk="store").run(max_memory=1),
            "max_memory from 1 MB, or use direct mode",
        ),
        (lambda mol: sw.save_integrals(scf.RHF(mol), "unused.h5"), "sw.attach first"),
        (lambda mol: sw.load_integrals("swapped.h5", scf.RHF(mol)), "path of a file, not RHF"),
        (lambda mol: sw.attach(scf.RHF(mol), max_dsp=-1).run(), "smallest budget"),
    ],
)
def test_refusals_come_before_any_integral(molecule, kernel_calls, attempt, cause):
    with pytest.raises(sw.ErigenError, match=cause):
        attempt(molecule())
    assert not kernel_calls
