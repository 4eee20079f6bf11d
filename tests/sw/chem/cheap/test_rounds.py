"""Cheap steps end where exact ones do. Here even small molecules take them."""

import io
import pickle
import re
from concurrent.futures import ThreadPoolExecutor
from threading import Barrier

import numpy as np
import pytest
from pyscf import dft, lib, scf, solvent

import sw
from hw.engine.programs import Kind
from sw.chem.cheap import fitted, stand_ins
from sw.chem.direct import engine
from sw.chem.direct.progress import Display

RADICAL = {"atom": "N 0 0 0.1; H 0.85 0.1 0.7; H -0.8 0 0.75", "spin": 1}
IODIDE = {"basis": "lanl2dz", "ecp": {"I": "lanl2dz"}, "atom": "H 0 0 0; I 0.3 0 1.6"}


@pytest.fixture(autouse=True)
def for_any_molecule(monkeypatch):
    monkeypatch.setattr(stand_ins, "LEAST_FUNCTIONS", 0)
    monkeypatch.setattr(stand_ins, "objection_to_a_fit", lambda *_: None)


@pytest.fixture
def builds(monkeypatch):
    """The kind of each build, on the device or in float64."""
    kinds, run = [], engine._run
    monkeypatch.setattr(engine, "_run", lambda *given: kinds.append(given[1].kind) or run(*given))
    return kinds


def kohn_sham(xc, method=dft.KS):
    def make(mol):
        mf = method(mol, xc=xc)
        mf.grids.level, mf.nlcgrids.level = 2, 0
        return mf

    return make


def attached(mf, **options):
    return sw.attach(mf, jk="direct", **options).set(verbose=lib.logger.INFO, stdout=io.StringIO(), conv_tol=1e-10)


def exact_builds(mf):
    return len(re.findall("erigen: exact build", mf.stdout.getvalue()))


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        pytest.param(scf.RHF, {"basis": "cc-pvdz"}, id="RHF"),
        pytest.param(scf.RHF, {"basis": "6-31g*", "cart": True, "symmetry": True}, id="Cartesian"),
        pytest.param(scf.UHF, RADICAL, id="UHF"),
        pytest.param(scf.ROHF, {**RADICAL, "symmetry": True}, id="ROHF"),
        pytest.param(scf.uhf.UHF, {"atom": "H 0 0 0; H 0 0 2", "spin": 2}, id="no second spin"),
        pytest.param(scf.RHF, IODIDE, id="core potential"),
        pytest.param(scf.RHF, {"atom": "Ne 0 0 0; ghost-O 0 0 2"}, id="ghost"),
        pytest.param(lambda mol: solvent.PCM(scf.RHF(mol)), {}, id="solvent"),
        pytest.param(lambda mol: scf.RHF(mol).set(level_shift=0.3), {}, id="level shift"),
        pytest.param(kohn_sham("pbe"), {"atom": "O 0 0 0; H 0.3 0.4 0.8; H 0.8 -0.4 -0.3", "symmetry": True}, id="PBE"),
        pytest.param(kohn_sham("tpssh"), RADICAL, id="UTPSSh"),
        pytest.param(kohn_sham("b3lyp", dft.ROKS), RADICAL, id="ROB3LYP"),
        pytest.param(kohn_sham("camb3lyp"), {}, id="CAM-B3LYP"),
        pytest.param(kohn_sham("hse06"), {}, id="HSE06"),
        pytest.param(kohn_sham("wb97x_v"), {"atom": "Li 0 0 0; H 0 0 1.6"}, id="VV10"),
    ],
)
def test_the_result_is_pyscfs(molecule, method, settings):
    mol = molecule(**{"basis": "6-31g", **settings})
    ours = attached(method(mol)).run()
    theirs = method(mol).run(conv_tol=1e-11, conv_tol_grad=1e-7)
    assert ours.converged and 1 <= exact_builds(ours) <= 5 and "every cycle is exact" not in ours.stdout.getvalue()
    assert ours.e_tot == pytest.approx(theirs.e_tot, abs=5e-8)
    assert np.allclose(ours.mo_energy, theirs.mo_energy, rtol=0, atol=2e-5) and np.array_equal(
        ours.mo_occ, theirs.mo_occ
    )
    fock = theirs.get_fock(dm=ours.make_rdm1())
    assert np.linalg.norm(theirs.get_grad(ours.mo_coeff, ours.mo_occ, fock)) < 1.1e-5
    assert ours.Gradients().kernel() == pytest.approx(theirs.Gradients().kernel(), abs=3e-6)
    assert hasattr(ours.mo_coeff, "orbsym") == hasattr(theirs.mo_coeff, "orbsym")


def test_few_builds_are_exact_and_a_pure_functional_asks_for_no_exchange(molecule, builds):
    ours = attached(kohn_sham("pbe")(molecule("6-31g*"))).run()
    assert builds == [Kind.J] * (1 + exact_builds(ours)) and 2 * exact_builds(ours) < ours.cycles
    builds.clear()
    assert attached(kohn_sham("pbe")(molecule("6-31g*")), cheap_steps=False).run().cycles < len(builds)
    assert set(builds) == {Kind.J}


def test_stand_ins_that_are_wrong_cannot_change_the_result(molecule, monkeypatch):
    call = fitted.FittedChanges.__call__
    monkeypatch.setattr(fitted.FittedChanges, "__call__", lambda *given: tuple(0.3 * each for each in call(*given)))
    ours = attached(scf.RHF(molecule("6-31g"))).run()
    assert "every cycle is exact from here on" in ours.stdout.getvalue()
    assert ours.converged and ours.e_tot == pytest.approx(scf.RHF(ours.mol).kernel(), abs=5e-8)


