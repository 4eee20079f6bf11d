"""The route on which the OpenCL kernel reaches the memory: its RTL in simulation, and its kernel on PoCL."""

import numpy as np
import pyopencl as cl
import pytest

from hw import ErigenError
from hw.kernel.call import kernel_call
from hw.kernel.sample import sample_job
from hw.kernel.spec import KernelSpec
from hw.platform.board.orders import LAG
from hw.platform.board.stream_program import step_model, stream_program
from hw.platform.synthesis.estimate import estimate
from hw.platform.top_level import Sample
from sim.stream_replay import Run, replay, simulate_streams, stream_rtl
from sw.devices.opencl import Program
from sw.devices.opencl_banks import Banks
from sw.devices.opencl_jobs import aligned_words
from sw.kernel.emitted import emitted

SPEC = KernelSpec.of("ssss", channels=4)


def sample(spec, count):
    return Sample(sample_job(spec, count), patience=4 * emitted(spec).settling_cycles)


def simulated(spec, runs, simulator="verilator"):
    return simulate_streams(kernel_call(spec), stream_rtl(kernel_call(spec), emitted(spec).top), runs, simulator)


def blank(spec, job):
    outputs = kernel_call(spec).share.outputs
    return [share | {key: aligned_words(len(share[key])) for key in outputs} for share in job]


def assert_replays(pocl, spec, run, trace):
    job = blank(spec, run.sample.job)
    assert replay(cl.Context(pocl.get_devices()[:1]), kernel_call(spec), trace, job) == trace.cycles
    np.testing.assert_equal(job, run.sample.job)


@pytest.fixture(scope="module")
def runs():
    """By name, in the order in which they run without a reset between them."""
    idle = Sample([sample_job(SPEC, count)[k] for k, count in enumerate((3, 0, 0, 17))], 1000)
    runs = {
        "empty": Run(sample(SPEC, 0)),
        "cut short": Run(sample(SPEC, 200), reset_at=2 * LAG),
        "stalling": Run(sample(SPEC, 37), stalls=0.4),
        "idle channels": Run(idle),
        "once": Run(sample(SPEC, 96)),
        "longer": Run(sample(SPEC, 416)),
    }
    return dict(zip(runs, zip(runs.values(), simulated(SPEC, list(runs.values())), strict=True), strict=True))


def test_a_word_is_stored_in_every_cycle(runs):
    stored = 4 * (416 - 96) * (1 + 1 / 16)
    assert runs["longer"][1].cycles - runs["once"][1].cycles == pytest.approx(stored, rel=0.01)


def test_the_opencl_kernel_makes_the_calls_and_leaves_the_words_of_the_simulation(pocl, runs):
    assert_replays(pocl, SPEC, *runs["stalling"])


def test_the_replay_notices_another_loaded_word(pocl, runs):
    run, trace = runs["stalling"]
    job = blank(SPEC, run.sample.job)
    job[1]["input"] = job[1]["input"] ^ np.eye(74, 16, -70, np.uint32)
    with pytest.raises(ErigenError, match="the RTL that answered"):
        replay(cl.Context(pocl.get_devices()[:1]), kernel_call(SPEC), trace, job)


def test_the_host_refuses_the_model_that_intels_emulator_would_run(pocl):
    call = kernel_call(SPEC)
    built = cl.Program(cl.Context(pocl.get_devices()[:1]), step_model(call) + stream_program(call)).build("-w")
    with pytest.raises(ErigenError, match="the RTL that answered"):
        list(Program(built, call, Banks(built.context, is_fpga=False)).run_jobs([blank(SPEC, sample_job(SPEC, 1))]))


@pytest.mark.sweep
@pytest.mark.parametrize(
    ("spec", "simulator"),
    [
        (KernelSpec.of("ssss", bits=None), "icarus"),
        (KernelSpec.of("ssss", input="pairs"), "verilator"),
    ],
    indirect=["simulator"],
)
def test_other_kernels(pocl, spec, simulator):
    run = Run(sample(spec, 21), stalls=0.2)
    assert_replays(pocl, spec, run, *simulated(spec, [run], simulator))


@pytest.mark.sweep
def test_four_channels_of_pppp_share_one_store_per_cycle(pocl):
    spec = KernelSpec.of("pppp", channels=4)
    runs = [Run(sample(spec, 320)), Run(sample(spec, 640)), Run(sample(spec, 50), stalls=0.3)]
    once, twice, stalling = simulated(spec, runs)
    assert (twice.cycles - once.cycles) / (4 * 320) == pytest.approx(3 + 1 / 16, rel=0.01)
    assert_replays(pocl, spec, runs[-1], stalling)


@pytest.mark.sweep
def test_the_wrapped_kernel_has_shallow_logic_and_no_large_net():
    rtl = stream_rtl(kernel_call(SPEC), emitted(SPEC).top)
    found = estimate(rtl.modules, rtl.top)
    assert found.deepest.levels <= 4 and found.busiest.fan_out <= 512
