"""The model against the reference, bit for bit."""

from dataclasses import replace

import numpy as np
import pytest

from hw.engine.programs import Angular, Kind
from hw.engine.roots import ROW_FIELDS
from hw.errors import ErigenError
from sw.engine.levels import product_level
from sw.engine.model import run_exact, run_model
from sw.engine.model.steps import DENSITIES_AT_ONCE
from sw.engine.reference import run_reference
from sw.native.vectors import AVX2, AVX512, PORTABLE, usable_vectors

SMALL = [(0, 4), (0, 3), (0, 1), (0, 2), (1, 3), (1, 1), (1, 2)]


def assert_same_bits(tables, build, is_exact=False, every=None):
    expected = run_reference(tables, build, is_exact=is_exact)
    assert np.count_nonzero(expected) > 2
    run = run_exact if is_exact else run_model
    for vectors in every or usable_vectors():
        for threads in (1, 2):
            assert np.array_equal(run(tables, build, threads=threads, vectors=vectors), expected), (vectors, threads)


def test_every_instruction_set_of_the_cpu_is_used():
    cpu = np._core._multiarray_umath.__cpu_features__ if hasattr(np, "_core") else pytest.skip("needs NumPy 2")
    assert usable_vectors() == (*[AVX512] * cpu["AVX512_SKX"], *[AVX2] * cpu["AVX2"], PORTABLE)


@pytest.mark.parametrize("kind", Kind)
def test_each_kind_on_a_stack_of_densities(random_tables, random_build, kind):
    tables = random_tables(*SMALL)
    assert_same_bits(tables, random_build(tables, kind, n_densities=DENSITIES_AT_ONCE + 2))


@pytest.mark.parametrize("n_densities", [1, 2, 3, 4, 5, 7])
def test_stacks_that_fill_their_runs_and_that_do_not(random_tables, random_build, n_densities):
    tables = random_tables((0, 2), (0, 1), (1, 1), (1, 2))
    assert_same_bits(tables, random_build(tables, Kind.JK, n_densities))


@pytest.mark.parametrize("kind", [Kind.JK, Kind.FORCES])
def test_an_uncontracted_basis_whose_quartets_skip_the_queues(random_tables, random_build, kind):
    tables = random_tables(*[(0, 1)] * 12, *[(1, 1)] * 4)
    assert_same_bits(tables, random_build(tables, kind))


@pytest.mark.parametrize("kind", [Kind.JK, Kind.FORCES])
@pytest.mark.parametrize("which", [slice(1), pytest.param(slice(1, None), marks=pytest.mark.sweep)])
def test_float64(random_tables, random_build, kind, which):
    tables = random_tables(*SMALL)
    build = random_build(tables, kind, n_densities=2, dtype=np.float64)
    assert_same_bits(tables, build, is_exact=True, every=usable_vectors()[which])


@pytest.mark.parametrize(
    "options",
    [{"blur": 3.7}, {"ceiling": product_level(1e-4)}, {"floor": product_level(1e-4)}, {"rank": 1, "ranks": 3}],
    ids=lambda options: next(iter(options)),
)
def test_each_option(random_tables, random_build, options):
    tables = random_tables(*SMALL)
    assert_same_bits(tables, random_build(tables, Kind.JK, **options))


def test_many_blocks_and_chunks_and_tiles_too_large_for_one_group(random_tables, random_build):
    tables = random_tables(*[(0, 4), (0, 1)] * 33, *[(1, 1)] * 11, size=7.0)
    assert np.unique(tables.blocks.block[tables.shells], axis=0, return_counts=True)[1].max() > 400
    assert_same_bits(tables, random_build(tables, Kind.JK, threshold=1e-3, rank=1, ranks=2))
    deep = random_tables(*[(0, 7)] * 24, size=1.0)
    assert len(deep.shells) > 1024
    assert_same_bits(deep, random_build(deep, Kind.JK, threshold=3.0))


@pytest.mark.parametrize("kind", [Kind.JK, Kind.FORCES])
@pytest.mark.parametrize("angular", Angular)
def test_classes_of_several_programs(random_tables, random_build, kind, angular):
    tables = random_tables((2, 2), (2, 1), (0, 1), angular=angular)
    assert_same_bits(tables, random_build(tables, kind, n_densities=2))


@pytest.mark.sweep
@pytest.mark.parametrize("kind", Kind)
@pytest.mark.parametrize("angular", Angular)
def test_every_class(random_tables, random_build, kind, angular):
    tables = random_tables(*[(l, n) for l in range(4) for n in (1, 2)], size=2.0, angular=angular)
    assert_same_bits(tables, random_build(tables, kind, threshold=1e-12))


def test_subnormal_numbers_count_as_zero(random_tables, random_build):
    tables = random_tables(*SMALL)
    faint = replace(tables, exact_rows=tables.exact_rows * np.where(np.array(ROW_FIELDS) == "K", 2.0**-57, 1))
    build = random_build(tables, Kind.JK)
    loud = replace(build, densities=np.sign(build.densities) * np.float32(2.0**127))  # makes such integrals count
    assert_same_bits(faint, loud)


@pytest.mark.parametrize("value", [2.0**80, np.inf, np.nan])
def test_an_overflow_is_the_error_of_the_reference(random_tables, random_build, value):
    tables = random_tables(*SMALL[:3])
    build = random_build(tables, Kind.JK, threshold=0)
    build.densities[0, 1, 0, 0] = value
    with pytest.raises(ErigenError, match="overflowed"):
        run_reference(tables, build)
    for vectors in usable_vectors():
        with pytest.raises(ErigenError, match="overflowed"):
            run_model(tables, build, vectors=vectors)
