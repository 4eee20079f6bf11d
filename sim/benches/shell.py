"""Intel's OpenCL shell, as the wrapper of any top level meets it: calls, resets and acknowledged writes."""

import random
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any, Generic, Self, TypeVar

from cocotb.clock import Clock
from cocotb.triggers import ClockCycles, RisingEdge, Timer

from hw.lib.words import WORD_BYTES
from sim.benches.avalon import BOUNDARY_BYTES
from sim.benches.drivers import PERIOD_NS, known, noise

RESET_CYCLES = 50  # the shortest reset that the BSP gives
RESET_GRACE = 40  # cycles to fall silent in a reset, and to come back after it


class Bank:
    """A channel's two ports. Subclasses hold the words, and say which of them may be touched."""

    def __init__(self, dut: Any, number: int, waits: float, ack_latency: int, read_latency: int = 0) -> None:
        self.number, self.waits, self.ack_latency, self.read_latency = number, waits, ack_latency, read_latency
        self.moves = 0  # words that were asked for, answered, written or acknowledged
        self._dut = dut
        self._answers: deque[tuple[int, int]] = deque()  # the cycle in which each is due, and the word
        self._acks: deque[int] = deque()  # the cycle in which each is due
        self._burst: deque[int] = deque()  # the addresses of the beats still to come
        self._held: dict[str, list[int] | None] = {}
        for name in ("rd_waitrequest", "rd_readdatavalid", "rd_writeack", "wr_waitrequest", "wr_writeack"):
            self.port(name).value = 0
        self.port("wr_readdatavalid").value = 0

    def read(self, address: int) -> int:
        raise NotImplementedError

    def write(self, address: int, word: int) -> None:
        raise NotImplementedError

    def store(self) -> None:
        """The oldest write that was under way is now safe, and is being acknowledged."""

    def port(self, name: str) -> Any:
        return getattr(self._dut, f"ch{self.number}_{name}")

    @property
    def owed(self) -> int:
        return len(self._answers) + len(self._burst) + len(self._acks)

    def reset(self) -> None:
        for state in (self._answers, self._acks, self._burst, self._held):
            state.clear()
        self.port("rd_readdatavalid").value = self.port("wr_writeack").value = 0

    def step(self, cycle: int) -> None:
        assert known(self.port("rd_enable")) and known(self.port("wr_enable")), "enable must stay high"
        assert not known(self.port("rd_write")) and not known(self.port("wr_read")), "a port went against its optype"
        if read := self._taken("rd", "read"):
            due = cycle + random.randint(0, self.read_latency)
            self._answers.extend((due, self.read(address)) for address in self._addresses(*read))
        if write := self._taken("wr", "write", "writedata", "byteenable"):
            self._burst = self._burst or deque(self._addresses(*write[:2]))
            address, (word, enabled) = self._burst.popleft(), write[2:]
            self.write(address, word)
            assert enabled == 2**WORD_BYTES - 1, f"{address:#x} is written only in part"
            self._acks.append(cycle + random.randint(self.ack_latency // 2, self.ack_latency))

        answers = bool(self._answers) and self._answers[0][0] <= cycle and random.random() >= self.waits
        self.port("rd_readdatavalid").value = answers
        if answers:
            _, self.port("rd_readdata").value = self._answers.popleft()
        acknowledges = bool(self._acks) and self._acks[0] <= cycle
        self.port("wr_writeack").value = acknowledges
        if acknowledges:
            self._acks.popleft()
            self.store()
        self.moves += bool(read) + bool(write) + answers + acknowledges

    def _taken(self, master: str, request: str, *data: str) -> list[int] | None:
        """The command that this edge accepts, if any."""
        command = None
        if known(self.port(f"{master}_{request}")):
            command = [known(self.port(f"{master}_{name}")) for name in ("address", "burstcount", *data)]
        assert self._held.get(master) in (None, command), f"{master} changed its command under waitrequest"
        waitrequest = self.port(f"{master}_waitrequest")
        self._held[master] = command if known(waitrequest) else None
        waitrequest.value = random.random() < self.waits
        return None if self._held[master] else command

    @staticmethod
    def _addresses(address: int, words: int) -> range:
        assert 0 < words * WORD_BYTES <= BOUNDARY_BYTES - address % BOUNDARY_BYTES, f"illegal burst at {address:#x}"
        return range(address, address + words * WORD_BYTES, WORD_BYTES)


BankType = TypeVar("BankType", bound=Bank)


class Shell(Generic[BankType]):
    """Makes calls as early as it can, and takes replies late in the share `stalls` of cycles.

    `patience` is the most cycles for which the design may leave all its banks alone.
    """

    def __init__(self, dut: Any, banks: Sequence[BankType], fingerprint: int, patience: int, stalls: float) -> None:
        self.dut, self.banks, self.stalls, self.cycle = dut, banks, stalls, 0
        self._fingerprint, self._patience = fingerprint, patience

    async def power_up(self) -> Self:
        self.dut.clock.value = self.dut.resetn.value = 0
        await Timer(PERIOD_NS, "ns")
        Clock(self.dut.clock, PERIOD_NS, "ns", impl="gpi").start(start_high=False)
        await self.reset()
        return self

    async def reset(self) -> None:
        dut = self.dut
        dut.resetn.value, dut.ivalid.value, dut.iready.value = 0, 1, 0  # a call during the reset must be lost
        for bank in self.banks:
            bank.reset()
        await ClockCycles(dut.clock, RESET_GRACE - 1)
        for _ in range(RESET_CYCLES - RESET_GRACE + 1):
            await RisingEdge(dut.clock)
            assert not known(dut.oready) and not known(dut.ovalid), "oready and ovalid must fall during a reset"
        dut.resetn.value, dut.ivalid.value = 1, 0

    async def tick(self) -> None:
        await RisingEdge(self.dut.clock)
        self.cycle += 1
        for bank in self.banks:
            bank.step(self.cycle)

    async def hand_over(self, arguments: Mapping[Any, int]) -> None:
        """Make a call with a value for each port. Afterwards the ports show a further call, which has to wait."""
        dut = self.dut
        for port, value in arguments.items():
            port.value = value
        dut.ivalid.value = 1
        for _ in range(RESET_GRACE):
            await self.tick()
            assert not known(dut.ovalid), "a reply came without a call"
            if known(dut.oready):
                break
        else:
            raise AssertionError("an idle wrapper takes no call")
        for port in arguments:
            port.value = noise(port)

    async def offered_reply(self) -> int:
        """Wait for `ovalid`, whatever `iready` does, and return the job's cycles."""
        dut, began, last_move, moves = self.dut, self.cycle, self.cycle, self._moves()
        patience = self._patience + max(bank.ack_latency + bank.read_latency for bank in self.banks)
        while True:
            dut.iready.value = random.random() >= self.stalls
            await self.tick()
            assert not known(dut.oready), "a second call was taken while the first was running"
            if known(dut.ovalid):
                break
            last_move, moves = last_move if moves == self._moves() else self.cycle, self._moves()
            assert self.cycle - last_move < patience, f"the call hangs with {self._owed()} words to move or acknowledge"
        assert not self._owed(), f"the call returned with {self._owed()} words still to move or acknowledge"
        fingerprint, cycles = divmod(known(dut.reply), 2**64)
        assert fingerprint == self._fingerprint, "the reply has another design's fingerprint"
        assert 0 < cycles < self.cycle - began, f"a call of {self.cycle - began} cycles claims {cycles}"
        return cycles

    async def taken_reply(self) -> int:
        """Returns the job's cycles, in the first cycle in which another call may be made."""
        dut = self.dut
        cycles, reply = await self.offered_reply(), known(dut.reply)
        while not known(dut.iready):
            dut.iready.value = random.random() >= self.stalls
            await self.tick()
            assert known(dut.ovalid) and known(dut.reply) == reply, "the reply must hold until it is taken"
            assert not known(dut.oready), "a second call was taken before the reply"
        dut.ivalid.value = 0
        return cycles

    async def stay_idle(self) -> None:
        moves = self._moves()
        for _ in range(RESET_GRACE):
            await self.tick()
            assert not known(self.dut.ovalid), "a reply came without a call"
        assert moves == self._moves(), "a bank is in use without a call"
        assert known(self.dut.oready), f"oready must be back within {RESET_GRACE} cycles"

    def _owed(self) -> int:
        return sum(bank.owed for bank in self.banks)

    def _moves(self) -> int:
        return sum(bank.moves for bank in self.banks)
