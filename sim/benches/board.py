"""A kernel in the board wrapper, under the rules of Intel's OpenCL shell."""

import random
from collections.abc import Sequence
from typing import Any

import cocotb

from hw.kernel.call import kernel_call
from hw.lib.device import BANK_BYTES
from hw.lib.words import WORD_BYTES
from sim.benches.drivers import difference, known
from sim.benches.memory import CHANNELS, WORK, buffers, few
from sim.benches.shell import Bank, Shell


class KernelBank(Bank):
    """Each word of a job is to be read or written exactly once."""

    def __init__(self, dut: Any, number: int, waits: float, ack_latency: int) -> None:
        super().__init__(dut, number, waits, ack_latency)
        self.unread: dict[int, int] = {}
        self.unwritten: dict[int, int] = {}

    @property
    def owed(self) -> int:
        return super().owed + len(self.unread) + len(self.unwritten)

    def reset(self) -> None:
        super().reset()
        self.unread.clear()
        self.unwritten.clear()

    def read(self, address: int) -> int:
        assert address in self.unread, f"channel {self.number} reads {address:#x} again or outside its input"
        return self.unread.pop(address)

    def write(self, address: int, word: int) -> None:
        assert address in self.unwritten, f"channel {self.number} writes {address:#x} again or outside its buffers"
        wanted = self.unwritten.pop(address)
        assert word == wanted, difference(f"the word at {address:#x}", word, wanted)


class Bsp(Shell[KernelBank]):
    """A job is the number of quartets on each channel."""

    def __init__(self, dut: Any, *, waits: float = 0, ack_latency: int = 1, stalls: float = 0) -> None:
        banks = [KernelBank(dut, k, waits, ack_latency) for k in range(CHANNELS)]
        super().__init__(dut, banks, kernel_call(WORK.spec).fingerprint, 8 * WORK.settling_cycles, stalls)

    async def call(self, counts: Sequence[int]) -> None:
        """Lay out a job and hand it over."""
        arguments = {}
        for bank, count in zip(self.banks, counts, strict=True):
            arguments[bank.port("count")] = count
            address = bank.number * BANK_BYTES + BANK_BYTES // 2 - WORD_BYTES * random.randrange(64)
            for name, words in buffers(random.choices(WORK.real + WORK.garbage[::4], k=count)).items():
                arguments[bank.port(f"{name}_address")] = address
                if name == "input" and WORK.spec.input == "pairs":
                    arguments[bank.port("input_words")] = len(words)
                placed = bank.unread if name == "input" else bank.unwritten
                placed.update((address + n * WORD_BYTES, word) for n, word in enumerate(words))
                address += (len(words) + random.randint(1, 16)) * WORD_BYTES
        await self.hand_over(arguments)

    async def run(self, counts: Sequence[int]) -> int:
        await self.call(counts)
        return await self.taken_reply()


@cocotb.test()
@cocotb.parametrize(stalls=[0, 0.9])
async def calls_back_to_back(dut: Any, stalls: float) -> None:
    """Without a reset between them, and with empty shares."""
    bsp = await Bsp(dut, waits=0.3, ack_latency=12, stalls=stalls).power_up()
    await bsp.run([0] * CHANNELS)
    for job in range(3):
        await bsp.run([(17, 0, 1, 8)[(job + k) % 4] for k in range(CHANNELS)])
    await bsp.stay_idle()


@cocotb.test()
async def late_acknowledgements(dut: Any) -> None:
    """Each channel is the slow one in turn, with a job so short that only its last words are in question."""
    bsp = await Bsp(dut).power_up()
    for slow in bsp.banks:
        slow.ack_latency = 80
        await bsp.run([1] * CHANNELS)
        slow.ack_latency = 0


@cocotb.test()
async def every_channel_runs_at_full_rate(dut: Any) -> None:
    bsp = await Bsp(dut, ack_latency=30).power_up()
    count = WORK.quartets_in(400, least=16) // 16 * 16
    once, twice = [await bsp.run([n] * CHANNELS) for n in (count, 2 * count)]
    # The core's period, unless results and ε need the write port for longer; then one burst of slack.
    written = sum(len(words) for name, words in buffers(WORK.real[:1] * count).items() if name != "input")
    assert twice - once <= max(count * WORK.period, written) + 16, f"{count} more quartets took {twice - once} cycles"


@cocotb.test()
@cocotb.parametrize(phase=["running", "draining", "replying"])
async def reset_in_mid_call(dut: Any, phase: str) -> None:
    bsp = await Bsp(dut, waits=0.2, ack_latency=10**6 if phase == "draining" else 5, stalls=1).power_up()
    await bsp.call([WORK.quartets_in(4 * WORK.settling_cycles, least=8) if phase == "running" else 1] * CHANNELS)
    if phase == "replying":
        await bsp.offered_reply()
    else:
        for _ in range(WORK.settling_cycles + 100):
            await bsp.tick()
        assert not known(dut.ovalid), "the call returned too early"
        assert any(bank.unwritten for bank in bsp.banks) == (phase == "running"), f"the wrapper is not {phase}"
    await bsp.reset()
    await bsp.stay_idle()
    bsp.stalls = 0
    for bank in bsp.banks:
        bank.ack_latency = 5
    await bsp.run(few())
