"""Predicts the engine's cycles for a job, and says where they go. The C++ in `predictor/` does the work."""

import ctypes
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from amaranth.lib import data

from hw.engine import limits, words
from hw.engine.channel import fetcher, flusher, ledger, scout, server
from hw.engine.cluster import cluster, ports, sorter, walker
from hw.engine.spec import EngineSpec
from hw.lib.memory.avalon import BURST_WORDS
from hw.rys.formulas import SHELLS
from sw.devices import Job
from sw.engine.simulation import Memory
from sw.native.loader import load


class Profile(NamedTuple):
    """Shares of the lanes' time, which add up to 1."""

    useful: float  # recurrence, quadrature and contraction of real primitives
    roots: float  # an item is shorter than it takes to give every lane the next
    padding: float  # a lane waits for deeper quartets in its batch
    digestion: float  # the products with the densities
    transfers: float  # waiting for densities to come and results to go
    empty_lanes: float  # a job's last batch is not full
    filling: float  # a job starts or ends, or its walk finds too few quartets
    memory: float  # a cluster is being loaded, or waits to be
    finished: float  # others still have work


class Prediction(NamedTuple):
    cycles: int
    profile: Profile


class _Machine(ctypes.Structure):
    """As `Machine` in predictor/formats.h."""

    _fields_ = (
        ("lanes", ctypes.c_int64),
        ("clusters", ctypes.c_int64),
        ("lane_delay", ctypes.c_int64),
        ("finishing", ctypes.c_int64),
        ("read_latency", ctypes.c_int64),
        ("turnaround", ctypes.c_int64),
        ("efficiency", ctypes.c_double),
    )


def predict(spec: EngineSpec, job: Job, memory: Memory) -> Prediction:
    machine = _Machine(
        lanes=spec.lanes,
        clusters=spec.clusters,
        lane_delay=cluster.lane_delay(spec.lanes, spec.target),
        finishing=cluster.finishing_cycles(spec.lanes, spec.target),
        **memory._asdict(),
    )
    spent = np.zeros(len(Profile._fields))  # cycles of all clusters, to which each channel adds its own

    def channel_cycles(share: Mapping[str, Any]) -> int:
        buffers = [np.ascontiguousarray(share[name]) for name in words.SHARE.inputs]
        addresses = (ctypes.c_void_p * len(buffers))(*(buffer.ctypes.data for buffer in buffers))
        return _library().predict(ctypes.byref(machine), addresses, ctypes.c_int64(share["sum_words"]), spent.ctypes)

    cycles = max(map(channel_cycles, job))
    shares = spent / (cycles * spec.n_clusters)
    return Prediction(cycles, Profile(*shares.tolist())._replace(finished=1 - float(shares.sum())))


@cache
def _library() -> ctypes.CDLL:
    library = load(
        Path(__file__).with_name("predictor") / "predict.cpp", ["-O2", "-std=c++17", f"-DFORMATS={_formats()}"]
    )
    library.predict.restype = ctypes.c_int64
    return library


def _formats() -> str:
    """The hardware's own constants and layouts, as one line of C++."""
    return " ".join([*_constants(), *_fields()])


def _constants() -> list[str]:
    named = {
        limits: "BLOCK_FUNCTIONS MOST_DEPTH",
        words: "BEATS_PER_WORD CUTOFF_BITS KET_WORDS MOST_FLUSHES SLOTS_PER_WORD TIMER_LAG",
        scout: "SCAN_KETS",
        flusher: "FRESH_WORDS WRITER_DEPTH",
        server: "SETTLING_CYCLES",
        cluster: "CLEARING_CYCLES",
        walker: "QUEUED",
        ports: "SLOTS",
    }
    numbers = {name: getattr(module, name) for module, names in named.items() for name in names.split()}
    numbers |= {action.name: action.value for action in words.Action}
    numbers |= {
        "N_PORTS": len(limits.PORTS),
        "BUCKETS": len(sorter.BUCKET_TOPS),
        "BURST_WORDS": BURST_WORDS,
        "FETCHER_DEPTH": fetcher.DEPTH,
        "WALKER_LATENCY": walker.LATENCY,
        "SCOUT_LATENCY": scout.LATENCY,
        "LEDGER_CLEARING_CYCLES": ledger.CLEARING_CYCLES,
        **{name: sum(1 << action.value for action in getattr(words, name)) for name in ("IN_BEATS", "IN_SLOTS")},
        **{f"{name.upper()}_BUFFER": number for number, name in enumerate(words.BUFFERS)},
    }
    rows, columns = ([SHELLS.index(shell) for shell in side] for side in zip(*limits.PORTS, strict=True))
    arrays = {"BUCKET_TOPS": sorter.BUCKET_TOPS, "PORT_ROWS": rows, "PORT_COLUMNS": columns}

    lines = [f"constexpr int {name} = {value};" for name, value in numbers.items()]
    lines += [f"constexpr int {name}[] = {{{', '.join(map(str, values))}}};" for name, values in arrays.items()]
    return lines


def _fields() -> Iterator[str]:
    """A field that is an array gets the width of one element."""
    for layout in ("BRAS", "CHAIN", "COMMAND", "DENSITY", "HEADER", "KET", "SCREENING", "SETTINGS"):
        for name, field in getattr(words, layout):
            width = field.width // field.shape.length if isinstance(field.shape, data.ArrayLayout) else field.width
            yield f"constexpr Field {layout}_{name}{{{field.offset}, {width}}};"