def test_a_tight_tolerance_is_reached(molecule):
    ours = attached(scf.RHF(molecule("6-31g*"))).run(conv_tol=1e-12, conv_tol_grad=1e-9)
    assert ours.converged and np.linalg.norm(ours.get_grad(ours.mo_coeff, ours.mo_occ, ours.get_fock())) < 3e-9


def test_the_object_is_left_as_after_any_scf(molecule, tmp_path):
    energies, plain = [], kohn_sham("pbe0")(molecule()).run()
    ours = attached(kohn_sham("pbe0")(molecule())).run(
        callback=Display(lambda state: energies.append(state["e_tot"])), chkfile=str(tmp_path / "scf.chk")
    )
    assert len(energies) == ours.cycles and "converged SCF energy" in ours.stdout.getvalue()
    assert lib.chkfile.load(ours.chkfile, "scf/e_tot") == ours.e_tot
    assert ours.scf_summary == pytest.approx(plain.scf_summary, abs=1e-3)
    assert not {"get_hcore", "diis", "nr_rks"} & {*vars(ours), *vars(ours._numint)}
    assert pickle.loads(pickle.dumps(ours.set(callback=None))).kernel() == pytest.approx(ours.e_tot, abs=1e-8)


def test_an_interrupt_leaves_no_stand_in_behind(molecule):
    def interrupt(_):
        raise KeyboardInterrupt

    ours = attached(kohn_sham("pbe0")(molecule()))
    with pytest.raises(KeyboardInterrupt):
        ours.run(callback=Display(interrupt))
    dm = ours.get_init_guess(key="1e")
    assert np.allclose(ours.get_veff(dm=dm), ours.undo_erigen().get_veff(dm=dm), rtol=0, atol=1e-6)
    assert ours.max_cycle == 50 and ours.diis is True


@pytest.mark.parametrize(
    "make",
    [
        lambda mol: scf.RHF(mol).set(max_cycle=3),
        lambda mol: scf.RHF(mol).set(diis=False),
        lambda mol: scf.RHF(mol).set(DIIS=scf.ADIIS),
        lambda mol: scf.RHF(mol).set(check_convergence=lambda state: state["cycle"] > 2),
        lambda mol: scf.addons.smearing_(scf.RHF(mol), 0.1),
        lambda mol: scf.addons.frac_occ(scf.RHF(mol)),
        scf.GHF,
        lambda mol: scf.RHF(mol).set(callback=len),
        lambda mol: dft.RKS(mol).set(grids=dft.Grids(mol).set(level=0)),
    ],
)
def test_an_scf_with_rules_of_its_own_keeps_to_them(molecule, make):
    ours, theirs = attached(make(molecule())).run(), make(molecule()).run(conv_tol=1e-10)
    assert "between exact builds" not in ours.stdout.getvalue() and ours.converged == theirs.converged
    assert ours.e_tot == pytest.approx(theirs.e_tot, abs=1e-6)


def test_beside_a_card_only_the_grid_is_coarse(molecule, monkeypatch):
    monkeypatch.setattr(engine.Engine, "is_the_model", False)
    ours = attached(kohn_sham("pbe0")(molecule())).run()
    assert "take their steps with a coarse grid" in ours.stdout.getvalue()
    assert ours.e_tot == pytest.approx(kohn_sham("pbe0")(molecule()).kernel(), abs=5e-8)


def test_a_hard_case_that_pyscf_converges_still_converges(molecule):
    mol = molecule("6-31g*", "C 0 0 0; N 0 0 1.17", spin=1)
    ours = attached(scf.UHF(mol)).run()
    assert ours.converged and ours.e_tot == pytest.approx(scf.UHF(mol).run(conv_tol=1e-10).e_tot, abs=5e-8)


def test_a_first_round_that_fails_leaves_pyscf_its_own_path(molecule, monkeypatch):
    monkeypatch.setattr("sw.chem.cheap.rounds._MOST_CYCLES", 2)
    ours, theirs = attached(scf.RHF(molecule("6-31g"))).run(), scf.RHF(molecule("6-31g")).run(conv_tol=1e-10)
    assert ours.converged and ours.cycles == theirs.cycles + 2


def test_a_state_that_only_a_level_shift_holds_is_judged_by_pyscf(molecule):
    def shifted():
        return kohn_sham("pbe")(molecule("6-31g", "O 0 0 0; O 0 0 1.21")).set(level_shift=0.5, conv_tol=1e-10)

    assert not shifted().run().converged and not attached(shifted()).run().converged


def test_a_converged_object_starts_again_with_exact_cycles(molecule):
    ours = attached(scf.RHF(molecule("6-31g"))).run()
    before = exact_builds(ours)
    assert ours.run().cycles == 1 and exact_builds(ours) == before > 0


def test_copies_in_threads_keep_their_stand_ins_apart(molecule):
    parent, both_iterate = sw.attach(kohn_sham("lda")(molecule())), Barrier(2, timeout=60)
    parent.grids.build()

    def energy(xc):
        meetings = [both_iterate.wait]
        return parent.copy().run(xc=xc, chkfile=None, callback=Display(lambda _: meetings and meetings.pop()())).e_tot

    found = list(ThreadPoolExecutor(2).map(energy, ("pbe", "b3lyp")))
    assert found == pytest.approx([kohn_sham(xc)(molecule()).kernel() for xc in ("pbe", "b3lyp")], abs=5e-8)
    assert "nr_rks" not in vars(parent._numint)
