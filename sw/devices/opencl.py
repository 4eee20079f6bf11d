"""Programs a card with any top level and runs its jobs. Where there is no card, a CPU runs the emulation model."""

import json
import logging
import threading
import warnings
from collections import deque
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from hw.errors import ErigenError
from hw.platform.board.call import Call
from hw.platform.board.program import IDENTITY_BYTES, IDENTITY_KERNEL, emulated_program
from sw.devices import Job
from sw.devices.opencl_banks import Banks
from sw.devices.opencl_bitstreams import (
    Build,
    builds_folder,
    built_for_shell,
    check_format,
    check_identity,
    find_bitstream,
    manifest_beside,
)
from sw.devices.opencl_cards import Card, choose_card, cl
from sw.devices.opencl_jobs import Slot, aligned_words
from sw.devices.waiting import answer, patience

_JOBS_IN_FLIGHT = 2
_PROGRAMMING_BYTES = 4_000_000  # programming the card gets the patience of a job of this size

_log = logging.getLogger("erigen")


def open_card(number: int | None = None) -> "Programmer":
    """Card `number`, or that of this process's local MPI rank."""
    with reported("finding a device"):
        return answer(lambda: _programmer(choose_card(number)), patience(0, is_fpga=True))


@dataclass
class Program:
    """A built OpenCL program, the memory of its card, and the slots that earlier jobs have left free."""

    built: Any
    call: Call
    banks: Banks
    free: list[Slot] = field(default_factory=list)

    def run_jobs(self, jobs: Iterable[Job]) -> Iterator[int]:
        """Yields each job's cycles once its outputs are filled. By then the next job is under way."""
        in_flight: deque[Slot] = deque()
        for job in jobs:
            in_flight.append(self.start(job))
            if len(in_flight) == _JOBS_IN_FLIGHT:
                yield self.finish(in_flight.popleft())
        while in_flight:
            yield self.finish(in_flight.popleft())

    def start(self, job: Job) -> Slot:
        with reported(f"starting a job of {self.call.title}"):
            try:
                slot = self.free.pop()
            except IndexError:
                slot = Slot(self.built, self.call, self.banks)
            slot.start(job)
        return slot

    def finish(self, slot: Slot) -> int:
        with reported(f"running a job of {self.call.title}"):
            cycles = slot.finish()
        self.free.append(slot)
        return cycles


class Programmer:
    """Puts programs on one card, and leaves the card alone while the same one is asked for."""

    def __init__(self, card: Card) -> None:
        self.card = card
        self.loads = 0
        self._context = cl.Context([card.device])
        self._banks = Banks(self._context, is_fpga=card.is_fpga)
        self._programs: dict[tuple[int, Path], Program] = {}
        self._lock = threading.Lock()
        self._has_warned = False

    def bitstream(self, build: Build) -> Path | None:
        """None where the emulation model may stand in."""
        return find_bitstream(build, required=self.card.is_fpga)

    def program(self, build: Build) -> Program:
        key = build.call.fingerprint, builds_folder()
        with self._lock:
            if key not in self._programs:
                if bitstream := self.bitstream(build):
                    self._programs.clear()  # a card holds one bitstream, and each takes much host memory
                    self._banks.empty()  # or the runtime may save every buffer while it reprograms
                self._programs[key] = self._load(build, bitstream)
            return self._programs[key]

    def _load(self, build: Build, bitstream: Path | None) -> Program:
        self.loads += 1
        call = build.call
        if bitstream:
            built = self._from_binary(bitstream)
            found = self._identity(built, bitstream)
            check_format(call, found, str(bitstream), manifest_beside(bitstream))
            check_identity(call, found, str(bitstream), "as in its manifest: run build.sh")
        else:
            with reported(f"compiling the emulation model of {call.title}"):
                built = cl.Program(self._context, emulated_program(call, build.emulation_model())).build()

        # Only hardware counts cycles, so an empty job also unmasks an emulator that poses as a card.
        program = Program(built, call, self._banks)
        (cycles,) = program.run_jobs([empty_job(call)])
        if not cycles and not self._has_warned:
            self._has_warned = True
            _log.warning(
                "warning: opencl:%d is an EMULATION on %s, not an FPGA: its bits are the card's, its speed is not",
                self.card.number,
                self.card.device.name,
            )
        return program

    def _from_binary(self, bitstream: Path) -> Any:
        if not (binary := bitstream.read_bytes()):
            raise ErigenError(f"{bitstream} is empty")
        no_card = "" if self.card.is_fpga else f" on {self.card.device.name}, as no FPGA card was found"
        with reported(f"loading {bitstream}{no_card}"):
            try:
                # pyopencl warns of any build log, and Intel's runtime always writes one.
                with warnings.catch_warnings(action="ignore", category=cl.CompilerWarning):
                    return answer(
                        lambda: cl.Program(self._context, [self.card.device], [binary]).build(),
                        self._banks.patience(_PROGRAMMING_BYTES),
                    )
            except cl.Error:
                self._check_shell(bitstream, built_for_shell(binary))
                raise

    def _check_shell(self, bitstream: Path, wanted: str | None) -> None:
        card = self.card
        if card.is_fpga and wanted not in (None, card.shell):
            raise ErigenError(
                f"{bitstream} was built for the shell {wanted}, but opencl:{card.number} holds {card.shell}: "
                f"load that shell with `aocl initialize acl{card.number} {wanted}`, "
                f"or build again with BOARD={card.shell}"
            )

    def _identity(self, built: Any, bitstream: Path) -> dict[str, Any]:
        """What the program on the card says that it is."""
        text = bytearray(IDENTITY_BYTES)

        def ask() -> None:
            queue = cl.CommandQueue(self._context)
            buffer = cl.Buffer(self._context, cl.mem_flags.WRITE_ONLY, IDENTITY_BYTES)
            kernel = cl.Kernel(built, IDENTITY_KERNEL)
            kernel.set_args(buffer)
            cl.enqueue_nd_range_kernel(queue, kernel, (1,), (1,))
            cl.enqueue_copy(queue, text, buffer)

        with reported(f"asking {bitstream} what it is"):
            answer(ask, self._banks.patience(_PROGRAMMING_BYTES))  # a runtime may program the card only now
        try:
            return {**json.loads(text.rstrip(b"\0"))}
        except (ValueError, TypeError) as error:
            raise ErigenError(f"{bitstream} gives no readable identity") from error


def empty_job(call: Call) -> Job:
    """Every top level must finish a job whose numbers are all 0 without touching its buffers."""
    share: dict[str, Any] = {
        argument.key: aligned_words(0) if argument.is_pointer else 0 for argument in call.arguments
    }
    return [share] * call.channels


# A card outlives the devices that use it, so that two calls do not program it twice.
_programmer = cache(Programmer)


@contextmanager
def reported(activity: str) -> Iterator[None]:
    try:
        yield
    except cl.Error as error:
        raise ErigenError(f"OpenCL failed while {activity}: {error}") from error
