"""The engine's top level on Avalon memories that stall, answer late and acknowledge late."""

import random
from collections.abc import Callable
from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles, RisingEdge
from cocotb.utils import get_sim_time

from hw.engine.limits import SUM_BITS
from hw.engine.words import BUFFERS
from hw.errors import ErigenError
from hw.lib.words import WORD_BYTES, Words
from sim.benches.avalon import BOUNDARY_BYTES
from sim.benches.drivers import PERIOD_NS, known, noise, parameters, reset, start, until
from sim.engine.benches.avalon import ReadBackMemory
from sim.engine.benches.workload import Case
from sw.engine.buffers import added_sums

_PATIENCE = 8000  # cycles without a word on any bus: more than any one run of a program in the workload
_MOST_WORDS = 40_000  # on one channel in one job: a script that goes round in circles ends here
_LINGER = 40


class _Card:
    """The engine and its memories, as a host sees them."""

    def __init__(self, dut: Any) -> None:
        self.dut = dut
        self.memories = [ReadBackMemory(dut, f"ch{k}") for k in range(parameters().channels)]
        self._began = 0.0

    @classmethod
    async def powered(cls, dut: Any) -> "_Card":
        card = cls(dut)
        dut.start.value = 0
        await start(dut)
        for memory in card.memories:
            memory.start()
        card.set_pace(waits=0.3, latency=30, lateness=120)
        return card

    def set_pace(self, waits: float, latency: int, lateness: int) -> None:
        for memory in self.memories:
            memory.reader.waits = memory.writer.waits = waits
            memory.reader.latency, memory.lateness = latency, lateness

    async def begin(self, case: Case | None) -> None:
        """None is a job of no words. The arguments hold only in the cycle of `start`."""
        ports = []
        for channel, memory in enumerate(self.memories):
            for name, value in _placed(memory, case.job[channel] if case else None).items():
                ports.append(getattr(self.dut, f"{memory.name}_{name}"))
                ports[-1].value = value
        await self.pulse_start()
        self._began = get_sim_time("ns")
        for port in ports:
            port.value = noise(port)
        await RisingEdge(self.dut.clk)
        assert known(self.dut.busy) and not known(self.dut.done), "the engine is not busy after start"

    async def pulse_start(self) -> None:
        self.dut.start.value = 1
        await RisingEdge(self.dut.clk)
        self.dut.start.value = 0

    async def wait(self, condition: Callable[[], bool], what: str) -> None:
        assert await until(self.dut, condition, self._traffic, _PATIENCE), f"the engine hangs before {what}"

    async def finish(self, case: Case | None) -> None:
        """Returns in the first cycle in which another job may start."""
        watchdog = cocotb.start_soon(self.wait(lambda: False, "the end of its job"))
        while known(self.dut.busy):
            await RisingEdge(self.dut.clk)
        watchdog.cancel()
        took, counted = round((get_sim_time("ns") - self._began) / PERIOD_NS) - 1, known(self.dut.cycles)
        assert known(self.dut.done), "the engine is neither busy nor done"
        assert counted == took, f"the engine counted {counted} cycles, not {took}"
        for memory in self.memories:
            assert not memory.unacknowledged, f"{memory.name} is done before its writes are acknowledged"
        if case:
            _compare(case, [_sums(memory) for memory in self.memories])

    async def run(self, case: Case | None) -> None:
        await self.begin(case)
        await self.finish(case)

    async def rest(self) -> None:
        """The buses' monitors object to any use meanwhile."""
        await ClockCycles(self.dut.clk, _LINGER)
        assert not known(self.dut.busy), "the engine is busy without a job"

    def _traffic(self) -> list[int]:
        words = [memory.reads + memory.writes for memory in self.memories]
        assert max(words) < _MOST_WORDS, "the job does not end"
        return words


def _placed(memory: ReadBackMemory, share: Any) -> dict[str, int]:
    """Lays out a channel's buffers with gaps between them, one across 2³², and returns its arguments."""
    memory.words, memory.writable, memory.reads, memory.writes = {}, range(0), 0, 0
    arguments = {"sum_words": share["sum_words"] if share else 0}
    address = (random.randrange(1, 256) << 32) - random.randrange(1, 16) * BOUNDARY_BYTES
    for name in random.sample(BUFFERS, len(BUFFERS)):
        words = share[name] if share else []
        places = range(address, address + len(words) * WORD_BYTES, WORD_BYTES)
        if name == "sums":
            memory.writable = places
        else:
            memory.words |= {
                at: int.from_bytes(word.tobytes(), "little") for at, word in zip(places, words, strict=True)
            }
        arguments[f"{name}_address"] = address
        address = (places.stop // BOUNDARY_BYTES + 2) * BOUNDARY_BYTES
    return arguments


def _sums(memory: ReadBackMemory) -> Words:
    for address in memory.writable:
        assert address in memory.words, f"{memory.name} never wrote {address:#x}"
    content = b"".join(memory.words[address].to_bytes(WORD_BYTES, "little") for address in memory.writable)
    return np.frombuffer(content, np.uint32).reshape(len(memory.writable), -1)


def _compare(case: Case, outputs: list[Words]) -> None:
    try:
        sums = added_sums(case.tables, outputs)
    except ErigenError:
        assert case.sums is None, "the sums are marked as overflowed"
        return
    assert case.sums is not None, "the overflow went unnoticed"
    got, wanted = (each.astype(np.uint64) % np.uint64(1 << SUM_BITS) for each in (sums, case.sums))
    wrong = [tuple(place) for place in np.argwhere(got != wanted).tolist()]
    assert not wrong, f"{len(wrong)} sums are wrong: {wrong[0]} is {got[wrong[0]]:#x}, not {wanted[wrong[0]]:#x}"


@cocotb.test()
async def jobs_back_to_back(dut: Any) -> None:
    """As the first test, it starts from the state at power-up."""
    card, work = await _Card.powered(dut), parameters()
    await card.begin(work.first)
    await card.wait(lambda: card.memories[0].reads > 0, "its first read")
    await card.pulse_start()  # which a busy engine ignores
    await card.finish(work.first)
    card.set_pace(waits=0, latency=1, lateness=1)
    for case in (work.second, *work.other_kinds):
        await card.run(case)
    await card.rest()


@cocotb.test()
async def empty_jobs(dut: Any) -> None:
    """One has no words, and in the other no quartet passes."""
    card = await _Card.powered(dut)
    for case in (None, parameters().screened_out, None):
        await card.run(case)
    await card.rest()


@cocotb.test()
async def an_overflow_is_marked_in_its_own_job(dut: Any) -> None:
    card = await _Card.powered(dut)
    await card.run(parameters().overflowing)
    await card.run(parameters().screened_out)


@cocotb.test()
async def reset_in_mid_job(dut: Any) -> None:
    """Once while sums are on their way to memory and others still in the tiles, and once wherever that leaves it."""
    card, work = await _Card.powered(dut), parameters()
    memory = card.memories[0]
    await card.begin(work.first)
    await card.wait(lambda: memory.writes > len(memory.writable), "its first flush")
    await reset(dut)
    await card.begin(work.first)
    await card.wait(lambda: memory.reads > 0, "its first read")
    await ClockCycles(dut.clk, random.randrange(memory.reads, 800))
    await reset(dut)
    await card.run(work.second)
    await card.rest()
