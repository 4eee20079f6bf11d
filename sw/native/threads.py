"""Native code on several threads. The caller's own thread only watches, so it can show progress and hear Ctrl-C."""

import ctypes
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

from sw.native.cores import job_cores, move_thread_to

Progress = Callable[[float], None]

_SECONDS_BETWEEN_REPORTS = 0.1


def allowed_threads() -> int:
    """As many as PySCF may use."""
    try:
        from pyscf import lib
    except ImportError:
        return len(job_cores())
    return int(lib.num_threads())


def thread_pool(threads: int, prepare: Callable[[], object] = lambda: None) -> ThreadPoolExecutor:
    """Each thread calls `prepare`, and may then use every core of the job."""
    cores = job_cores()

    def start() -> None:
        prepare()
        move_thread_to(cores)

    return ThreadPoolExecutor(threads, initializer=start)


def share_out(work: Callable[[Any], int], call: Any, threads: int, progress: Progress | None = None) -> None:
    """Each thread calls `work` with a pointer to `call`, a structure whose field `tasks` is the `Tasks` of tasks.h.

    `progress` is told ten times a second what fraction of the tasks is done.
    """
    with thread_pool(threads) as pool:
        try:
            running = [pool.submit(work, ctypes.byref(call)) for _ in range(threads)]
            while wait(running, _SECONDS_BETWEEN_REPORTS).not_done:
                if progress:
                    progress(min(max(call.tasks.next - threads, 0) / max(call.tasks.count, 1), 1))
        finally:
            call.tasks.stop = 1
    if any(thread.result() for thread in running):
        raise MemoryError("erigen's threads ran out of memory")
