"""The buffers on a card, each kept within the bank of its channel.

Intel's runtime puts a buffer into the first gap from the start of the bank that was asked for. If that bank is too
full, the buffer reaches into the next or lands in another, and the host is not told. The engine counts on its
writes being acknowledged in order, which two banks do not promise.

A buffer ends no later than it would if no gap were ever used again. So `Banks` adds up all that a bank has been given
since it was last empty, freed or not, and empties the card before that sum would outgrow the bank.
"""

import threading
from collections.abc import Sequence
from concurrent.futures import Future
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from hw.lib.device import BANK_BYTES, BANKS
from sw.devices.opencl_cards import cl
from sw.devices.room import footprint, require_room, room_in
from sw.devices.waiting import patience, wait

_BANK_FLAG = 1 << 16  # CL_CHANNEL_n_INTELFPGA is n times this, with banks counted from 1


class Need(NamedTuple):
    """A buffer that a job needs."""

    owner: object  # the card keeps the buffer while this lives, and while there is room
    channel: int
    name: str
    size: int  # in bytes
    access: int  # one of `cl.mem_flags`


class Banks:
    """Hold `lock` from asking for a job's buffers until `keep_until`, as another job might take them away."""

    def __init__(self, context: Any, *, is_fpga: bool) -> None:
        """Where a CPU emulates the card, it has the card's limits."""
        self.lock = threading.RLock()
        self._context, self._is_fpga = context, is_fpga
        self._bank_bytes = min(BANK_BYTES, context.devices[0].global_mem_size // BANKS) if is_fpga else BANK_BYTES
        self._buffers: WeakKeyDictionary[object, dict[tuple[int, str], Any]] = WeakKeyDictionary()
        self._given = [0] * BANKS  # bytes, since the card was last empty
        self._jobs: dict[Future[None], float] = {}  # each with the seconds that it may take

    def patience(self, n_bytes: int = 0) -> float:
        """Seconds for a request with buffers of this size, which may have to wait for the jobs under way."""
        earlier = (seconds for job, seconds in self._jobs.items() if not job.done())
        return max([patience(n_bytes, is_fpga=self._is_fpga), *earlier])

    def make_room(self, title: str, needs: Sequence[Need]) -> None:
        """For the buffers of one job. It waits for the jobs under way if they are in the way."""
        by_channel = [[need for need in needs if need.channel == channel] for channel in range(BANKS)]
        for own in by_channel:
            require_room(title, {need.name: need.size for need in own}, self._bank_bytes)
        further = (sum(footprint(need.size) for need in own if self.kept(need) is None) for own in by_channel)
        if any(given + more > room_in(self._bank_bytes) for given, more in zip(self._given, further, strict=True)):
            self.empty()

    def kept(self, need: Need) -> Any | None:
        """The buffer that an earlier job has left, if it is large enough."""
        buffer = self._buffers.get(need.owner, {}).get((need.channel, need.name))
        return buffer if buffer is not None and buffer.size >= need.size else None

    def new(self, need: Need) -> Any:
        """Only after `make_room`."""
        self._given[need.channel] += footprint(need.size)
        bank = _BANK_FLAG * (need.channel + 1) if self._is_fpga else 0
        return cl.Buffer(self._context, need.access | bank, footprint(need.size))

    def keep(self, need: Need, buffer: Any) -> None:
        self._buffers.setdefault(need.owner, {})[need.channel, need.name] = buffer

    def keep_until(self, job: Future[None], seconds: float) -> None:
        """No buffer is taken away before `job` is done."""
        self._jobs = {earlier: its for earlier, its in self._jobs.items() if not earlier.done()} | {job: seconds}

    def empty(self) -> None:
        with self.lock:
            wait(self._jobs, self.patience())
            buffers = [buffer for owned in self._buffers.values() for buffer in owned.values()]
            self._buffers.clear()
            for buffer in buffers:
                buffer.release()  # now, whoever may still refer to it
            self._given = [0] * BANKS
