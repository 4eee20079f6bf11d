"""Checks the route through streams in two steps, as no tool here compiles OpenCL C and Verilog together.

First the RTL runs under a model of the kernel's loop, which records every call. Then the kernel itself runs on
an OpenCL device, with a function that gives the recorded answers for as long as it gets the recorded arguments.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from hw.errors import ErigenError
from hw.lib.words import FLOATS_PER_WORD, WORD_BYTES
from hw.platform.board.call import Call
from hw.platform.board.orders import STEP_FUNCTION
from hw.platform.board.stream_program import step_prototype, stream_program
from hw.platform.board.stream_wrapper import stream_modules
from hw.platform.top_level import Sample
from sim.runner import run_bench
from sw.devices import Job
from sw.simulation.rtl import Rtl


class Run(NamedTuple):
    sample: Sample
    stalls: float = 0  # the share of cycles in which the kernel makes no call, and that in which it takes no answer
    reset_at: int | None = None  # the cycle in which a reset cuts the job short


class Trace(NamedTuple):
    calls: list[list[int]]  # the due order and the loaded words of each
    answers: list[int]
    cycles: int


def stream_rtl(call: Call, top: Rtl) -> Rtl:
    return Rtl.of(top.modules | stream_modules(call, top.top), None, top.repeated)


def simulate_streams(call: Call, rtl: Rtl, runs: Sequence[Run], simulator: str = "verilator") -> list[Trace]:
    """Each run must leave its sample's expected words in memory."""
    report = run_bench(rtl, "sim.benches.streams", (call, runs), simulator=simulator)
    if report.failures:
        raise ErigenError(f"the stream wrapper of {call.title} failed in {report.failures[0]}")
    return report.reply


def replay(context: Any, call: Call, trace: Trace, job: Job) -> int:
    """Runs the OpenCL kernel through the host's own code, fills the outputs of `job`, and returns its cycles.

    After a wrong argument the function ends the job without the fingerprint, which the host refuses.
    """
    import pyopencl as cl

    from sw.devices.opencl import Program
    from sw.devices.opencl_banks import Banks

    rows = (
        b"".join(
            [answer.to_bytes(2 * WORD_BYTES, "little"), *(value.to_bytes(WORD_BYTES, "little") for value in given)]
        )
        for given, answer in zip(trace.calls, trace.answers, strict=True)
    )
    recorded = np.frombuffer(b"".join(rows), "<u4")
    built = cl.Program(context, _replaying_program(call, job, recorded.ctypes.data, len(trace.calls))).build("-w")
    (cycles,) = Program(built, call, Banks(context, is_fpga=False)).run_jobs([job])
    return cycles


def _replaying_program(call: Call, job: Job, address: int, calls: int) -> str:
    """A CPU device shares our memory, so it finds the trace at its `address` without another kernel argument."""
    same = ["all(due == vload8(0, row + 32))"]
    same += [f"all(ch{k}_loaded == vload16({3 + k}, row))" for k in range(call.channels)]
    same += [f"{each.name} == {job[each.channel][each.key]}" for each in call.arguments if not each.is_pointer]
    prototype = step_prototype(call)
    replayed = f"""\
{prototype.replace(f"{STEP_FUNCTION}(", "replayed(uint n, bool *has_strayed,")} {{
    __global const uint *row = (__global const uint *){address:#x}ul + n * {(3 + call.channels) * FLOATS_PER_WORD};
    *has_strayed |= n >= {calls} || !({" && ".join(same)});
    const uint8 ends = (uint8)(0, 0, 0, 0, 0, 0, 1, 0);
    if (*has_strayed) return (ulong16)((ulong8)0, as_ulong4(ends), (ulong4)0);
    return (ulong16)(as_ulong8(vload16(0, row)), as_ulong8(vload16(1, row)));
}}
#define {STEP_FUNCTION}(...) replayed(n, &has_strayed, __VA_ARGS__)"""
    program = stream_program(call).replace(f"{prototype};", replayed)
    return program.replace("ulong16 answer;", "ulong16 answer;\n    bool has_strayed = false;")
