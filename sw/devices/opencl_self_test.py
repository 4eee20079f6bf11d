"""Runs jobs with known results on a card, and measures what no simulation can: clock, rate, PCIe and programming."""

import time
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from hw.errors import ErigenError
from hw.lib.words import WORD_BYTES
from sw.devices import Job
from sw.devices.opencl import Program, Programmer, empty_job, reported
from sw.devices.opencl_bitstreams import Build
from sw.devices.opencl_cards import cl
from sw.devices.opencl_jobs import aligned_words
from sw.devices.waiting import answer

LONG_ENOUGH = 0.05  # seconds of a job, beside which the runtime's jitter is small
_TRANSFER_BYTES = 64 << 20
_TRANSFERS = 3


class Timing(NamedTuple):
    cycles: int  # 0 in emulation
    seconds: float


class Trial(NamedTuple):
    """A job that has run, and whose results were the model's."""

    timing: Timing
    quartets: int  # primitive ones
    words: int  # that were compared


RunJob = Callable[[Job], Timing]


class Measurement(NamedTuple):
    programming_seconds: float
    words: int
    clock_mhz: float | None  # None in emulation
    cycles_per_quartet: float | None
    quartets_per_second: float
    upload_rate: float  # bytes per second
    download_rate: float


def measure(programmer: Programmer, build: Build, trials: Callable[[RunJob], Iterable[Trial]]) -> Measurement:
    """`trials` runs ever larger jobs, for as long as they are asked for, and raises an error at a wrong bit."""
    began = time.perf_counter()
    program = programmer.program(build)
    programming_seconds = time.perf_counter() - began

    overhead = _timed(program, empty_job(build.call))
    words = 0
    for trial in trials(lambda job: _timed(program, job)):
        words += trial.words
        if trial.timing.seconds >= LONG_ENOUGH:
            break
    cycles, seconds = trial.timing
    clock_mhz = (cycles - overhead.cycles) / (seconds - overhead.seconds) / 1e6 if cycles else None
    cycles_per_quartet = cycles / trial.quartets if cycles else None
    rates = answer(lambda: _transfer_rates(program), program.banks.patience())
    return Measurement(programming_seconds, words, clock_mhz, cycles_per_quartet, trial.quartets / seconds, *rates)


def wrong_bits(title: str, wrong: int, compared: int, first: str) -> ErigenError:
    return ErigenError(
        f"{title} FAILS: {wrong:,} of {compared:,} values differ from the model's, first {first}. "
        "If `testbench/run.sh questa` of its build fails too, Intel's DSP rounds otherwise than the model. "
        "If that passes, look for failed timing in the build's reports"
    )


def _timed(program: Program, job: Job) -> Timing:
    slot = program.start(job)
    cycles = program.finish(slot)
    with reported("timing a job"):
        return Timing(cycles, slot.kernel_seconds)


def _transfer_rates(program: Program) -> tuple[float, float]:
    """To the card and from it. The fastest of a few counts, as the first also allocates."""
    words = aligned_words(_TRANSFER_BYTES // WORD_BYTES)
    words[...] = 0
    with reported("timing transfers"):
        queue = cl.CommandQueue(program.built.context)
        buffer = cl.Buffer(program.built.context, cl.mem_flags.READ_WRITE, _TRANSFER_BYTES)

        def rate(destination: Any, source: Any) -> float:
            began = time.perf_counter()
            cl.enqueue_copy(queue, destination, source)
            return _TRANSFER_BYTES / (time.perf_counter() - began)

        return max(rate(buffer, words) for _ in range(_TRANSFERS)), max(rate(words, buffer) for _ in range(_TRANSFERS))
