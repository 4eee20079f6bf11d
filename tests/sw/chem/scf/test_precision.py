"""Jobs that float32's noise would spoil, at the defaults. The expected values are plain PySCF's."""

import io

import numpy as np
import pytest
from pyscf import gto, lib, scf

import sw
from sw.chem.direct import engine
from sw.chem.scf import precision

WATER = "O 0 0 .117; H 0 .757 -.469; H 0 -.757 -.469"


@pytest.fixture(params=[{}, {"jk": "direct"}, {"precision": "float64"}], ids=["default", "direct", "float64"])
def attach(request):
    return lambda mf: sw.attach(mf, **request.param)


@pytest.fixture
def builds(monkeypatch):
    """Where each build ran, in order: the device, or the host for one that is all in float64."""
    places, run = [], engine._run

    def recording(tables, build, device, *rest):
        if device != "the host" or build.floor <= build.cutoff:
            places.append(device)
        return run(tables, build, "model" if device == "verilator" else device, *rest)

    monkeypatch.setattr(engine, "_run", recording)
    return places


def in_a_field(mf, strength):
    core = mf.get_hcore() + strength * mf.mol.intor("int1e_r")[2]
    mf.get_hcore = lambda *_: core
    return mf.set(conv_tol=1e-12).kernel()


@pytest.mark.parametrize(("atoms", "expected"), [(WATER, 8.0496), ("N 0 0 0; N 0 0 1.098", 14.879)])
def test_a_polarisability_from_three_energies(molecule, attach, atoms, expected):
    mol = molecule("aug-cc-pvdz", atoms)
    energies = [in_a_field(attach(scf.RHF(mol)), field) for field in (-1e-4, 0, 1e-4)]
    assert -np.dot([1, -2, 1], energies) / 1e-8 == pytest.approx(expected, abs=2e-3)


def test_a_hyperpolarisability_from_five_energies(molecule, attach):
    mol = molecule("aug-cc-pvdz", WATER)
    energies = [in_a_field(attach(scf.RHF(mol)), 1e-3 * step) for step in range(-2, 3)]
    assert -np.dot([1, -4, 6, -4, 1], energies) / 1e-12 == pytest.approx(570, abs=10)


def test_an_energy_and_a_force_from_two_more(molecule, attach):
    def energy(shift):
        return attach(scf.RHF(molecule("6-31g", WATER.replace(".117", str(0.117 + shift))))).kernel()

    assert energy(0) == pytest.approx(-75.9839932282, abs=1e-10)
    assert abs(energy(1e-4) - energy(-1e-4)) / 2e-4 * lib.param.BOHR == pytest.approx(0.0232266, abs=2e-7)


def test_a_frequency_from_three_energies(molecule, attach):
    def frequency(way):
        molecules = (molecule("cc-pvdz", f"C 0 0 0; O 0 0 {2.1 + step}", unit="bohr") for step in (-1e-3, 0, 1e-3))
        curvature = np.dot([1, -2, 1], [way(scf.RHF(mol)).kernel() for mol in molecules]) / 1e-6
        return np.sqrt(curvature / (6.856 * 1822.888)) * 219474.6

    assert frequency(attach) == pytest.approx(frequency(lambda mf: mf), abs=0.01)


def test_excited_states_converge_tightly(molecule, attach):
    states = attach(scf.RHF(molecule("cc-pvdz", WATER))).run(conv_tol=1e-12).TDHF().run(nstates=4, conv_tol=1e-9)
    assert all(states.converged) and states.e[0] == pytest.approx(0.3367295382, abs=2e-9)


@pytest.mark.parametrize(
    ("atoms", "energy", "cycles"),
    [("O 0 0 0; H 0 0 0.97", -75.1236289523, 10), ("N 0 0 0; O 0 0 1.153", -129.0549271339, 11)],
)
def test_smearing_keeps_a_fragile_symmetry(molecule, attach, atoms, energy, cycles):
    mf = attach(scf.addons.smearing_(scf.UHF(molecule("cc-pvdz", atoms, spin=1)), sigma=1e-3)).run()
    assert mf.converged and mf.cycles == cycles and mf.e_tot == pytest.approx(energy, abs=1e-7)


@pytest.mark.parametrize("omega", [None, 0.4, -0.4])
@pytest.mark.parametrize(("atoms", "basis"), [(WATER, "cc-pvtz"), ("Br 0 0 0; H 0.8 0.8 0.85", "cc-pvdz")])
def test_a_build_in_float64_has_libcints_digits(molecule, builds, atoms, basis, omega):
    mol = molecule(basis, atoms)
    dm = scf.hf.init_guess_by_minao(mol) + np.random.default_rng(0).normal(0, 0.02, (2, mol.nao, mol.nao))
    with mol.with_range_coulomb(omega):
        expected = scf.hf.dot_eri_dm(mol.intor("int2e", aosym="s8"), dm)
    found = sw.get_jk(mol, dm, omega=omega, precision="float64", threshold=1e-15)
    assert np.abs(np.subtract(found, expected)).max() < 1e-11 and set(builds) == {"the host"}


