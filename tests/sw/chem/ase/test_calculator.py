import pickle
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from ase import Atoms, io, units
from ase.build import molecule as known_molecule
from ase.calculators.calculator import InputError, PropertyNotImplementedError, SCFError
from ase.md.verlet import VelocityVerlet
from ase.optimize import BFGS
from ase.vibrations import Vibrations
from pyscf import dft, gto, scf, solvent
from pyscf.dispersion import dftd4
from pyscf.grad.rhf import GradientsBase
from pyscf.hessian import thermo

from erigen import ErigenError
from erigen.ase import Erigen

FORCE = units.Hartree / units.Bohr


def water(**parameters):
    atoms = Atoms("OH2", [(0, 0, 0.1), (0.8, 0.1, 0.6), (-0.7, 0, 0.65)])
    atoms.calc = Erigen(**{"basis": "sto-3g", **parameters})
    return atoms


def hydrogen(**parameters):
    return Atoms("H2", [(0, 0, 0), (0.1, 0.2, 0.75)], calculator=Erigen(**{"basis": "sto-3g", **parameters}))


def mole(atoms, basis="sto-3g", **settings):
    places = list(zip(atoms.symbols, atoms.positions / units.Bohr, strict=True))
    return gto.M(atom=places, unit="bohr", basis=basis, verbose=0, **settings)


def assert_agrees(atoms, theirs):
    theirs.run(conv_tol=1e-12)
    assert atoms.get_potential_energy() == pytest.approx(theirs.e_tot * units.Hartree, abs=1e-5)
    assert atoms.get_forces() == pytest.approx(-theirs.nuc_grad_method().kernel() * FORCE, abs=1e-4)


def assert_forces_are_slopes(atoms):
    step = 3e-4 * np.random.default_rng(0).normal(size=(len(atoms), 3))
    work = np.vdot(atoms.get_forces(), step)
    atoms.positions += step
    ahead = atoms.get_potential_energy()
    atoms.positions -= 2 * step
    assert (atoms.get_potential_energy() - ahead) / 2 == pytest.approx(work, abs=1e-7)


@pytest.fixture
def calls(monkeypatch):
    """Counts PySCF's SCF runs and gradients."""
    counts = Counter()

    def count(owner, method, name):
        original = getattr(owner, method)
        monkeypatch.setattr(owner, method, lambda *args, **kwargs: counts.update([name]) or original(*args, **kwargs))

    count(scf.hf.SCF_Scanner, "__call__", "scf")
    count(GradientsBase, "kernel", "gradient")
    return counts


def test_the_properties_are_pyscfs_in_the_units_of_ase():
    atoms = water(method="PBE0-D3(BJ)", grid_level=0, threshold=1e-11)
    theirs = dft.RKS(mole(atoms), xc="pbe0-d3bj")
    theirs.grids.level = 0
    assert_agrees(atoms, theirs)
    assert atoms.get_potential_energy(force_consistent=True) == atoms.get_potential_energy()
    assert atoms.get_dipole_moment() == pytest.approx(theirs.dip_moment(verbose=0) * units.Debye, abs=1e-5)
    assert atoms.calc.mf._erigen.engine.threshold == 1e-11
    with pytest.raises(PropertyNotImplementedError):
        atoms.get_stress()


@pytest.mark.parametrize(
    "parameters",
    [{"dispersion": "d4", "charge": 1, "spin": 1}, {"method": "pbe-d4", "grid_level": 0, "grid_response": True}],
)
def test_forces_are_the_slopes_of_the_energy(parameters):
    assert_forces_are_slopes(water(**parameters))


def test_nothing_is_computed_twice_or_unasked(calls):
    atoms = water()
    atoms.get_potential_energy(), atoms.get_dipole_moment()
    assert calls == {"scf": 1}
    atoms.cell = [9, 9, 9]
    atoms.get_forces(), atoms.get_forces(), atoms.get_properties(["energy", "forces"])
    assert calls == {"scf": 1, "gradient": 1}

    scanner, from_scratch = atoms.calc.mf, atoms.calc.mf.cycles
    atoms.positions[0, 0] += 1e-4
    atoms.get_forces(), atoms.get_potential_energy()
    assert calls == {"scf": 2, "gradient": 2} and atoms.calc.mf is scanner and scanner.cycles < from_scratch
    assert atoms.calc.set(basis="sto-3g") == {} and atoms.calc.mf is scanner


