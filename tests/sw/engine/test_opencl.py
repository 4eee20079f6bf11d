"""The engine's emulation model, on PoCL, against the model: bit for bit, from the card's own script and buffers."""

import threading
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from unittest.mock import Mock

import numpy as np
import pyopencl as cl
import pytest
from pyscf import gto

from hw import ErigenError
from hw.engine.programs import Kind
from hw.engine.sample import bench_sample
from hw.engine.spec import EngineSpec
from sw.chem.direct.molecule import molecule_of
from sw.devices import opencl, opencl_banks
from sw.devices.opencl import open_card
from sw.devices.opencl_jobs import aligned_words
from sw.engine import card
from sw.engine.devices import open_engine
from sw.engine.jk import engine_jk
from sw.engine.levels import product_level
from sw.engine.matrices import signed
from sw.engine.model import run_model
from sw.engine.opencl import engine_bitstream

SMALL = [(0, 4), (0, 3), (0, 1), (0, 2), (1, 3), (1, 1), (1, 2)]


@pytest.fixture
def device(pocl):
    return open_engine("opencl")


def assert_same_bits(device, tables, build):
    expected = signed(run_model(tables, build))
    assert np.count_nonzero(expected) > 2
    np.testing.assert_array_equal(signed(device(tables, build)), expected)


@pytest.mark.parametrize("kind", Kind)
def test_each_kind_on_a_stack_of_densities(device, random_tables, random_build, kind):
    tables = random_tables(*SMALL)
    assert_same_bits(device, tables, random_build(tables, kind, n_densities=2))


@pytest.mark.parametrize(
    "options", [{"blur": 3.7}, {"ceiling": product_level(1e-4)}, {"rank": 1, "ranks": 3}], ids=lambda o: next(iter(o))
)
def test_each_option(device, random_tables, random_build, options):
    tables = random_tables(*SMALL)
    assert_same_bits(device, tables, random_build(tables, Kind.JK, **options))


def test_many_tiles_and_chunks(device, random_tables, random_build):
    tables = random_tables(*[(0, 4), (0, 1)] * 18, *[(1, 1)] * 11, size=7.0)
    assert tables.blocks.n_blocks == 4 and tables.n_chunks > 10
    assert_same_bits(device, tables, random_build(tables, Kind.JK, threshold=1e-2))


@pytest.mark.sweep
@pytest.mark.parametrize("kind", [Kind.JK, Kind.FORCES])
def test_every_class(device, random_tables, random_build, kind):
    tables = random_tables(*[(l, n) for l in range(4) for n in (1, 2)], size=2.0)
    assert_same_bits(device, tables, random_build(tables, kind, threshold=1e-12))


@pytest.mark.parametrize("max_dsp", [None, pytest.param(58, marks=pytest.mark.sweep)])
def test_water_has_the_matrices_of_the_model_at_any_size(pocl, max_dsp):
    mol = gto.M(atom="O 0 0.1 0.12; H 0.1 0.76 -0.47; H -0.2 -0.76 -0.45", basis="6-31g")
    dm, molecule = np.random.default_rng(1).normal(size=(mol.nao, mol.nao)), molecule_of(mol)
    found, expected = (engine_jk(molecule, open_engine(name, max_dsp), dm) for name in ("opencl", "model"))
    np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("value", [2.0**80, np.inf, np.nan])
def test_an_overflow_is_an_error(device, random_tables, random_build, value):
    tables = random_tables(*SMALL[:3])
    build = random_build(tables, Kind.JK, threshold=0)
    build.densities[0, 1, 0, 0] = value
    with pytest.raises(ErigenError, match="overflowed"):
        device(tables, build)


