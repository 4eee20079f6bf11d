"""Native code on several threads. The caller's own thread only watches, so it can show progress and hear Ctrl-C."""

import ctypes
import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from typing import Any

Progress = Callable[[float], None]

_SECONDS_BETWEEN_REPORTS = 0.1


def allowed_threads() -> int:
    """As many as PySCF may use."""
    try:
        from pyscf import lib
    except ImportError:
        return os.cpu_count() or 1
    return int(lib.num_threads())


def share_out(work: Callable[[Any], int], call: Any, threads: int, progress: Progress | None = None) -> None:
    """Each thread calls `work` with a pointer to `call`, a structure whose field `tasks` is the `Tasks` of tasks.h.

    `progress` is told ten times a second what fraction of the tasks is done.
    """
    with ThreadPoolExecutor(threads) as pool:
        try:
            running = [pool.submit(work, ctypes.byref(call)) for _ in range(threads)]
            while wait(running, _SECONDS_BETWEEN_REPORTS).not_done:
                if progress:
                    progress(min(max(call.tasks.next - threads, 0) / max(call.tasks.count, 1), 1))
        finally:
            call.tasks.stop = 1
    if any(thread.result() for thread in running):
        raise MemoryError("erigen's threads ran out of memory")