def test_other_elements_charges_spins_and_parameters_start_afresh():
    atoms = hydrogen()
    assert_agrees(atoms, scf.RHF(mole(atoms)))
    atoms.set_initial_magnetic_moments([-1, -1])
    assert_agrees(atoms, scf.UHF(mole(atoms, spin=2)))
    atoms.symbols[0] = "He"
    atoms.set_initial_charges([0.7, 0.3])
    assert_agrees(atoms, scf.UHF(mole(atoms, charge=1, spin=2)))
    assert atoms.calc.set(basis="6-31g", charge=0, spin=1) == {"basis": "6-31g", "charge": 0, "spin": 1}
    assert_agrees(atoms, scf.UHF(mole(atoms, "6-31g", spin=1)))


def test_a_radical_of_ases_collection():
    atoms = known_molecule("NH2")
    Erigen(atoms=atoms, basis="sto-3g", method="rohf")
    assert_agrees(atoms, scf.ROHF(mole(atoms, spin=1)))


def test_a_core_potential_comes_with_the_basis():
    atoms = Atoms("NaH", [(0, 0, 0), (0, 0, 1.9)], calculator=Erigen(basis="lanl2dz"))
    assert_agrees(atoms, scf.RHF(mole(atoms, "lanl2dz", ecp={"Na": "lanl2dz"})))


def test_an_optimisation_its_trajectory_and_the_vibration(tmp_path, write):
    basis = write("H S\n1.3 1.0\nH S\n0.2 1.0\n", "two.nw")
    atoms = hydrogen(basis=basis, charge=np.int64(0), setup=print)
    assert BFGS(atoms, trajectory=str(tmp_path / "h2.traj"), logfile=None).run(fmax=1e-3, steps=20)
    last = io.read(tmp_path / "h2.traj")
    assert last.get_potential_energy() == atoms.get_potential_energy()
    assert last.calc.parameters == {"basis": str(basis), "charge": 0, "setup": "print"}

    vibrations = Vibrations(atoms, name=str(tmp_path / "vibrations"), delta=0.003)
    vibrations.run()
    theirs = scf.RHF(mole(atoms, {"H": [[0, [1.3, 1.0]], [0, [0.2, 1.0]]]})).run()
    expected = thermo.harmonic_analysis(theirs.mol, theirs.Hessian().kernel())["freq_wavenumber"]
    assert vibrations.get_frequencies()[-1].real == pytest.approx(expected[-1], abs=1)


def test_dynamics_keep_the_energy(calls):
    atoms = hydrogen(dispersion="d3bj")
    before = atoms.get_total_energy()
    VelocityVerlet(atoms, 0.1 * units.fs).run(12)
    assert abs(atoms.get_total_energy() - before) < 0.01 * atoms.get_kinetic_energy()
    assert calls == {"scf": 13, "gradient": 13}


@pytest.mark.parametrize(
    "wrap",
    [solvent.PCM, lambda mf: mf.density_fit("weigend"), lambda mf: mf.newton()],
    ids=["solvent", "fitted", "second order"],
)
def test_setup_wraps_the_object_and_the_correction_stays(wrap):
    atoms = water(dispersion="d4", setup=wrap)
    atoms.get_potential_energy()
    atoms.positions[1] += 0.05
    theirs = wrap(scf.RHF(mole(atoms))).run(conv_tol=1e-12)
    added = dftd4.DFTD4Dispersion(theirs.mol, "hf", atm=True).get_dispersion(grad=True)
    assert atoms.get_potential_energy() == pytest.approx((theirs.e_tot + added["energy"]) * units.Hartree, abs=1e-5)
    gradient = theirs.nuc_grad_method().kernel() + added["gradient"]
    assert atoms.get_forces() == pytest.approx(-gradient * FORCE, abs=1e-4)


def test_setup_hands_over_another_object():
    atoms = hydrogen(setup=lambda mf: scf.RHF(mole(atoms, "6-31g")))
    assert_agrees(atoms, scf.RHF(mole(atoms, "6-31g")))


