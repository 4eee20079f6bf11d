"""Guide and scout on random chains, with as many kets and blocks as a large molecule has."""

import random
from collections import deque
from collections.abc import Iterator
from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles, RisingEdge

from hw.engine.channel.scout import SCAN_KETS
from hw.engine.packing import packed
from hw.engine.words import (
    BLOCK,
    BRAS,
    BUFFERS,
    CHAIN,
    COMMAND,
    CUTOFFS_PER_WORD,
    JOB,
    KET,
    KET_NUMBER,
    KET_WORDS,
    OFFSET_BITS,
    SLOTS_PER_WORD,
    Action,
)
from sim.benches.drivers import known, sample, start
from sim.engine.benches.deliveries import deliver, rest

_CLUSTERS = 6
_KETS = 4 * SCAN_KETS
_PATIENCE = 10  # cycles until the next command

Visit = tuple[list[tuple[int, int]], int | None]  # the offset and the words of each list of commands, and the job


class _Bench:
    def __init__(self, dut: Any) -> None:
        self._dut, self._asked = dut, deque[Any]()
        rng = np.random.default_rng(random.getrandbits(32))
        self._first_ket = random.choice([0, len(KET_NUMBER) // 2 - SCAN_KETS, len(KET_NUMBER) - _KETS])
        self._n_blocks = random.choice([3, CUTOFFS_PER_WORD + 1, len(BLOCK)])
        self._kets: dict[str, Any] = {
            "level": rng.integers(495, 505, _KETS),
            "blocks": list(rng.integers(self._n_blocks, size=(2, _KETS))),
            "pair_cutoff": rng.integers(990, 1100, _KETS),
        }
        self._rows: dict[int, np.ndarray] = {}
        self._chains: list[dict[str, Any]] = []

    def add_chain(self, first: int, last: int, level: int = 505, programs: int = 1) -> None:
        """With a `level` of 1,023 every ket passes, and with 0 none."""
        cutoffs, words = random.getrandbits(OFFSET_BITS), -(-self._n_blocks // CUTOFFS_PER_WORD)
        self._rows[cutoffs] = np.array(random.choices(range(990, 1100), k=words * CUTOFFS_PER_WORD), np.uint16)
        bras = {name: random.getrandbits(field.width) for name, field in BRAS}
        offsets = {name: random.getrandbits(OFFSET_BITS - 1) for name in ("bra_commands", "program_commands")}
        kets = {"first_ket": self._first_ket + first, "last_ket": self._first_ket + last}
        row = {"cutoffs": cutoffs, "cutoff_words": words}
        self._chains.append({"bras": bras, "level": level, "last_program": programs - 1, **offsets, **kets, **row})

    def let_pass_only(self, ket: int) -> None:
        self._kets["level"] = np.where(np.arange(_KETS) == ket, 1023, 0)

    async def run(self) -> int:
        """Visits the clusters in any order until all have halted. Returns the number of jobs."""
        dut, halt = self._dut, {"bra_commands": random.getrandbits(OFFSET_BITS), "halts": 1}
        dut.start.value = 1
        await RisingEdge(dut.clk)
        dut.start.value = 0
        listener = cocotb.start_soon(self._listen())
        untaken, jobs = deque(self._chains), 0
        self._chains.append(halt)
        due: dict[int, deque[Visit]] = {cluster: deque() for cluster in range(_CLUSTERS)}
        while due:
            cluster = random.choice(list(due))
            while untaken and not due[cluster]:
                due[cluster].extend(self._visits(untaken.popleft()))
            lists, job = due[cluster].popleft() if due[cluster] else ([(halt["bra_commands"], 1)], None)
            assert await self._visit(cluster, len(lists)) == lists, f"cluster {cluster} gets the wrong commands"
            if job is None:
                del due[cluster]
            else:
                assert sample(dut.job) == job, f"cluster {cluster} gets the wrong job"
                jobs += 1
        listener.cancel()
        return jobs

    def _visits(self, chain: dict[str, Any]) -> Iterator[Visit]:
        row, kets = self._rows[chain["cutoffs"]], self._kets
        cutoffs = np.minimum(np.minimum(*(row[block] for block in kets["blocks"])), kets["pair_cutoff"])
        for number in range(chain["last_ket"], chain["first_ket"] - 1, -1):
            cutoff, level = (int(each[number - self._first_ket]) for each in (cutoffs, kets["level"]))
            for program in range(chain["last_program"] + 1) if chain["level"] + level >= cutoff else ():
                lists = [(chain["bra_commands"], 1), (chain["program_commands"] + program, 1)]
                job = JOB.const({"bras": chain["bras"], "pair_cutoff": cutoff}).as_bits()
                yield [*lists, (number * KET_WORDS, KET_WORDS)], job

    async def _listen(self) -> None:
        while True:
            await RisingEdge(self._dut.clk)
            if known(self._dut.valid):
                self._asked.append(COMMAND.from_bits(known(self._dut.command)))

    async def _visit(self, cluster: int, n_lists: int) -> list[tuple[int, int]]:
        dut, lists = self._dut, list[tuple[int, int]]()
        dut.cluster.value, dut.begins.value = cluster, 1
        await RisingEdge(dut.clk)
        dut.begins.value = 0
        await ClockCycles(dut.clk, _PATIENCE)
        while self._asked:
            command = self._asked.popleft()
            if command.action == Action.COMMANDS.value:
                assert BUFFERS[command.buffer] == "tables"
                lists.append((command.offset, command.words))
            else:
                await self._answer(Action(command.action), BUFFERS[command.buffer], command.offset, command.words)
            if not self._asked and len(lists) < n_lists:
                await ClockCycles(dut.clk, 2 * _PATIENCE)
        return lists

    async def _answer(self, action: Action, buffer: str, offset: int, words: int) -> None:
        assert buffer == ("script" if action is Action.CHAIN else "densities")
        if action is Action.CHAIN:
            assert words == 1
            await deliver(self._dut, action, [CHAIN.const(self._chains[offset]).as_bits()], CHAIN.size)
            return
        if action is Action.CUTOFFS:
            slots = self._rows[offset].view(np.uint64)
        else:
            slots = packed(KET, self._kets).ravel()[offset * SLOTS_PER_WORD - self._first_ket :]
        assert len(slots) >= words * SLOTS_PER_WORD > 0, f"{action.name} are read beyond their end"
        await deliver(self._dut, action, slots[: words * SLOTS_PER_WORD].tolist())


async def _powered(dut: Any) -> None:
    dut.start.value = dut.begins.value = dut.cluster.value = 0
    rest(dut)
    await start(dut)


@cocotb.test()
async def random_chains_in_one_call_after_another(dut: Any) -> None:
    await _powered(dut)
    jobs = 0
    for _ in range(3):
        bench = _Bench(dut)
        for _ in range(8):
            first, last = sorted(random.choices(range(_KETS), k=2))
            bench.add_chain(first, last, programs=random.choice([1, 1, 3]))
        jobs += await bench.run()
    assert jobs > 0


@cocotb.test()
async def the_ends_of_scans(dut: Any) -> None:
    await _powered(dut)
    bench = _Bench(dut)
    ranges = [(0, 0), (SCAN_KETS - 1, SCAN_KETS), (SCAN_KETS, 2 * SCAN_KETS - 1), (_KETS - 1, _KETS - 1), (7, 8)]
    for first, last in ranges:
        bench.add_chain(0, _KETS - 1, level=0)
        bench.add_chain(first, last, level=1023)
    assert await bench.run() == sum(last - first + 1 for first, last in ranges)
    assert await _Bench(dut).run() == 0


@cocotb.test()
async def a_call_whose_last_scans_find_nothing_leaves_no_trace(dut: Any) -> None:
    await _powered(dut)
    for _ in range(2):
        bench = _Bench(dut)
        bench.let_pass_only(_KETS - 1)
        for _ in range(_CLUSTERS):
            bench.add_chain(0, _KETS - 1)
        assert await bench.run() == _CLUSTERS
