"""`nuc_grad_method()` of a direct object against PySCF's."""

import os
import pickle
import subprocess
import sys
from io import StringIO
from pathlib import Path

import numpy as np
import pytest
from pyscf import dft, grad, gto, mp, qmmm, scf
from pyscf.geomopt import geometric_solver
from pyscf.solvent import PCM

import sw
from sw.chem.forces import two_electron

BOUND = 1e-6  # hartree/bohr
WATER = "O 0 0 0.1; H 0.8 0.1 0.6; H -0.7 0 0.65"
RADICAL = {"atom": "N 0 0 0.1; H 0.85 0.1 0.7; H -0.8 0 0.75", "spin": 1}
BENZENE = [
    (element, (radius * np.cos(angle), radius * np.sin(angle), 0.02 * k))
    for k, angle in enumerate(np.arange(6) * np.pi / 3)
    for element, radius in [("C", 1.39), ("H", 2.48)]
]
sweep = pytest.mark.sweep


def kohn_sham(kind, xc, **settings):
    def make(mol):
        mf = kind(mol, xc=xc).set(**settings)
        mf.grids.atom_grid = 20, 50
        return mf

    return make


@pytest.fixture
def builds(monkeypatch):
    """What each build of forces was given."""
    given, real = [], two_electron.shell_gradient
    monkeypatch.setattr(two_electron, "shell_gradient", lambda *args: given.append(args[3]) or real(*args))
    return given


def logged(mf):
    mf.verbose, mf.stdout = 3, StringIO()
    return mf.stdout


def assert_same_at_our_orbitals(ours, **settings):
    gradient = ours.nuc_grad_method().set(**settings).kernel()
    assert gradient == pytest.approx(ours.undo_erigen().nuc_grad_method().set(**settings).kernel(), abs=BOUND / 5)
    assert np.abs(gradient).max() > 1e-3


@pytest.mark.parametrize(
    ("method", "settings"),
    [
        pytest.param(scf.RHF, {"basis": "6-31g*"}, id="water"),
        pytest.param(scf.UHF, {"basis": "6-31g*", **RADICAL}, id="radical"),
        pytest.param(scf.RHF, {"basis": "def2-svp", "atom": "H 0 0 0; Br 0.3 0.5 1.29"}, id="HBr"),
        pytest.param(scf.RHF, {"basis": "cc-pvtz"}, id="water with f", marks=sweep),
        pytest.param(lambda mol: dft.UKS(mol, xc="wb97x"), {"basis": "cc-pvdz", **RADICAL}, id="ωB97X", marks=sweep),
        pytest.param(scf.RHF, {"basis": "6-31g*", "atom": BENZENE}, id="benzene", marks=sweep),
    ],
)
def test_a_whole_calculation(molecule, builds, method, settings):
    mol = molecule(**{"atom": WATER, **settings})
    ours, theirs = (mf.run(conv_tol=1e-11, conv_tol_grad=1e-7) for mf in (sw.attach(method(mol)), method(mol)))
    assert ours.nuc_grad_method().kernel() == pytest.approx(theirs.nuc_grad_method().kernel(), abs=BOUND)
    assert builds


