"""A lock that only saves work. Nobody waits for a holder that is suspended, or whose node has died with the lock."""

import fcntl
import os
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_SECONDS_BETWEEN_TRIES = 0.05
_SECONDS_BETWEEN_SIGNS = 1.0
_SECONDS_OF_SILENCE = 20.0


@contextmanager
def lock_if_possible(path: Path) -> Iterator[None]:
    with ExitStack() as held:
        with suppress(OSError):
            descriptor = held.enter_context(path.open("a")).fileno()
            _wait_for_the_holder(descriptor)
            held.enter_context(_signs_of_life(descriptor))
        yield


def _wait_for_the_holder(descriptor: int) -> None:
    """Until the lock is ours, or its file has not been touched for a while."""
    last_sign, seen_at = None, time.monotonic()
    while time.monotonic() - seen_at < _SECONDS_OF_SILENCE:
        with suppress(BlockingIOError):
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            return
        if (sign := os.fstat(descriptor).st_mtime_ns) != last_sign:
            last_sign, seen_at = sign, time.monotonic()
        time.sleep(_SECONDS_BETWEEN_TRIES)


@contextmanager
def _signs_of_life(descriptor: int) -> Iterator[None]:
    done = threading.Event()

    def touch() -> None:
        with suppress(OSError):
            while not done.wait(_SECONDS_BETWEEN_SIGNS):
                os.utime(descriptor)

    (thread := threading.Thread(target=touch, name="erigen-lock", daemon=True)).start()
    try:
        yield
    finally:
        done.set()
        thread.join()
