"""The engine's blocks that are proved, each with the parameters that its harness needs."""

from hw.engine.channel import fetcher as fetcher_module
from hw.engine.channel import flusher as flusher_module
from hw.engine.channel.ledger import Ledger
from hw.engine.channel.server import QUEUEING_CYCLES
from hw.engine.channel.turns import Turns
from hw.engine.cluster import walker as walker_module
from hw.engine.cluster.cluster import FLUSH_LATENCY, LOAD
from hw.engine.cluster.sorter import SURVIVOR, Sorter
from hw.engine.words import COMMAND, HEADER, JOB, MOST_FLUSHES, OFFSET_BITS, SCREENING, Action
from sim.formal.prover import Proof


def fetcher(depth: int = fetcher_module.DEPTH) -> Proof:
    return Proof("engine_fetcher", fetcher_module.Fetcher(depth), {"DEPTH": depth}, induction_depth=4)


def turns(clusters: int) -> Proof:
    return Proof("engine_turns", Turns(clusters), {"CLUSTERS": clusters})


def sorter(lanes: int) -> Proof:
    return Proof("engine_sorter", Sorter(lanes), {"LANES": lanes, "SURVIVOR_BITS": SURVIVOR.size}, induction_depth=5)


def walker() -> Proof:
    latency, screened = walker_module.LATENCY, walker_module._PASSED
    layouts = {"JOB": JOB, "SCREENING": SCREENING, "HEADER": HEADER, "SURVIVOR": SURVIVOR}
    macros = {
        **{f"{name}_BITS": layout.size for name, layout in layouts.items()},
        "QUEUED": walker_module.QUEUED,
        "LATENCY": latency,
        "CANDIDATES": f"{_stages('passed', latency - screened)}, {_stages('tried', screened)}",
        "ENDINGS": _stages("ended", latency),
    }
    return Proof("engine_walker", walker_module.Walker(), macros)


def flusher() -> Proof:
    latency = FLUSH_LATENCY + 2  # with the server's register on the way there and on the way back
    macros = {
        "TASK_BITS": flusher_module.TASK.size,
        "TASKS": flusher_module._TASKS,
        "MOST_FLUSHES": MOST_FLUSHES,
        "FRESH_WORDS": flusher_module.FRESH_WORDS,
        "WRITER_DEPTH": flusher_module.WRITER_DEPTH,
        "GATHERING": _stages("is_gathered", latency + 2),
    }
    return Proof("engine_flusher", flusher_module.Flusher(latency), macros, induction_depth=4)


def ledger() -> Proof:
    macros = {
        "LOAD_BITS": LOAD.size,
        "COMMAND_BITS": COMMAND.size,
        "OFFSET_BITS": OFFSET_BITS,
        "ACTION": f"{COMMAND['action'].offset} +: {COMMAND['action'].width}",
        "SUMS": Action.SUMS.value,
        "QUEUEING": QUEUEING_CYCLES,
        "MOST_FLUSHES": MOST_FLUSHES,
        "FIRST_STATE_OF_A_FLUSH": 5,  # Amaranth numbers the states as they are first named
    }
    return Proof("engine_ledger", Ledger(QUEUEING_CYCLES), macros, induction_depth=6)


def _stages(name: str, cycles: int) -> str:
    """The registers of a `flag_after`, the last first."""
    return ", ".join(f"dut.{name}_d{cycle}" for cycle in range(cycles, 0, -1))
