"""Whole builds on the engine's RTL: its bits are the model's, and its cycles are those predicted."""

from dataclasses import replace

import numpy as np
import pytest
from pyscf import gto, scf

import sw
from hw.engine.channel.scout import SCAN_KETS
from hw.engine.programs import CLASSES, Kind, programs
from hw.engine.spec import EngineSpec
from hw.engine.words import CUTOFFS_PER_WORD
from sim.engine.predict import predict
from sw.chem.direct.molecule import molecule_of
from sw.engine.buffers import DensityLayout, added_sums, density_words, sum_words
from sw.engine.build import jobs
from sw.engine.card import engine_job, script_for
from sw.engine.chains import whole_chains
from sw.engine.devices import SIMULATED_MAX_DSP
from sw.engine.jk import engine_jk
from sw.engine.matrices import scaled_build, signed
from sw.engine.model import run_model
from sw.engine.script import scripted
from sw.engine.simulation import Memory, SimulatedEngine

SMALL = EngineSpec.within(SIMULATED_MAX_DSP)
SEVERAL = EngineSpec(lanes=4, clusters=2, channels=2)
WATER = "O 0 0.1 0.12; H 0.1 0.76 -0.47; H -0.2 -0.76 -0.45"


def water(basis="sto-3g"):
    return gto.M(atom=WATER, basis=basis)


def two_atoms(momenta, cart=False, p_exponent=1.0):
    basis = [[l, [p_exponent if l == 1 else 1.1 - 0.1 * l, 1.0]] for l in momenta]
    return gto.M(atom="He 0 0 0; He 0.4 -0.5 0.7", basis={"He": basis}, cart=cart)


def chain_of_hydrogen():
    """Two blocks of s shells and two of p, with tiles so far apart that they are skipped."""
    basis = [[0, [3.0, 0.4], [0.9, 0.7]], [0, [0.6, 1.0]], [0, [9.0, 1.0]], [1, [1.2, 1.0]]]
    return gto.M(atom=[("H", (0.3 * (k % 3), 0.2 * (k % 2), 2.3 * k)) for k in range(12)], basis={"H": basis})


def random_density(mol, *stack):
    density = np.random.default_rng(1).normal(size=(*stack, mol.nao, mol.nao))
    return density + density.swapaxes(-1, -2)


def build_for(mol, kind=Kind.JK, threshold=1e-10, **options):
    molecule = molecule_of(mol)
    inside = molecule.to_engine(random_density(mol))[None]
    if kind is not Kind.FORCES:
        return molecule.tables, scaled_build(molecule.tables, kind, inside, threshold, **options)[0]
    build, _ = scaled_build(molecule.tables, Kind.JK, inside, threshold, **options)
    scale = np.float32(2**18 / np.abs(build.densities).max())
    return molecule.tables, replace(build, kind=kind, densities=build.densities * scale)


def assert_same_bits(engine, tables, build):
    expected = signed(run_model(tables, build))
    assert expected.any()
    np.testing.assert_array_equal(signed(engine(tables, build)), expected)


def assert_matrices_are_pyscfs(mol, spec, **options):
    molecule, density = molecule_of(mol), random_density(mol)
    found = engine_jk(molecule, SimulatedEngine(spec), density, **options)
    np.testing.assert_array_equal(found, engine_jk(molecule, run_model, density, **options))
    for matrix, expected in zip(found, scf.hf.get_jk(mol, density, **options), strict=True):
        assert np.abs(matrix - expected).max() < 2e-6 * np.abs(expected).max()


@pytest.mark.parametrize("kind", Kind, ids=lambda kind: kind.name)
def test_each_kind_of_build_has_the_bits_of_the_model(kind):
    assert_same_bits(SimulatedEngine(SMALL, seed=kind.ports[0]), *build_for(water(), kind))


@pytest.mark.parametrize("options", [{"omega": 0.4}, {"ceiling": 2.0}, {"threshold": 0.3}, {"threshold": 0}], ids=str)
def test_the_operator_and_the_screening_are_set_at_run_time(options):
    assert_same_bits(SimulatedEngine(SMALL), *build_for(water(), **options))


