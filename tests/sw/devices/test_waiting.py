"""A card that never answers: PoCL runs a kernel that does not end."""

import math
import os
import signal
import subprocess
import sys

import pytest

from hw.errors import ErigenError
from sw.devices.waiting import patience

SCRIPT = """
import os, signal, sys, numpy as np
from hw import cli
from hw.lib.memory.job import Share
from hw.platform.board.call import Call
from sw.devices.opencl import open_card
from sw.devices.opencl_bitstreams import Build
from sw.devices.opencl_jobs import aligned_words

call = Call("the sleeper", {"design": "sleeper"}, Share(("words",), ("table",), ("sum",)), channels=1)
model = call.c_definition("while (ch0_words) ++*(volatile __global uint*)ch0_sum_address;")

def main():
    signal.signal(signal.SIGINT, signal.default_int_handler)
    program = open_card().program(Build(call, ["sleeper"], "make sleeper", lambda: model))
    os.environ["ERIGEN_CARD_TIMEOUT"] = sys.argv[1]
    slots = [program.start([{"words": 1, "table": aligned_words(1), "sum": aligned_words(1)}]) for _ in range(2)]
    print("started", flush=True)
    program.banks.empty() if sys.argv[2:] else program.finish(slots[0])

cli.run(main)
"""


@pytest.fixture
def stuck(pocl):
    processes = []

    def start(*arguments):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
        processes.append(subprocess.Popen([sys.executable, "-c", SCRIPT, *arguments], env=os.environ, **pipes))
        assert processes[-1].stdout.readline() == "started\n"
        return processes[-1]

    yield start
    for process in processes:
        process.kill()


def test_ctrl_c_ends_the_process(stuck):
    (process := stuck("inf")).send_signal(signal.SIGINT)
    process.communicate(timeout=60)
    assert process.returncode == 130


@pytest.mark.parametrize("waits_for", [[], ["room"]], ids=["result", "room"])
def test_the_job_ends_by_itself_and_says_why(stuck, waits_for):
    process = stuck("1", *waits_for)
    said = process.communicate(timeout=60)[1]
    assert process.returncode == 1 and said.splitlines()[-1].startswith("error: the card has not answered for 1 s")


def test_a_card_has_a_limit_that_grows_with_the_job_and_an_emulation_has_none(monkeypatch):
    monkeypatch.delenv("ERIGEN_CARD_TIMEOUT", raising=False)
    assert patience(0, is_fpga=True) < patience(10**9, is_fpga=True) < patience(0, is_fpga=False) == math.inf


@pytest.mark.parametrize("text", ["soon", "0", "-1", "nan"])
def test_a_bad_limit_is_refused(monkeypatch, text):
    monkeypatch.setenv("ERIGEN_CARD_TIMEOUT", text)
    with pytest.raises(ErigenError, match="ERIGEN_CARD_TIMEOUT must be"):
        patience(0, is_fpga=True)
