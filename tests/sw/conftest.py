import threading
from collections import deque
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest


class LazyRuntime:
    """A command is submitted only inside an OpenCL call, and `flush` waits until all of its queue have been.

    Each kernel announces itself in `started`, and then runs until the test adds to `may_end`.
    `transfers` lists the host's array of each copy that has ended, after "up" or "down".
    """

    PATIENCE = 20  # seconds; only a failing test waits for so long

    def __init__(self, monkeypatch):
        import pyopencl as cl

        self.started, self.may_end = threading.Semaphore(0), threading.Semaphore(0)
        self.transfers = []
        self._changed, self._queues, self._running = threading.Condition(), {}, set()
        self._card, self._dma = ThreadPoolExecutor(1), ThreadPoolExecutor(1)
        self._copy, self._launch = cl.enqueue_copy, cl.enqueue_nd_range_kernel
        monkeypatch.setattr(cl, "enqueue_copy", self.enqueue_copy)
        monkeypatch.setattr(cl, "enqueue_nd_range_kernel", self.enqueue_kernel)
        monkeypatch.setattr(cl, "wait_for_events", lambda events: self._call(lambda: all(e.is_set() for e in events)))
        monkeypatch.setattr(cl.CommandQueue, "flush", lambda queue: self._call(lambda: not self._queues[queue]))

    def enqueue_copy(self, queue, destination, source, is_blocking=True):
        def copy():
            self._copy(queue, destination, source)
            self.transfers.append(("up", source) if isinstance(source, np.ndarray) else ("down", destination))

        done = self._enqueue(queue, self._dma, copy)
        if is_blocking:
            self._call(done.is_set)
        return done

    def enqueue_kernel(self, queue, *arguments):
        def run():
            self.started.release()
            self.may_end.acquire(timeout=2 * self.PATIENCE)
            self._launch(queue, *arguments).wait()

        return self._enqueue(queue, self._card, run)

    def comes_true(self, condition):
        """Waits for it, and advances no queue."""
        with self._changed:
            return self._changed.wait_for(condition, self.PATIENCE)

    def _enqueue(self, queue, unit, action):
        done = threading.Event()

        def command():
            action()
            with self._changed:
                done.set()
                self._running.remove(queue)
                self._changed.notify_all()

        with self._changed:
            self._queues.setdefault(queue, deque()).append((unit, command))
            self._call(lambda: True)
        return done

    def _call(self, may_return):
        def advance():
            for queue, commands in self._queues.items():
                if commands and queue not in self._running:
                    unit, command = commands.popleft()
                    self._running.add(queue)
                    unit.submit(command)
            return may_return()

        with self._changed:
            assert self._changed.wait_for(advance, self.PATIENCE), "an OpenCL call waits for a kernel that waits for us"


@pytest.fixture
def lazy_runtime(pocl, monkeypatch):
    """`lazy_runtime()` gives PoCL the queues of Intel's runtime from then on."""
    return lambda: LazyRuntime(monkeypatch)
