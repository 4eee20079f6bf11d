"""Messages between the ranks of a communicator. They may have any size, and nobody waits for a rank that has failed.

Each step that the ranks take together starts with a roll call, and a process that ends answers one last call. So the
others learn of its end when they next need it.
"""

import atexit
import sys
import time
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any, Literal, NoReturn, get_args

import numpy as np
from mpi4py import MPI
from mpi4py.util import pkl5
from numpy.typing import NDArray

from hw.errors import ErigenError

Step = Literal["check", "compare", "work", "end"]  # what a rank is about to do

_MOST_BYTES = 1 << 30  # of one message: before MPI 4, counts have 31 bits
_SECONDS_TO_FAIL_ALIKE = 2
_SECONDS_OF_SPINNING = 0.01

_present: list["Ranks"] = []  # those whose roll calls this process still answers


class Ranks:
    def __init__(self, communicator: Any) -> None:
        """Every rank must call this. Our messages get a communicator of their own, and never meet the script's."""
        self._communicator = pkl5.Intracomm(communicator.Dup())  # whose pickles may exceed 2 GiB
        self.rank, self.size = communicator.rank, communicator.size
        self._steps = np.zeros(self.size, np.int32)
        self._own_step = np.zeros(1, np.int32)
        _take_leave_at_the_end()
        _present.append(self)

    def roll_call(self, step: Step) -> None:
        """Raises an error on every rank unless all are about to take this step."""
        if self in _present:
            with self.or_abort():
                _wait([self._answer(step)])
        steps = [get_args(Step)[number] for number in self._steps]
        if "end" in steps:
            if self in _present:
                _present.remove(self)
            raise ErigenError(f"rank {steps.index('end')} of {self.size} has ended, and each build needs all ranks")
        if set(steps) != {step}:
            raise ErigenError("the ranks of comm are out of step: they must all make the same calls")

    def broadcast(self, message: Any) -> Any:
        with self.or_abort():
            return self._communicator.bcast(message)

    def gather(self, message: Any) -> Any:
        """On rank 0, the messages by rank."""
        with self.or_abort():
            return self._communicator.gather(message)

    def exchange(self, message: Any) -> list[Any]:
        """On every rank, the messages by rank."""
        with self.or_abort():
            return self._communicator.allgather(message)

    def summed(self, terms: NDArray[Any]) -> NDArray[Any] | None:
        """On rank 0."""
        with self.or_abort():
            total = np.array(terms, order="C")
            elements, count = total.reshape(-1), _MOST_BYTES // total.itemsize
            for first in range(0, total.size, count):
                piece = elements[first : first + count]
                self._communicator.Reduce(*((piece, None) if self.rank else (MPI.IN_PLACE, piece)))
            return None if self.rank else total

    @contextmanager
    def or_abort(self) -> Iterator[None]:
        """For a failure that the others cannot be told of, and after which they would wait forever."""
        try:
            yield
        except BaseException as error:
            if self.rank:
                time.sleep(1)  # if all fail alike, rank 0 says it once
            if not isinstance(error, ErigenError | OSError | MemoryError | KeyboardInterrupt):
                traceback.print_exc()
            self._abort(error)

    def close(self) -> None:
        """Every rank must call this."""
        if self in _present:
            _present.remove(self)
        self._communicator.Free()

    def _answer(self, step: Step) -> Any:
        self._own_step[0] = get_args(Step).index(step)
        return self._communicator.Iallgather(self._own_step, self._steps)

    def _abort(self, error: BaseException) -> NoReturn:
        print(f"error: rank {self.rank} of {self.size}: {str(error) or repr(error)}", file=sys.stderr, flush=True)
        time.sleep(0.2)  # lets the launcher pass the message on
        MPI.COMM_WORLD.Abort(1)


@cache
def _take_leave_at_the_end() -> None:
    """MPI deletes this attribute if the script calls `MPI.Finalize` itself."""
    MPI.COMM_SELF.Set_attr(MPI.Comm.Create_keyval(delete_fn=lambda *_: _take_leave()), True)
    atexit.register(_take_leave)


def _take_leave() -> None:
    """After an uncaught error, the others may be in a call of the script's own, where only an abort reaches them."""
    leaving, _present[:] = list(_present), []
    if not leaving or "mpi4py.run" in sys.modules:  # `python -m mpi4py` aborts by itself, but only after this
        return
    error = getattr(sys, "last_value", None)
    if not _wait([ranks._answer("end") for ranks in leaving], _SECONDS_TO_FAIL_ALIKE if error else np.inf):
        assert error
        leaving[0]._abort(error)


def _wait(requests: list[Any], seconds: float = np.inf) -> bool:
    """Whether they ended in time. MPI's own wait is deaf to Ctrl-C."""
    began = time.monotonic()
    while not MPI.Request.Testall(requests):
        if (waited := time.monotonic() - began) > seconds:
            return False
        time.sleep(1e-3 if waited > _SECONDS_OF_SPINNING else 0)
    return True
