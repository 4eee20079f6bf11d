"""What a second thread gains, and what the first use costs."""

import tempfile
import time
from pathlib import Path

from sim.apart import in_a_new_process
from sim.race.jobs import USUAL_JOBS, environment, race, warm_up
from sim.report.markdown import table
from sim.report.race import example, seconds

_REPEATS = 5  # of which the least counts, since a shared machine only ever adds time


def remake(docs: Path) -> dict[str, str]:
    path, job = example(docs, "paracetamol"), USUAL_JOBS[0]
    times = [[race(path, job, ["erigen"], n)["erigen"]["wall_seconds"] for n in (1, 2)] for _ in range(_REPEATS)]
    one, two = map(min, zip(*times, strict=True))
    with tempfile.TemporaryDirectory() as empty:
        cold, warm = (_seconds_to_warm_up(path, environment(1) | {"ERIGEN_CACHE": empty}) for _ in range(2))
    rows = [
        ["One thread", seconds(one)],
        ["Two threads", f"{seconds(two)} ({one / two:.2f}×)"],
        ["Compiling for it, with an empty cache", seconds(cold - warm)],
    ]
    return {"race machine": table([f"Paracetamol, {job}", "Wall time, measured"], rows)}


def _seconds_to_warm_up(path: Path, settings: dict[str, str]) -> float:
    started = time.perf_counter()
    in_a_new_process(warm_up, path, USUAL_JOBS[0], "erigen", environment=settings)
    return time.perf_counter() - started
