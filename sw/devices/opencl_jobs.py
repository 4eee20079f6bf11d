"""Jobs on a programmed card: their buffers, transfers and results."""

from collections.abc import Mapping
from concurrent.futures import Future
from functools import partial
from typing import Any

import numpy as np

from hw.errors import ErigenError
from hw.lib.words import FLOATS_PER_WORD, WORD_BYTES, Words
from hw.platform.board.call import Argument, Call
from hw.platform.board.program import RUN_KERNEL
from sw.devices import Job, Unchanging
from sw.devices.opencl_banks import Banks, Need
from sw.devices.opencl_cards import cl
from sw.devices.waiting import answer, started, wait


class Slot:
    """Room on the card for one job at a time.

    Each slot has its own in-order queue, so one slot's transfers go on while another's kernel runs. Intel's runtime
    advances a queue only inside an OpenCL call, and its `flush` waits for the kernel. So a thread waits
    for each job from the start, and the caller is free meanwhile.
    """

    _job: Future[None]
    _patience: float  # seconds
    _launch: Any  # the event of its kernel

    def __init__(self, program: Any, call: Call, banks: Banks) -> None:
        self._call, self._banks = call, banks
        self._kernel = cl.Kernel(program, RUN_KERNEL)
        self._queue = cl.CommandQueue(program.context, properties=cl.command_queue_properties.PROFILING_ENABLE)
        self._reply = aligned_words(1)
        self._events: list[Any] = []  # pyopencl waits for a transfer when its event is dropped

    def start(self, job: Job) -> None:
        """Queue a job, and return without waiting, unless the card has room for it only once others have ended.

        Its inputs are copied; make its outputs with `aligned_words`.
        """
        pointers = (argument for argument in self._call.arguments if argument.is_pointer)
        needs = {argument: self._need(argument, job[argument.channel][argument.key]) for argument in pointers}
        reply = Need(self, 0, "reply", WORD_BYTES, cl.mem_flags.WRITE_ONLY)
        in_use = [*needs.values(), reply]
        self._patience = self._banks.patience(sum(need.size for need in in_use))
        with self._banks.lock:
            self._banks.make_room(f"a job of {self._call.title}", in_use)
            try:
                self._enqueue(
                    job, {argument: self._buffer(need) for argument, need in needs.items()}, self._buffer(reply)
                )
            finally:  # what was queued before an error uses its buffers too
                events, self._events = self._events, []
                self._job = started(partial(_wait, events, in_use))
                self._banks.keep_until(self._job, self._patience)

    def finish(self) -> int:
        """Wait for the job. Returns its cycles as the card counted them."""
        wait([self._job], self._patience)
        self._job.result()
        cycles, fingerprint = map(int, self._reply.view("<u8")[0, :2])
        if fingerprint != self._call.fingerprint:
            raise ErigenError(
                f"the RTL that answered is not that of {self._call.title} with these options: the bitstream was "
                "compiled from the files of two builds, or another process has reprogrammed the card"
            )
        return cycles

    @property
    def kernel_seconds(self) -> float:
        """Of the job that has finished, without its transfers."""
        return (self._launch.profile.end - self._launch.profile.start) / 1e9

    def _need(self, argument: Argument, value: Any) -> Need:
        access = cl.mem_flags.READ_ONLY if argument.is_read_only else cl.mem_flags.READ_WRITE
        owner = value if isinstance(value, Unchanging) else self
        return Need(owner, argument.channel, argument.key, np.asarray(value).nbytes, access)

    def _buffer(self, need: Need) -> Any:
        if (buffer := self._banks.kept(need)) is None:
            buffer = self._banks.new(need)
            if isinstance(need.owner, Unchanging) and need.size:
                upload = partial(cl.enqueue_copy, self._queue, buffer, _staged(need.owner.words))
                answer(upload, self._patience)  # now, as other queues will read it
            self._banks.keep(need, buffer)
        return buffer

    def _enqueue(self, job: Job, buffers: Mapping[Argument, Any], reply_buffer: Any) -> None:
        values, downloads = [], [(self._reply, reply_buffer)]
        staged: dict[int, Words] = {}  # once for an array that several channels get
        for argument in self._call.arguments:
            value = job[argument.channel][argument.key]
            words = np.asarray(value)
            values.append(buffers[argument] if argument.is_pointer else np.uint32(words))
            if not argument.is_pointer or isinstance(value, Unchanging) or not words.size:
                continue
            if argument.is_read_only:
                if id(value) not in staged:
                    staged[id(value)] = _staged(words)
                self._copy(buffers[argument], staged[id(value)])
            else:
                downloads.append((words, buffers[argument]))
        self._kernel.set_args(*values, reply_buffer)
        self._launch = cl.enqueue_nd_range_kernel(self._queue, self._kernel, (1,), (1,))
        self._events.append(self._launch)
        for array, buffer in downloads:
            self._copy(array, buffer)

    def _copy(self, destination: Any, source: Any) -> None:
        self._events.append(cl.enqueue_copy(self._queue, destination, source, is_blocking=False))


def _wait(events: list[Any], in_use: list[Need]) -> None:
    """A kernel does not keep its buffers alive, so `in_use` holds on to their owners for just this long."""
    try:
        cl.wait_for_events(events)
    finally:
        events.clear()
        in_use.clear()


def _staged(words: Words) -> Words:
    staged = aligned_words(len(words))
    staged[:] = words
    return staged


def aligned_words(count: int) -> Words:
    """[count, 16] on a word boundary. Intel's runtime uses DMA only for such memory."""
    memory = np.empty((count + 1) * WORD_BYTES, np.uint8)
    aligned = memory[-memory.ctypes.data % WORD_BYTES :][: count * WORD_BYTES]
    return aligned.view(np.uint32).reshape(count, FLOATS_PER_WORD)