def test_the_script_of_a_large_density_serves_a_small_one():
    tables, build = build_for(water())
    for cutoff in (build.cutoff, build.cutoff + 250):
        assert_same_bits(SimulatedEngine(SMALL), tables, replace(build, cutoff=cutoff))


def test_get_jk_takes_a_stack_of_complex_densities_of_no_symmetry():
    mol = two_atoms([0, 1])
    real, imaginary = np.random.default_rng(2).normal(size=(2, 2, mol.nao, mol.nao))
    density = real + 1j * imaginary
    found = sw.get_jk(mol, density, hermi=0, device="verilator")
    np.testing.assert_array_equal(found, sw.get_jk(mol, density, hermi=0))
    np.testing.assert_allclose(found, scf.hf.get_jk(mol, density, hermi=0), atol=1e-5)


@pytest.mark.sweep
@pytest.mark.parametrize("cart", [False, True])
@pytest.mark.parametrize("may_transfer", [False, True])
def test_all_55_classes(cart, may_transfer):
    mol = two_atoms(range(4), cart, p_exponent=1.0 if may_transfer else 5.0)
    tables, build = build_for(mol)
    assert tables.blocks.scheme.may_transfer == may_transfer
    assert [momenta for momenta, _, _ in jobs(tables, build.pair_cutoff)] == list(CLASSES)
    assert_matrices_are_pyscfs(mol, SMALL)


def test_several_tiles_on_several_clusters_and_channels():
    mol = chain_of_hydrogen()
    assert np.bincount(molecule_of(mol).tables.blocks.block).tolist() == [18, 18, 6, 6]
    assert_matrices_are_pyscfs(mol, SEVERAL)


def test_a_basis_with_a_tight_p_shell():
    assert_matrices_are_pyscfs(two_atoms([0, 1], p_exponent=5.0), SMALL)


def test_more_blocks_than_a_word_has_cutoffs():
    places = 9.0 * np.transpose(np.unravel_index(np.arange(1100), (11, 10, 10)))
    molecule = molecule_of(gto.M(atom=[("He", place) for place in places], basis={"He": [[0, [1.0, 1.0]]]}))
    assert molecule.tables.blocks.n_blocks > CUTOFFS_PER_WORD
    density = np.zeros((len(places), len(places)))
    density[[1099, 3, 1050, 500], [1099, 1090, 1095, 500]] = 1
    build, _ = scaled_build(molecule.tables, Kind.JK, molecule.to_engine(density + density.T)[None], 1e-6)
    assert_same_bits(SimulatedEngine(SEVERAL), molecule.tables, build)


def test_classes_of_several_programs():
    mol = two_atoms([2])
    assert len(programs(Kind.JK, (2, 2, 2, 2), build_for(mol)[0].blocks.scheme)) > 1
    assert_matrices_are_pyscfs(mol, SMALL)


def test_ranks_share_a_build():
    tables, build = build_for(water())
    for rank in range(3):
        assert_same_bits(SimulatedEngine(SMALL), tables, replace(build, rank=rank, ranks=3))


@pytest.mark.parametrize(("matrix", "row", "column"), [(0, 1, 1), (0, 2, 0), (1, 0, 1), (1, 2, 1), (1, 3, 0)])
def test_jobs_are_screened_by_each_of_their_six_tiles(matrix, row, column):
    """Only one tile has levels, so a job is found only by the port on which it meets that tile."""
    tables, build = build_for(chain_of_hydrogen(), threshold=1.0)
    is_kept = np.zeros(build.levels.shape, bool)
    is_kept[matrix] = np.outer(tables.blocks.block == row, tables.blocks.block == column)
    assert_same_bits(SimulatedEngine(SMALL), tables, replace(build, levels=build.levels * is_kept))


