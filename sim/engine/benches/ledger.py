"""The ledger against a dictionary of what each cluster holds. Its proof has the rule for flushes under way."""

import random
from typing import Any

import cocotb
from cocotb.triggers import ClockCycles, RisingEdge

from hw.engine.channel.ledger import CLEARING_CYCLES
from hw.engine.limits import PORTS
from hw.engine.words import BRA_SHELLS, COMMAND, ENDS_VISIT, OFFSET_BITS, VISIT_COMMANDS, Action
from sim.benches.drivers import known, start, until
from sim.engine.benches.deliveries import deliver, rest

Fields = dict[str, int]

_CLUSTERS = 6
_WITH_A_PORT = (Action.SUMS, Action.TILE)
_LOADS = [action for action in Action if Action.TILE.value < action.value < Action.CHAIN.value]


def _command(action: Action, port: int = 0, **fields: int) -> Fields:
    """From so few extents that they often come again, and often differ in one field only."""
    extent = {"offset": random.choice([0, 16, 2 ** (OFFSET_BITS - 1) - 16]), "words": random.choice([16, 512])}
    return {"action": action.value, "buffer": action.value % 4, "port": port, "in_row": 0, **extent, **fields}


def _random_visit() -> list[Fields]:
    named = [_command(action) for action in _LOADS]
    for action in _WITH_A_PORT:
        for port in range(len(PORTS)):
            choices: list[Fields] = [{}, {"in_row": 1, "words": 0}, {"in_row": 2, "words": 0}]
            named.append(_command(action, port, **random.choice(choices + [{"words": 0}] * (action is Action.SUMS))))
    commands = random.sample([*named, *[_command(Action.NOTHING)] * 8], VISIT_COMMANDS - BRA_SHELLS - 1)
    rows = [_command(Action.ROW, row) for row in range(BRA_SHELLS)]
    return [*rows, *commands, _command(random.choice(ENDS_VISIT))]


def _passed_on(visit: list[Fields], held: dict[tuple[int, int], Fields]) -> list[Fields]:
    passed = []
    for command in visit:
        action = Action(command["action"])
        if command["in_row"]:
            row = held[Action.ROW.value, command["in_row"] // 2]
            command = command | {"offset": command["offset"] + row["offset"], "words": row["words"]}
        extent = {name: command[name] for name in ("offset", "words")}
        old = held.get((action.value, command["port"]), {"offset": 0, "words": 0})
        held[action.value, command["port"]] = extent
        if action is Action.SUMS:
            passed += [command | old] * (old != extent and old["words"] > 0)
        elif action in ENDS_VISIT or (action not in (Action.NOTHING, Action.ROW) and old != extent):
            passed.append(command)
    return passed


async def _listen(dut: Any, heard: list[Fields]) -> None:
    while True:
        dut.is_flushing.value = random.random() < 0.9
        await RisingEdge(dut.clk)
        if known(dut.valid):
            command = COMMAND.from_bits(known(dut.command))
            heard.append({name: command[name] for name, _ in COMMAND})


@cocotb.test()
async def only_what_changes_is_loaded_or_flushed(dut: Any) -> None:
    """Twice, because nothing of one call may be left for the next."""
    dut.start.value = dut.cluster.value = dut.is_flushing.value = 0
    rest(dut)
    await start(dut)
    heard: list[Fields] = []
    cocotb.start_soon(_listen(dut, heard))
    for _ in range(2):
        dut.start.value = 1
        await RisingEdge(dut.clk)
        dut.start.value = 0
        await ClockCycles(dut.clk, CLEARING_CYCLES)
        assert known(dut.is_clearing)
        await RisingEdge(dut.clk)
        assert not known(dut.is_clearing)
        held: list[dict[tuple[int, int], Fields]] = [{} for _ in range(_CLUSTERS)]
        for cluster in random.choices(range(_CLUSTERS), k=40):
            await _visit(dut, cluster, held[cluster], heard)


async def _visit(dut: Any, cluster: int, held: dict[tuple[int, int], Fields], heard: list[Fields]) -> None:
    visit = _random_visit()
    heard.clear()
    dut.cluster.value = cluster
    await deliver(dut, Action.COMMANDS, [COMMAND.const(command).as_bits() for command in visit])
    has_ended = await until(dut, lambda: visit[-1] in heard, lambda: len(heard), patience=500)
    assert has_ended, f"the visit hangs after {heard}"
    assert heard == _passed_on(visit, held)
