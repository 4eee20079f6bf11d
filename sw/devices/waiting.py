"""Waiting for a card that may never answer.

A runtime's calls cannot be interrupted, so they run on threads that we can abandon, and that do not keep the process.
"""

import atexit
import math
import os
import threading
from collections.abc import Callable, Iterable
from concurrent import futures
from concurrent.futures import Future
from contextlib import suppress
from typing import Any, TypeVar

from hw.errors import ErigenError
from sw.native.cores import job_cores, move_thread_to

Result = TypeVar("Result")

_VARIABLE = "ERIGEN_CARD_TIMEOUT"
_LEAST_SECONDS = 60
_SECONDS_PER_BYTE = 60e-6  # the tables and sums of a job grow with its work
_SECONDS_AT_EXIT = 2

_under_way: set[Future[Any]] = set()


def patience(n_bytes: int, *, is_fpga: bool) -> float:
    """Seconds for a request whose buffers have this size. A CPU that emulates the card is slow, but does answer."""
    if not (text := os.environ.get(_VARIABLE)):
        return _LEAST_SECONDS + _SECONDS_PER_BYTE * n_bytes if is_fpga else math.inf
    with suppress(ValueError):
        if float(text) > 0:
            return float(text)
    raise ErigenError(f"{_VARIABLE} must be a positive number of seconds, or inf, not {text!r}")


def started(work: Callable[[], Result]) -> Future[Result]:
    outcome: Future[Result] = Future()
    cores = job_cores()

    def run() -> None:
        try:
            move_thread_to(cores)  # the runtime's own threads inherit them
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)
        finally:
            _under_way.discard(outcome)

    _under_way.add(outcome)
    threading.Thread(target=run, name="erigen-card", daemon=True).start()
    return outcome


def wait(requests: Iterable[Future[Any]], seconds: float) -> None:
    if futures.wait(requests, seconds if seconds < threading.TIMEOUT_MAX else None).not_done:
        raise ErigenError(
            f"the card has not answered for {seconds:.0f} s: look at it with `aocl diagnose`, "
            f"or set {_VARIABLE} to more seconds if the job needs them"
        )


def answer(work: Callable[[], Result], seconds: float) -> Result:
    wait([request := started(work)], seconds)
    return request.result()


@atexit.register
def _let_requests_end() -> None:
    """A thread that comes back from the runtime while Python shuts down can crash it."""
    with suppress(KeyboardInterrupt):
        futures.wait(_under_way.copy(), _SECONDS_AT_EXIT)