def test_a_job_that_the_density_empties_takes_a_few_cycles():
    """Each pair is a chunk, so the server has several scans of kets to go through."""
    tables, build = build_for(chain_of_hydrogen(), Kind.J)
    tables = replace(tables, first_pair=np.arange(len(tables.shells) + 1))
    script_for(tables, replace(build, cutoff=0), SEVERAL)  # which has all the jobs
    engine = SimulatedEngine(SEVERAL)
    assert not engine(tables, replace(build, levels=np.zeros_like(build.levels))).any()
    assert tables.n_chunks > 2 * SCAN_KETS
    assert engine.cycles * SEVERAL.channels < 6 * tables.n_chunks**2 / 2


def test_contractions_of_any_depth():
    shell = [0, *([0.1 * 1.7**k, 1 / (k + 1)] for k in range(24))]
    mol = gto.M(atom="He 0 0 0; He 0 0 1", basis={"He": [shell]})
    assert molecule_of(mol).tables.n_chunks > 1
    assert_matrices_are_pyscfs(mol, SMALL)


def test_j_alone_costs_less():
    cycles = {}
    for kind in (Kind.J, Kind.JK):
        engine = SimulatedEngine(SMALL)
        engine(*build_for(water(), kind))
        cycles[kind] = engine.cycles
    assert cycles[Kind.J] < 0.95 * cycles[Kind.JK]


@pytest.mark.parametrize("value", [3e38, np.nan, 2.0**70])
def test_an_overflow_is_an_error(value):
    tables, build = build_for(two_atoms([0]))
    densities = build.densities.copy()
    densities[0, :, 0, 1] = value
    with pytest.raises(sw.ErigenError, match="overflowed"):
        SimulatedEngine(SMALL)(tables, replace(build, densities=densities))


@pytest.mark.parametrize("memory", [Memory(), Memory(0.4, 200, 20), Memory(1, 1, 0)], ids=str)
@pytest.mark.parametrize("spec", [SMALL, SEVERAL], ids=["small", "several"])
def test_neither_the_order_of_jobs_nor_the_memory_changes_a_bit_and_cycles_are_as_predicted(spec, memory):
    tables, build = build_for(water("6-31g"))
    layout = DensityLayout.of(tables, ranks=1)
    chains = whole_chains(tables, layout.kets, build.pair_cutoff)
    script = scripted(tables, layout, build.kind, spec, build.pair_cutoff, chains)
    script = replace(
        script, channels=[np.vstack([own[-2::-1], own[-1:]]) for own in script.channels]
    )  # the halt is last
    outputs = list(np.empty((spec.channels, sum_words(tables), 16), np.uint32))
    job, engine = engine_job(script, density_words(tables, build, 0), outputs), SimulatedEngine(spec, memory)
    engine.run_job(job)
    np.testing.assert_array_equal(signed(added_sums(tables, outputs)), signed(run_model(tables, build))[0])
    assert predict(spec, job, memory).cycles == pytest.approx(engine.cycles, rel=0.03)


@pytest.mark.sweep
def test_range_separation_in_all_classes():
    assert_matrices_are_pyscfs(two_atoms(range(4)), SMALL, omega=0.33)


@pytest.mark.sweep
@pytest.mark.parametrize("cart", [False, True])
def test_forces_in_all_classes(cart):
    assert_same_bits(SimulatedEngine(SMALL), *build_for(two_atoms(range(4), cart), Kind.FORCES))


@pytest.mark.sweep
@pytest.mark.parametrize("kind", [Kind.JK, Kind.FORCES], ids=lambda kind: kind.name)
@pytest.mark.parametrize(
    "spec",
    [EngineSpec(8, 1, 1, "generic"), EngineSpec(32, 1, 1), EngineSpec.within(58)],
    ids=["generic", "32 lanes", "2 lanes"],
)
def test_other_sizes_and_the_generic_target(spec, kind):
    assert_same_bits(SimulatedEngine(spec), *build_for(two_atoms([0, 1, 2]), kind))


@pytest.mark.sweep
def test_the_whole_engine_on_benzene():
    ring = [(np.cos(k * np.pi / 3), np.sin(k * np.pi / 3), 0) for k in range(6)]
    atoms = [(element, radius * np.array(place)) for element, radius in (("C", 1.39), ("H", 2.48)) for place in ring]
    assert_matrices_are_pyscfs(gto.M(atom=atoms, basis="6-31g*"), EngineSpec.within())
