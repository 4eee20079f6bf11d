import io

import numpy as np
import pytest
from pyscf import gto, lib, scf

import sw
from sw.chem import memory
from sw.chem.direct import kept, progress, single
from sw.chem.direct.engine import Engine
from sw.chem.direct.molecule import molecule_of
from sw.chem.direct.single import get_jk
from sw.engine.tables import Tables

RANDOM = np.random.default_rng(7)
S_AND_G = {"He": [[0, [1.3, 1]], [4, [1.1, 1]], [1, [0.9, 1]]], "H": [[5, [0.8, 1]], [0, [0.5, 1]]]}


def assert_close(found, expected, relative=1e-6):
    for ours, theirs in zip(found, expected, strict=True):
        assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
        assert np.abs(ours - theirs).max() < relative * np.abs(theirs).max()


def logged(mol):
    mol.verbose, mol.stdout = lib.logger.NOTE, io.StringIO()
    return mol.stdout


@pytest.mark.parametrize("cart", [False, True])
@pytest.mark.parametrize(("stack", "imaginary"), [((), 0), ((2, 3), 0), ((2,), 1j)])
def test_stacks_of_real_or_complex_densities_of_no_symmetry(molecule, cart, stack, imaginary):
    mol = molecule("6-31g*", cart=cart)
    real, other = RANDOM.normal(size=(2, *stack, mol.nao, mol.nao))
    dm = real + imaginary * other
    assert_close(sw.get_jk(mol, dm, 0), scf.hf.get_jk(mol, dm, 0))


def test_a_large_stack_goes_in_batches(molecule, monkeypatch):
    monkeypatch.setattr("sw.densities._ELEMENTS_AT_ONCE", 1)
    mol, dm = molecule(), RANDOM.normal(size=(3, 3, 7, 7))
    assert_close(sw.get_jk(mol, dm), scf.hf.get_jk(mol, dm, 0))
    assert sw.attach(scf.RHF(mol)).get_k(dm=dm) == pytest.approx(scf.hf.get_jk(mol, dm, 0)[1], abs=1e-6)


def test_a_huge_density_leaves_the_others_their_digits(molecule):
    mol, dm = molecule(), RANDOM.normal(size=(3, 7, 7)) * np.array([1, 1e14, 1])[:, None, None]
    assert_close(sw.get_jk(mol, dm)[1], scf.hf.get_jk(mol, dm, 0)[1])


@pytest.mark.filterwarnings("error")
def test_a_density_in_float32(molecule):
    assert_close(sw.get_jk(molecule(), np.eye(7, dtype=np.float32)), scf.hf.get_jk(molecule(), np.eye(7)))


def test_omega_at_its_extremes(molecule):
    mol, dm = molecule(), np.eye(7)
    for whole, nothing in [(1e200, -1e200), (-1e-200, 1e-200), (np.array(1e9), np.array(1e-30))]:
        assert_close(sw.get_jk(mol, dm, omega=whole), scf.hf.get_jk(mol, dm))
        assert np.abs(sw.get_jk(mol, dm, omega=nothing)).max() < 1e-6


@pytest.mark.parametrize(("l", "decades"), list(enumerate([12, 10, 6, 4])))
def test_extreme_exponents_go_to_the_host(molecule, l, decades):
    for inside, power in [(True, decades), (False, decades + 3)]:
        mol = molecule([[l, [exponent, 1]] for exponent in (10.0**power, 1.0, 10.0**-power)], "He 0 0 0")
        log, dm = logged(mol), np.eye(mol.nao)
        for ours, theirs in zip(sw.get_jk(mol, dm), scf.hf.get_jk(mol, dm), strict=True):
            size = np.sqrt(theirs.diagonal())  # so the tight shells do not hide the errors of the diffuse ones
            assert (np.abs(ours - theirs) < 3e-6 * np.outer(size, size) + 1e-8).all()
        assert ("shells with extreme exponents: " in log.getvalue()) != inside


def test_j_or_k_alone_and_nothing_at_all(molecule):
    mol, dm = molecule(), RANDOM.normal(size=(7, 7))
    (j, no_k), (no_j, k) = sw.get_jk(mol, dm.tolist(), with_k=False), sw.get_jk(mol, dm, with_j=False)
    assert no_j is None and no_k is None
    assert_close([j, k], scf.hf.get_jk(mol, dm, 0))
    assert sw.get_jk(mol, dm, with_j=False, with_k=False) == (None, None)
    assert not np.any(sw.get_jk(mol, 0 * dm))
    assert sw.get_jk(mol, np.zeros((0, 7, 7)))[1].shape == (0, 7, 7)


