"""Stands in for the dispenser, in the benches of the parts that listen to it."""

from collections.abc import Sequence
from typing import Any

from cocotb.triggers import RisingEdge

from hw.engine.cluster.cluster import LOAD
from hw.engine.words import SLOT_BITS, Action
from sim.benches.drivers import noise


def rest(dut: Any) -> None:
    dut.delivery_valid.value = dut.delivery_is_last.value = 0
    dut.delivery_load.value, dut.delivery_word.value = noise(dut.delivery_load), noise(dut.delivery_word)


async def deliver(dut: Any, action: Action, parts: Sequence[int], bits: int = SLOT_BITS) -> None:
    """One part in each cycle, with noise above its `bits`, and then a cycle of rest."""
    for address, part in enumerate(parts):
        dut.delivery_valid.value, dut.delivery_is_last.value = 1, address == len(parts) - 1
        dut.delivery_load.value = LOAD.const({"action": action, "address": address}).as_bits()
        dut.delivery_word.value = noise(dut.delivery_word) >> bits << bits | part
        await RisingEdge(dut.clk)
    rest(dut)
    await RisingEdge(dut.clk)