@pytest.mark.parametrize(
    ("method", "settings", "count"),
    [
        pytest.param(scf.ROHF, RADICAL, 2, id="ROHF"),
        pytest.param(kohn_sham(dft.RKS, "pbe"), {}, 1, id="PBE"),
        pytest.param(kohn_sham(dft.UKS, "lda"), RADICAL, 1, id="ULDA"),
        pytest.param(kohn_sham(dft.ROKS, "b3lyp"), RADICAL, 2, id="ROB3LYP"),
        pytest.param(kohn_sham(dft.UKS, "wb97x"), RADICAL, 4, id="UωB97X"),
        pytest.param(kohn_sham(dft.RKS, "hse06"), {}, 2, id="HSE06"),
        pytest.param(kohn_sham(dft.RKS, "camb3lyp", omega=0.6), {}, 2, id="tuned CAM-B3LYP"),
        pytest.param(kohn_sham(dft.RKS, "lc_wpbe"), {}, 2, id="LC-ωPBE"),
        pytest.param(kohn_sham(dft.RKS, "-0.2*HF + 1.2*B88, LYP"), {}, 2, id="negative exchange"),
        pytest.param(scf.RHF, {"cart": True, "basis": "6-31g*"}, 1, id="Cartesian"),
        pytest.param(scf.RHF, {"symmetry": True, "atom": "O 0 0 0; H 0.8 0 0.6; H -0.8 0 0.6"}, 1, id="symmetry"),
        pytest.param(scf.RHF, {"atom": f"ghost-O 0 2 0; {WATER}"}, 1, id="ghost"),
        pytest.param(scf.RHF, {"atom": f"He 0 3 0; {WATER}", "basis": {"O": "sto-3g", "H": "sto-3g"}}, 1, id="bare"),
        pytest.param(scf.RHF, {"atom": "H 0 0 0; I 1 1 1", "basis": "lanl2dz", "ecp": {"I": "lanl2dz"}}, 1, id="ECP"),
        pytest.param(scf.UHF, {"atom": "H 0 0 0; H 0 1 1", "charge": 1, "spin": 1}, 2, id="one electron"),
        pytest.param(lambda mol: scf.RHF(mol).newton(), {}, 1, id="Newton"),
        pytest.param(lambda mol: scf.RHF(mol).x2c(), {}, 1, id="X2C"),
        pytest.param(lambda mol: qmmm.mm_charge(scf.RHF(mol), [(0, 3, 0)], [0.5]), {}, 1, id="point charges"),
    ],
)
def test_each_method_and_its_number_of_builds(molecule, builds, method, settings, count):
    assert_same_at_our_orbitals(sw.attach(method(molecule(**{"atom": WATER, **settings}))).run(conv_tol=1e-6))
    assert len(builds) == count


@pytest.mark.parametrize("omega", [0.5, -0.5])
def test_the_operator_of_the_molecule(molecule, builds, omega):
    mf = sw.attach(scf.RHF(molecule(atom=WATER))).run()
    mf.mol.omega = omega
    assert_same_at_our_orbitals(mf)
    assert builds[-1].omega == 0.5


def test_grid_response(molecule, builds):
    mf = sw.attach(kohn_sham(dft.RKS, "b3lyp")(molecule(atom=WATER))).run()
    assert_same_at_our_orbitals(mf, grid_response=True)
    assert mf.Gradients().set(grid_response=True).kernel().sum(axis=0) == pytest.approx(0, abs=BOUND)
    assert len(builds) == 2


@pytest.mark.parametrize("wrap", [lambda mf: sw.attach(PCM(mf)), lambda mf: PCM(sw.attach(mf))], ids=["in", "out"])
def test_a_solvent_inside_or_outside(molecule, builds, wrap):
    assert_same_at_our_orbitals(wrap(scf.RHF(molecule(atom=WATER))).run(conv_tol=1e-6))
    assert len(builds) == 1


def test_some_atoms_other_orbitals_and_a_pickle(molecule, builds):
    mf = sw.attach(scf.RHF(molecule(atom=WATER))).run()
    whole = mf.Gradients().kernel()
    assert mf.Gradients().kernel(atmlst=[2, 0]) == pytest.approx(whole[[2, 0]], abs=1e-12)
    assert pickle.loads(pickle.dumps(mf.Gradients())).kernel() == pytest.approx(whole, abs=1e-12)
    excited = mf.mo_occ[[0, 1, 2, 3, 5, 4, 6]]
    assert mf.Gradients().kernel(mo_occ=excited) == pytest.approx(
        grad.RHF(mf.undo_erigen()).kernel(mo_occ=excited), abs=BOUND
    )
    assert len(builds) == 4


def test_a_scanner_moves_and_its_parent_stays(molecule, builds):
    mf = sw.attach(scf.RHF(molecule())).run(conv_tol=1e-11)
    before, moved = mf.Gradients().kernel(), molecule(atom=WATER)
    energy, gradient = mf.Gradients().as_scanner()(moved)
    theirs = scf.RHF(moved).run(conv_tol=1e-11)
    assert energy == pytest.approx(theirs.e_tot, abs=2e-7)
    assert gradient == pytest.approx(theirs.Gradients().kernel(), abs=BOUND)
    assert mf.Gradients().kernel() == pytest.approx(before, abs=1e-12) and len(builds) == 3


