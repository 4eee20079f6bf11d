"""The engine in the board wrapper, under the rules of Intel's OpenCL shell. The bench knows no buffer's format."""

import random
from collections import deque
from collections.abc import Mapping
from typing import Any

import cocotb
import numpy as np
from cocotb.task import bridge, resume

from hw.engine.design import engine_call
from hw.engine.programs import Kind
from hw.engine.sample import bench_sample
from hw.lib.device import BANK_BYTES, BANKS
from hw.lib.words import WORD_BYTES
from hw.platform.board.call import POINTER_BITS
from sim.benches.avalon import BOUNDARY_BYTES
from sim.benches.drivers import parameters
from sim.benches.shell import Bank, Shell
from sim.engine.benches.workload import made_up_build, made_up_tables
from sw.devices import Job
from sw.engine.card import EngineCard
from sw.engine.matrices import signed
from sw.engine.reference import run_reference

SPEC, IS_BRIEF = parameters()
CALL, SAMPLE = engine_call(SPEC), bench_sample(SPEC)
_MOST_MOVES = 100_000  # on one channel in one job: a script that goes round in circles ends here


class _EngineBank(Bank):
    """The engine reads its sums back, so a write takes effect only when it is acknowledged."""

    def __init__(self, dut: Any, number: int) -> None:
        super().__init__(dut, number, waits=0.3, ack_latency=120, read_latency=60)
        self._words: dict[int, int] = {}
        self._outputs: dict[str, range] = {}
        self._under_way: deque[tuple[int, int]] = deque()

    def lay_out(self, share: Mapping[str, Any]) -> dict[Any, int]:
        """Places the buffers in this bank, with gaps and around its middle. Returns the value of each argument."""
        self._words, self._outputs, self.moves = {}, {}, 0
        arguments = {self.port(name): share[name] for name in CALL.share.numbers}
        address = self.number * BANK_BYTES + BANK_BYTES // 2 - random.randrange(1, 16) * BOUNDARY_BYTES
        names = (*CALL.share.inputs, *CALL.share.outputs)
        for name in random.sample(names, len(names)):
            places = range(address, address + len(share[name]) * WORD_BYTES, WORD_BYTES)
            if name in CALL.share.outputs:
                self._outputs[name] = places
            else:
                words = (int.from_bytes(word.tobytes(), "little") for word in share[name])
                self._words.update(zip(places, words, strict=True))
            # A pointer is wider than the bus, and nothing is promised of the rest.
            arguments[self.port(f"{name}_address")] = address + random.randrange(0, 2**POINTER_BITS, BANKS * BANK_BYTES)
            address = (places.stop // BOUNDARY_BYTES + 2) * BOUNDARY_BYTES
        return arguments

    def download(self, share: Mapping[str, Any]) -> None:
        for name, places in self._outputs.items():
            for word, address in zip(share[name], places, strict=True):
                assert address in self._words, f"channel {self.number} never wrote {address:#x}"
                word[:] = np.frombuffer(self._words[address].to_bytes(WORD_BYTES, "little"), np.uint32)

    @property
    def is_writing(self) -> bool:
        return bool(self._under_way)

    def reset(self) -> None:
        super().reset()
        self._under_way.clear()

    def read(self, address: int) -> int:
        where = f"channel {self.number} reads {address:#x}"
        assert all(address != due for due, _ in self._under_way), f"{where} before its write is acknowledged"
        assert address in self._words, f"{where}, which holds nothing"
        assert self.moves < _MOST_MOVES, "the job does not end"
        return self._words[address]

    def write(self, address: int, word: int) -> None:
        is_output = any(address in places for places in self._outputs.values())
        assert is_output, f"channel {self.number} writes {address:#x}, outside its outputs"
        self._under_way.append((address, word))

    def store(self) -> None:
        address, word = self._under_way.popleft()
        self._words[address] = word


class _Card(Shell[_EngineBank]):
    def __init__(self, dut: Any) -> None:
        banks = [_EngineBank(dut, k) for k in range(CALL.channels)]
        super().__init__(dut, banks, CALL.fingerprint, SAMPLE.patience, stalls=0.7)

    async def call(self, job: Job) -> None:
        arguments: dict[Any, int] = {}
        for bank, share in zip(self.banks, job, strict=True):
            arguments |= bank.lay_out(share)
        await self.hand_over(arguments)

    async def run(self, job: Job) -> None:
        """Fills the job's outputs with what the banks hold when the reply is taken."""
        await self.call(job)
        await self.taken_reply()
        for bank, share in zip(self.banks, job, strict=True):
            bank.download(share)

    async def run_empty_job(self) -> None:
        """The host starts with one."""
        share: dict[str, Any] = {argument.key: [] if argument.is_pointer else 0 for argument in CALL.arguments}
        await self.run([share] * CALL.channels)

    async def check_sample(self) -> None:
        job = [{**share, **{name: ~np.asarray(share[name]) for name in CALL.share.outputs}} for share in SAMPLE.job]
        await self.run(job)
        for channel, (found, expected) in enumerate(zip(job, SAMPLE.job, strict=True)):
            for name in CALL.share.outputs:
                _compare(f"the {name} of channel {channel}", found[name], expected[name])

    async def check_molecule(self) -> None:
        """The host itself makes this job and adds up its sums."""
        rng = np.random.default_rng(random.getrandbits(32))
        tables = made_up_tables(rng, [(0, 2), (0, 1)] if IS_BRIEF else [(0, 2), (0, 1), (1, 1)])
        build = made_up_build(rng, tables, Kind.JK, 1e-9)
        found = await bridge(EngineCard(SPEC, resume(self.run)).__call__)(tables, build)
        _compare("the sums of a molecule", signed(found), signed(run_reference(tables, build)))


def _compare(what: str, found: Any, expected: Any) -> None:
    assert expected.any(), f"{what} should not all be 0"
    wrong = [tuple(place) for place in np.argwhere(found != expected).tolist()]
    assert not wrong, f"{what} are wrong in {len(wrong)} places, first in {wrong[0]}"


@cocotb.test()
async def calls_back_to_back(dut: Any) -> None:
    """Without a reset between them. As the first test, it starts from the state at power-up."""
    card = await _Card(dut).power_up()
    await card.run_empty_job()
    await card.check_sample()
    await card.check_molecule()
    await card.stay_idle()


@cocotb.test()
async def reset_in_mid_call(dut: Any) -> None:
    """While a write is under way, which is then never acknowledged. Afterwards the memory is as quick as it can be."""
    card = await _Card(dut).power_up()
    await card.call(SAMPLE.job)
    while not card.banks[0].is_writing:
        await card.tick()
        assert card.cycle < SAMPLE.patience, "the call hangs before its first write"
    await card.reset()
    await card.stay_idle()
    card.stalls = 0
    for bank in card.banks:
        bank.waits = bank.ack_latency = bank.read_latency = 0
    await card.check_sample()
    await card.stay_idle()