def test_a_calculator_goes_on_after_pickling():
    atoms = hydrogen(dispersion="d3bj")
    atoms.get_forces()
    copy = pickle.loads(pickle.dumps(atoms))
    copy.positions[0] += 0.05
    assert_agrees(copy, scf.RHF(mole(copy)).set(disp="d3bj"))


def test_an_unconverged_scf_leaves_no_result():
    atoms = water(max_cycles=2)
    for ask in (atoms.get_potential_energy, atoms.get_forces):
        with pytest.raises(SCFError, match="in 2 iterations"):
            ask()
    atoms.calc.set(max_cycles=50)
    assert_agrees(atoms, scf.RHF(mole(atoms)))


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"methd": "pbe"}, "did you mean method"),
        ({"restart": "a"}, "unknown parameter"),
        ({"basis": None}, "needs a basis"),
        ({"method": "b3lyp-d2"}, "no D2"),
        ({"charge": 0.5}, "whole number"),
        ({"spin": -1}, "unpaired"),
        ({"conv_tol": float("nan")}, "between 0 and 1"),
        ({"grid_level": 10}, "from 0 to 9"),
        ({"setup": "PCM"}, "a function"),
    ],
)
def test_bad_parameters_are_refused_at_once_and_change_nothing(parameters, cause):
    with pytest.raises(InputError, match=cause):
        water(**parameters)
    calculator = Erigen(basis="sto-3g")
    with pytest.raises(ErigenError, match=cause):
        calculator.set(max_cycles=5, **parameters)
    assert calculator.todict() == {"basis": "sto-3g"}


@pytest.mark.parametrize(
    ("parameters", "cause"),
    [
        ({"charge": 1}, r"charge 1 \(parameter\) and spin 0 \(from the atoms' initial magnetic moments\) are imposs"),
        ({"charge": 2}, "leaves 0 electrons"),
        ({"charge": -4}, "need 3 orbitals"),
        ({"basis": "sto-99g"}, "unknown basis"),
        ({"device": "gpu"}, "unknown device"),
        ({"setup": lambda mf: 1}, "must return"),
        ({"setup": lambda mf: scf.RHF(gto.M(atom="He"))}, "other atoms"),
        ({"dispersion": "d4", "setup": lambda mf: dft.RKS(mf.mol, xc="pbe")}, "those for hf, not for pbe"),
        ({"dispersion": "d4", "setup": lambda mf: mf.set(disp="d3bj")}, "of its own"),
    ],
)
def test_parameters_that_do_not_fit_the_atoms(parameters, cause):
    with pytest.raises(InputError, match=cause):
        hydrogen(**parameters).get_potential_energy()


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda atoms: atoms.set_pbc([0, 0, 1]), "periodic"),
        (lambda atoms: atoms.set_positions(np.zeros((2, 3))), "same spot"),
        (lambda atoms: atoms.translate([np.nan, 0, 0]), "not finite"),
        (lambda atoms: atoms.append("X"), "dummy"),
        (lambda atoms: atoms.__delitem__(slice(None)), "no atoms"),
        (lambda atoms: atoms.set_initial_charges([0.2, 0.3]), "add up to 0.5"),
    ],
)
def test_atoms_that_are_refused_get_no_earlier_result(change, cause):
    atoms = hydrogen()
    atoms.get_forces()
    change(atoms)
    for _ in range(2):
        with pytest.raises(InputError, match=cause):
            atoms.get_forces()


def test_the_state_in_an_xyz_file_is_not_passed_over(write):
    atoms = io.read(write("2\ncharge=1 multiplicity=2\nH 0 0 0\nH 0 0 1\n", "ion.xyz"))
    atoms.calc = Erigen(basis="sto-3g")
    for parameter, stated in (("charge", "charge=1"), ("spin", "multiplicity=2")):
        with pytest.raises(InputError, match=f"atoms.info has {stated}.*give {parameter}="):
            atoms.get_potential_energy()
        atoms.calc.set(**{parameter: 1})
    assert_agrees(atoms, scf.UHF(mole(atoms, charge=1, spin=1)))


def test_without_ase_the_import_says_what_to_install():
    script = "import sys; sys.modules['ase'] = None; import erigen.ase"
    error = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stderr.splitlines()[-1]
    assert error.startswith("ModuleNotFoundError") and "pip install 'erigen[ase]'" in error