@pytest.mark.parametrize("omega", [0.4, -0.11, -10.0, -300.0])
def test_range_separation_keeps_its_digits(molecule, omega):
    mol = molecule("6-31+g")
    log, dm = logged(mol), scf.hf.init_guess_by_minao(mol)
    expected = scf.hf.get_jk(mol, dm, omega=omega)
    assert_close(sw.get_jk(mol, dm, omega=omega), expected)
    assert (f"cancels at omega = {omega:g}" in log.getvalue()) == (omega <= -10)
    with mol.with_range_coulomb(omega):
        assert_close(sw.get_jk(mol, dm), expected)
        assert_close(sw.get_jk(mol, dm, omega=0), scf.hf.get_jk(mol, dm, omega=0))


@pytest.mark.parametrize("omega", [None, 0.5, -0.5])
@pytest.mark.parametrize("room", [0, 1e9], ids=["computed each time", "kept"])
def test_shells_above_f_go_to_the_host(molecule, monkeypatch, omega, room):
    monkeypatch.setattr("sw.chem.direct.single._recent", {})
    monkeypatch.setattr(kept, "MOST_BYTES", room)
    monkeypatch.setattr("sw.chem.direct.libcint._INTEGRALS_AT_ONCE", 1e4)  # so each such shell is a part of its own
    mol = molecule(S_AND_G, "He 0 0 0; H 0.3 0.2 0.9", charge=1)
    dm = RANDOM.normal(size=(mol.nao, mol.nao))
    assert_close(sw.get_jk(mol, dm, omega=omega), scf.hf.get_jk(mol, dm, 0, omega=omega))


@pytest.mark.parametrize("cart", [False, True])
def test_libcints_integrals_are_kept_for_as_many_operators_as_fit(molecule, monkeypatch, cart):
    mol, made = molecule(S_AND_G, "He 0 0 0; H 0.3 0.2 0.8", charge=1, cart=cart), []
    block = kept._block
    monkeypatch.setattr(kept, "_block", lambda *given: made.append(block(*given)) or made[-1])
    monkeypatch.setattr(kept, "MOST_BYTES", 2.5 * kept.kept_bytes(mol))
    dm = RANDOM.normal(size=(2, mol.nao, mol.nao))
    for omega in [None, 0.3, 0.6] * 2:
        j, k = scf.hf.get_jk(mol, dm, 0, omega=omega)
        assert_close(sw.get_jk(mol, dm, omega=omega), [j, k])
    assert_close([sw.get_jk(mol, dm, omega=0.3, with_k=False)[0]], [scf.hf.get_jk(mol, dm, 0, omega=0.3)[0]])
    assert_close([sw.get_jk(mol, dm, with_j=False)[1]], [scf.hf.get_jk(mol, dm, 0)[1]])
    assert sum(each.nbytes for each in made) == 2 * kept.kept_bytes(mol)


def test_nothing_is_kept_beyond_a_tenth_of_max_memory(molecule, monkeypatch):
    mol = molecule(S_AND_G, "He 0 0 0; H 0.3 0.2 0.7", charge=1)
    mol.max_memory = 9e-6 * kept.kept_bytes(mol)
    monkeypatch.setattr(kept, "Kept", None)
    for _ in range(2):
        assert_close(sw.get_jk(mol, np.eye(mol.nao)), scf.hf.get_jk(mol, np.eye(mol.nao)))


def test_only_the_latest_geometry_keeps_integrals_and_only_from_its_second_build(molecule):
    counts = []
    for distance in (0.61, 0.61, 0.62, 0.62):
        mol = molecule(S_AND_G, f"He 0 0 0; H 0 0 {distance}", charge=1)
        sw.get_jk(mol, np.eye(mol.nao))
        counts.append(sum(len(direct._kept) for direct, _ in single._recent.values()))
    assert counts == [0, 1, 0, 1]


