"""NumPy's and SciPy's BLAS threads spin for a while after each call, and take the cores that our threads need next."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import ThreadpoolController

_WORTH_THREADS = 600  # functions: from here on, a matrix product gains more from them than the spinning costs

_lock = threading.Lock()
_limit = ExitStack()
_users: list[object] = []  # the limit holds for the whole process, so the last SCF to end lifts it


@contextmanager
def one_thread_if_small(n_functions: int) -> Iterator[None]:
    if n_functions >= _WORTH_THREADS:
        yield
        return
    with _lock:
        if not _users:
            _limit.enter_context(_controller().limit(limits=1))
        _users.append(None)
    try:
        yield
    finally:
        with _lock:
            _users.pop()
            if not _users:
                _limit.close()


@cache
def _controller() -> ThreadpoolController:
    """A BLAS that runs on OpenMP is left alone: its limit would be PySCF's and ours too."""
    return ThreadpoolController().select(threading_layer="pthreads")