def test_only_the_density_is_uploaded_again(device, random_tables, random_build, monkeypatch):
    tables, uploads, copy = random_tables(*SMALL), [], cl.enqueue_copy

    def counted(queue, destination, source, **options):
        uploads.append(isinstance(destination, cl.Buffer))
        return copy(queue, destination, source, **options)

    monkeypatch.setattr(cl, "enqueue_copy", counted)
    for opened, buffers in ((device, 3), (device, 1), (open_engine("opencl"), 1)):
        uploads.clear()
        assert_same_bits(opened, tables, random_build(tables, Kind.J))
        assert sum(uploads) == buffers * device.spec.channels


def test_the_host_and_pcie_work_on_the_neighbours_while_a_kernel_runs(
    device, random_tables, random_build, lazy_runtime, monkeypatch
):
    """Each kernel is held until the next density is on the card and the last sums have been added."""
    tables, added, add = random_tables(*SMALL), threading.Semaphore(0), card.added_sums
    build = random_build(tables, Kind.JK, n_densities=4)
    assert_same_bits(device, tables, build)  # which leaves the script on the card
    densities = [card.density_words(tables, build, number) for number in range(4)]
    monkeypatch.setattr(card, "added_sums", lambda *arguments: (add(*arguments), added.release())[0])
    runtime = lazy_runtime()

    def is_on_the_card(words):
        copies = [way == "up" and np.array_equal(array, words) for way, array in runtime.transfers]
        return sum(copies) == device.spec.channels

    with ThreadPoolExecutor(1) as host:
        stack = host.submit(assert_same_bits, device, tables, build)
        try:
            for number in range(4):
                assert runtime.started.acquire(timeout=runtime.PATIENCE)
                assert number == 0 or added.acquire(timeout=runtime.PATIENCE), f"sums {number - 1} wait for a kernel"
                for following in densities[number + 1 : number + 2]:
                    assert runtime.comes_true(partial(is_on_the_card, following)), f"density {number + 1} waits"
                runtime.may_end.release()
        finally:
            runtime.may_end.release(4)
        stack.result()


def test_a_stack_of_any_height_takes_two_sets_of_buffers(pocl, random_tables, random_build, monkeypatch):
    opencl._programmer.cache_clear()
    on_host, on_card = Mock(wraps=aligned_words), Mock(wraps=opencl_banks.Banks.new)
    monkeypatch.setattr("sw.engine.opencl.aligned_words", on_host)
    monkeypatch.setattr(opencl_banks.Banks, "new", lambda *arguments: on_card(*arguments))
    device, tables = open_engine("opencl"), random_tables(*SMALL[:3])
    assert_same_bits(device, tables, random_build(tables, Kind.JK, n_densities=2))
    for_two = on_card.call_count
    assert_same_bits(device, tables, random_build(tables, Kind.JK, n_densities=7))
    assert (on_host.call_count, on_card.call_count) == (2 * device.spec.channels, for_two)


def test_an_overflow_in_a_stack_disturbs_no_later_one(device, random_tables, random_build):
    tables = random_tables(*SMALL[:3])
    bad, good = (random_build(tables, Kind.JK, n_densities=3, threshold=0) for _ in range(2))
    bad.densities[1] = np.inf
    with pytest.raises(ErigenError, match="overflowed"):
        device(tables, bad)
    assert_same_bits(device, tables, good)


def test_the_testbenchs_job_gives_its_expected_sums(pocl):
    spec = EngineSpec.within()
    sample = bench_sample(spec).job
    job = [share | {"sums": aligned_words(share["sum_words"])} for share in sample]
    list(open_card().program(engine_bitstream(spec)).run_jobs([job]))
    np.testing.assert_equal(job, sample)
    assert all(np.count_nonzero(share["sums"].view("u8")) > 40 for share in sample)


def test_a_missing_bitstream_is_named_at_once(pocl, monkeypatch):
    monkeypatch.setenv("ERIGEN_BITSTREAMS", "elsewhere")
    with pytest.raises(ErigenError, match=r"no bitstream for the engine of 72 DSPs .*hw.build --engine --max-dsp 72`"):
        open_engine("opencl", 72)
