import json
import os
import subprocess
import sys

import pytest

CORES = sorted(os.sched_getaffinity(0))[:2]
FIRST, LAST = CORES[0], CORES[-1]

pytestmark = pytest.mark.skipif(len(CORES) < 2, reason="needs two cores")

SCRIPT = """
import ctypes, os, types
from pyscf import lib
from sw.chem.xc.terms import _for_each
from sw.native.threads import share_out

seen = []

def look(_):
    lib.num_threads()  # a parallel region, as in libxc
    seen.append(sorted(os.sched_getaffinity(0)))

class Call(ctypes.Structure):
    tasks = types.SimpleNamespace()

share_out(lambda _: seen.append(sorted(os.sched_getaffinity(0))), Call(), 2)
_for_each(look, range(2), 2)
print([sorted(os.sched_getaffinity(0)), seen])
"""


def cores_seen(allowed, setting):
    """By the main thread, and by each of ours."""
    command = ["taskset", "-c", ",".join(map(str, allowed)), sys.executable, "-c", SCRIPT]
    environment = os.environ | {"OMP_NUM_THREADS": "2", "OPENBLAS_NUM_THREADS": "2"} | setting
    return json.loads(subprocess.check_output(command, env=environment))


@pytest.mark.parametrize(
    "setting",
    [
        {"OMP_PROC_BIND": "true"},
        {"OMP_PLACES": "threads", "OPENBLAS_NUM_THREADS": "1"},
        {"GOMP_CPU_AFFINITY": f"{FIRST}"},
    ],
    ids=lambda setting: next(iter(setting)),
)
def test_our_threads_have_every_core_of_the_job_and_openmp_keeps_its_own(setting):
    assert cores_seen(CORES, setting) == [[FIRST], [CORES] * 4]


@pytest.mark.parametrize(
    "setting", [{"OMP_PROC_BIND": "true"}, {"GOMP_CPU_AFFINITY": f"{LAST} {FIRST}"}], ids=lambda each: next(iter(each))
)
def test_the_limit_of_taskset_holds(setting):
    assert cores_seen([LAST], setting) == [[LAST], [[LAST]] * 4]