def test_a_stack_that_outgrows_the_memory_in_the_engines_functions_is_refused(monkeypatch):
    mol = gto.M(atom="Ne 0 0 0", basis="ano@3s2p")
    n = molecule_of(mol).tables.blocks.n_functions
    monkeypatch.setattr(memory, "free_memory", lambda: memory.WORKING_BYTES + 20 * 8 * n**2)
    assert np.shape(sw.get_jk(mol, [np.eye(mol.nao)] * 2)) == (2, 2, 9, 9)
    with pytest.raises(sw.ErigenError, match=f"{n} functions in the engine"):
        sw.get_jk(mol, [np.eye(mol.nao)] * 3)


def test_a_basis_whose_coefficients_are_all_zero_is_refused():
    mol = gto.M(atom="He 0 0 0", basis=[[0, [1.0, 1.0]]])
    mol._env[mol._bas[0, gto.PTR_COEFF]] = 0
    with pytest.raises(sw.ErigenError, match="no function of ordinary size"):
        sw.get_jk(mol, np.eye(1))


def test_the_log_gives_the_share_of_shells_above_f(molecule):
    mol = molecule([[0, [1.0, 1]], [1, [1.0, 1]], [1, [0.4, 1]], [1, [0.1, 1]], [4, [1.0, 1]]], "He 0 0 0")
    log = logged(mol)
    sw.get_jk(mol, np.eye(19)), sw.get_jk(mol, np.eye(19))
    assert (
        log.getvalue()
        == f"erigen: shells above f: {1 - (10 / 19) ** 4:.0%} of the integrals go to libcint on the host\n"
    )


def test_a_basis_with_nothing_for_the_engine(molecule):
    mol = molecule([[4, [1.0, 1]]], "He 0 0 0")
    assert_close(sw.get_jk(mol, np.eye(9)), scf.hf.get_jk(mol, np.eye(9)), 1e-12)


def test_pair_tables_are_made_once_for_each_geometry(molecule, monkeypatch):
    made, make = [], Tables.of
    monkeypatch.setattr(Tables, "of", lambda *given: made.append(1) or make(*given))
    mol, dm = molecule(atom="H 0 0 0; H 0 0 0.701"), np.ones((2, 2))
    sw.get_jk(mol, dm), sw.get_jk(mol.copy(), 2 * dm, omega=0.3, threshold=1e-8)
    assert len(made) == 1
    mol.set_geom_("H 0 0 0; H 0 0 0.901")
    assert_close(sw.get_jk(mol, dm), scf.hf.get_jk(mol, dm))
    assert len(made) == 2


def test_a_long_build_shows_its_progress(molecule, monkeypatch, capsys):
    job = molecule(), np.eye(7), 1, True, True, None, None, "float32"
    get_jk(*job, progress=True)
    monkeypatch.setattr(progress, "SECONDS_BEFORE_A_BAR", 0)
    get_jk(*job, progress=Engine().progress)
    assert not capsys.readouterr().err  # the first was short, and the second had no terminal
    get_jk(*job, progress=True)
    assert "Integrals on model" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("attempt", "cause"),
    [
        (lambda mol: sw.get_jk(mol, np.full((7, 7), np.nan)), "infinity or a NaN"),
        (lambda mol: sw.get_jk(mol, np.full((7, 7), 1e308)), "too large"),
        (lambda mol: sw.get_jk(mol, np.eye(6)), r"shape \[\.\.\., 7, 7\], not \[6, 6\]"),
        (lambda mol: sw.get_jk(mol, [np.eye(7), np.eye(6)]), "differ in shape"),
        (lambda mol: sw.get_jk(mol, np.full((7, 7), "1")), "holds numbers"),
        (lambda mol: sw.get_jk(mol, np.eye(7), "model"), "device=..."),
        (lambda mol: sw.get_jk(mol, np.eye(7), device="gpu"), "unknown device"),
        (lambda mol: sw.get_jk(mol, np.eye(7), omega=np.inf), "omega must be a finite number"),
        (lambda mol: sw.get_jk(mol, np.eye(7), threshold=np.nan), "threshold must be a number"),
        (lambda mol: sw.get_jk(mol, np.eye(7), max_dsp=0), "max_dsp must be a positive"),
        (lambda mol: sw.get_jk("water.xyz", np.eye(7)), "expected a pyscf.gto.Mole"),
        (lambda mol: sw.get_jk(gto.Mole(), np.eye(7)), r"mol\.build"),
    ],
)
def test_refusals(molecule, attempt, cause):
    with pytest.raises(sw.ErigenError, match=cause):
        attempt(molecule())