def test_float32_stays_on_the_device_whatever_the_tolerance(molecule, builds):
    mol = molecule("6-31g", WATER)
    mf = sw.attach(scf.RHF(mol), precision="float32").run(conv_tol=1e-11)
    mf.nuc_grad_method().kernel()
    assert set(builds) == {"model"} and 1e-11 < abs(mf.e_tot - scf.RHF(mol).kernel()) < 1e-7


@pytest.mark.parametrize(("settings", "last"), [({}, "model"), ({"conv_tol": 1e-11}, "the host")])
def test_a_large_molecule_takes_only_small_steps_in_float32(molecule, builds, monkeypatch, settings, last):
    monkeypatch.setattr(precision, "SMALL", 0)
    mol = molecule("def2-svp", "Br 0 0 0; H 0.8 0.8 0.85")
    mf = sw.attach(scf.RHF(mol), jk="direct").run(**settings)
    assert (builds[0], builds[-1]) == ("the host", last)
    assert mf.e_tot == pytest.approx(scf.RHF(mol).run(**settings).e_tot, abs=3e-10)


def test_a_large_molecule_in_ghf(molecule, monkeypatch):
    monkeypatch.setattr(precision, "SMALL", 0)
    mol = molecule("cc-pvdz", WATER, charge=1, spin=1)
    mf = sw.attach(scf.GHF(mol), jk="direct").run()
    assert mf.e_tot == pytest.approx(scf.GHF(mol).energy_tot(mf.make_rdm1()), abs=3e-10)


@pytest.mark.parametrize(
    ("options", "conv_tol", "bound"),
    [({"jk": "direct"}, 1e-9, 1e-11), ({"max_dsp": 5000}, 1e-12, 1e-11), ({"max_dsp": 5000}, 1e-9, 1e-7)],
    ids=["model", "store, tight", "store"],
)
def test_a_faint_density_after_the_scf_is_no_cycle_of_it(molecule, monkeypatch, options, conv_tol, bound):
    monkeypatch.setattr(precision, "SMALL", 0)
    mol = molecule("6-31g", WATER)
    mf, faint = sw.attach(scf.RHF(mol), **options).run(conv_tol=conv_tol), 1e-4 * mol.intor("int1e_ovlp")
    for dm in (faint, 0 * faint):
        assert np.abs(mf.get_veff(mol, dm) - scf.RHF(mol).get_veff(mol, dm)).max() < bound


@pytest.mark.parametrize("is_whole", [False, True])
@pytest.mark.parametrize("is_all_float64", [False, True])
def test_a_tighter_threshold_is_never_looser_in_float64(is_all_float64, is_whole):
    used = [precision.float64_threshold(given, is_all_float64, is_whole) for given in np.logspace(-16, -6, 41)]
    assert used == sorted(used) and used[0] <= 1e-16 and used[-1] >= 1e-8


@pytest.mark.parametrize(("small", "last"), [(150, "the host"), (0, "verilator")])
def test_a_card_takes_the_first_cycles_and_the_host_decides(molecule, builds, monkeypatch, small, last):
    monkeypatch.setattr(precision, "SMALL", small)
    mol = molecule("6-31g", WATER)
    mf = sw.attach(scf.RHF(mol), jk="direct", device="verilator")
    mf.run(verbose=lib.logger.NOTE, stdout=(log := io.StringIO()))
    assert builds[:4] == ["verilator"] * 4 and "the host" in builds and builds[-1] == last
    assert mf.e_tot == pytest.approx(-75.9839932282, abs=1e-10) and mf.cycles == scf.RHF(mol).run().cycles
    assert log.getvalue().count("run in float64 on the host, not on verilator") == 1


def test_a_threshold_of_the_users_applies_in_float64_too(molecule):
    mol = molecule("6-31g", WATER)
    assert 1e-8 < abs(sw.attach(scf.RHF(mol), threshold=1e-4).kernel() + 75.9839932282) < 1e-2


def test_a_gradient_in_float64(molecule, attach):
    mol = molecule("def2-svp", "Br 0 0 0; H 0.8 0.8 0.85")
    plain = scf.RHF(mol).run()
    assert np.abs(attach(plain.copy()).nuc_grad_method().kernel() - plain.nuc_grad_method().kernel()).max() < 1e-9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"precision": "double"}, "'auto', 'float32' or 'float64', not 'double'"),
        ({"precision": np.float64}, "'auto', 'float32' or 'float64'"),
        ({"precision": "float64", "jk": "store"}, "the store holds no float64"),
        ({"precision": "float64", "bits": 24}, "bits is an option of the store"),
    ],
)
def test_a_precision_that_cannot_be_had_is_refused(options, message):
    mol = gto.M(atom="He 0 0 0", verbose=0)
    with pytest.raises(sw.ErigenError, match=message):
        sw.attach(scf.RHF(mol), **options)
    with pytest.raises(sw.ErigenError, match="'float32' or 'float64', not 'auto'"):
        sw.get_jk(mol, np.eye(1), precision="auto")