@pytest.mark.parametrize(
    ("atom", "settings"),
    [
        pytest.param("S 0 0 0; H 0.96 0 0.93; H -0.96 0 0.93", {}, id="H2S"),
        pytest.param(WATER, {"convergence_set": "GAU_TIGHT"}, id="tight"),
    ],
)
def test_geometric_takes_the_steps_that_it_takes_with_pyscf(molecule, builds, atom, settings):
    ours, theirs = [], []
    for energies, mf in [
        (ours, sw.attach(scf.RHF(molecule("6-31g*", atom)))),
        (theirs, scf.RHF(molecule("6-31g*", atom))),
    ]:
        converged, _ = geometric_solver.kernel(mf, callback=lambda at, to=energies: to.append(at["energy"]), **settings)
        assert converged
    assert abs(len(ours) - len(theirs)) <= 1 and len(builds) == len(ours)
    assert ours[-1] == pytest.approx(theirs[-1], abs=2e-7)


@pytest.mark.parametrize(
    ("attached", "basis", "cause"),
    [
        (lambda mf: sw.attach(mf, jk="store"), "sto-3g", "the store holds no derivatives"),
        (sw.attach, {"O": [*gto.basis.load("sto-3g", "O"), [4, [1.0, 1]]], "H": "sto-3g"}, "shells above f"),
        (lambda mf: sw.attach(mf.density_fit("weigend")), "sto-3g", "has its own"),
    ],
    ids=["store", "g shell", "density fitting"],
)
def test_what_the_engine_cannot_do_goes_to_pyscf_aloud(molecule, builds, attached, basis, cause):
    mf = attached(scf.RHF(molecule(basis, WATER))).run(conv_tol=1e-6)
    log = logged(mf)
    assert_same_at_our_orbitals(mf)
    assert cause in log.getvalue() and not builds


def test_a_subclass_with_its_own_matrices_is_obeyed(molecule, builds):
    mf = sw.attach(scf.RHF(molecule(atom=WATER))).run()

    def halving(base):
        class Halving(base):
            def get_jk(self, *args):
                j, k = super().get_jk(*args)
                return j, k / 2

        return Halving(mf).kernel()

    assert halving(type(mf.Gradients())) == pytest.approx(halving(grad.RHF), abs=1e-12) and not builds


@pytest.mark.parametrize(
    ("derivative", "line"),
    [
        (lambda mf: mf.Hessian().kernel(), "Hessians use PySCF's"),
        (lambda mf: mp.MP2(mf).run().nuc_grad_method().kernel(), "post-SCF and excited-state gradients use PySCF's"),
        (lambda mf: mf.TDA().run(nstates=5).nuc_grad_method().kernel(), "excited-state gradients use PySCF's"),
    ],
    ids=["Hessian", "MP2", "TDA"],
)
def test_other_derivatives_keep_working_and_say_so(molecule, derivative, line):
    mf = sw.attach(scf.RHF(molecule(atom=WATER))).run()
    theirs, log = derivative(mf.undo_erigen()), logged(mf)
    assert derivative(mf) == pytest.approx(theirs, abs=1e-5)
    assert line in log.getvalue()


def test_a_density_that_is_not_a_number_is_refused(molecule):
    mf = sw.attach(scf.RHF(molecule())).run()
    with pytest.raises(sw.ErigenError, match="NaN"):
        mf.Gradients().kernel(mo_coeff=mf.mo_coeff * np.nan)


def test_two_ranks_share_the_builds_and_get_the_bits_of_one():
    script = f"""
from mpi4py import MPI
from pyscf import gto, scf
import sw
mol = gto.M(**{RADICAL!r}, basis="6-31g", verbose=0)
attached = (sw.attach(scf.UHF(mol), jk="direct", comm=comm) for comm in (None, MPI.COMM_WORLD))
alone, together = (mf.Gradients().as_scanner()(mol) for mf in attached)
assert MPI.COMM_WORLD.size == 2 and (alone[1] == together[1]).all() and abs(alone[1]).max() > 1e-3
"""
    command = [Path(sys.executable).with_name("mpiexec"), "-n", "2", sys.executable, "-m", "mpi4py", "-c", script]
    subprocess.run(command, env={**os.environ, "OMP_NUM_THREADS": "1"}, check=True, timeout=600)
