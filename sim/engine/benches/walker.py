"""The walker against `sw.engine.reference.screened`, with a model of the tiles that gives it its levels."""

import random
from collections import deque
from dataclasses import replace
from typing import Any

import cocotb
import numpy as np
from cocotb.triggers import ClockCycles, RisingEdge

from hw.engine.cluster.sorter import BUCKET_TOPS, SURVIVOR
from hw.engine.cluster.walker import LATENCY
from hw.engine.limits import BLOCK_FUNCTIONS, CHUNK_ROWS, EXCHANGE_PORTS, LEVEL_BITS, MOST_DEPTH, PORTS, UNIT_LEVEL
from hw.engine.programs import Kind
from hw.engine.words import HEADER, JOB, SCREENING, element_index
from sim.benches.drivers import difference, known, sample, start
from sim.engine.benches.workload import made_up_build, made_up_tables
from sw.engine.build import Build
from sw.engine.reference import screened
from sw.engine.tables import Tables

_PATIENCE = 1200  # cycles without a survivor: more than any job here has candidates
_ROW_OVERHEAD = 4  # candidates that a row may try from its first hopeless one on
_LAST = CHUNK_ROWS - 1


class _Bench:
    """A walker that holds two chunks."""

    def __init__(self, dut: Any, tables: Tables, build: Build) -> None:
        self._dut, self._tables, self.build = dut, tables, build
        self._chunks = (0, 0)
        self._functions = tables.blocks.first_function[tables.shells] % BLOCK_FUNCTIONS

    @classmethod
    async def powered(cls, dut: Any, tables: Tables, build: Build) -> "_Bench":
        dut.start.value = dut.o_ready.value = dut.bra_headers_enable.value = dut.ket_headers_enable.value = 0
        await start(dut)
        return cls(dut, tables, build)

    async def load(self, bra_chunk: int, ket_chunk: int) -> None:
        self._chunks = bra_chunk, ket_chunk
        for task in [cocotb.start_soon(self._load(*side)) for side in (("bra", bra_chunk), ("ket", ket_chunk))]:
            await task

    async def walk(self, first_bra: int = 0, last_bra: int = -1, last_ket: int = -1, stalls: float = 0) -> int:
        """One job, by default of all bras and kets. Returns the number of survivors."""
        dut, (bras, kets) = self._dut, map(self._pairs, self._chunks)
        is_diagonal = bras == kets
        last_bra, last_ket = last_bra % len(bras), last_ket % len(kets)
        bras, kets = bras[first_bra : last_bra + 1], kets[: last_ket + 1]
        expected = deque(self._survivors(bras, kets))
        count = len(expected)
        self._set_screening()
        chosen = {"first": first_bra, "last": last_bra, "is_diagonal": is_diagonal}
        dut.job.value = JOB.const(
            {"bras": chosen, "last_ket": last_ket, "pair_cutoff": self.build.pair_cutoff}
        ).as_bits()
        levels = cocotb.start_soon(self._give_levels())
        dut.start.value = 1
        await RisingEdge(dut.clk)
        dut.start.value = 0
        cycles = await self._take(expected, stalls, f"bras {bras}, kets {kets}")
        levels.cancel()
        if not stalls:
            most = self._candidates(bras, kets) + LATENCY + 5
            assert cycles <= most, f"the walk of bras {bras}, kets {kets} takes {cycles} cycles, not {most}"
        await ClockCycles(dut.clk, LATENCY + 5)
        assert not known(dut.o_valid), "a survivor follows the end"
        return count

    def _pairs(self, chunk: int) -> range:
        return range(*self._tables.first_pair[chunk : chunk + 2])

    def _first_row(self, pair: int, chunk: int) -> int:
        return int(self._tables.first_row[pair] - self._tables.first_row[self._tables.first_pair[chunk]])

    async def _load(self, side: str, chunk: int) -> None:
        enable, address, data = (getattr(self._dut, f"{side}_headers_{n}") for n in ("enable", "address", "data"))
        for place, pair in enumerate(self._pairs(chunk)):
            tails, functions = self._tables.tails[pair].tolist(), self._functions[pair].tolist()
            header = HEADER.const({"tails": tails, "first_row": self._first_row(pair, chunk), "functions": functions})
            enable.value, address.value, data.value = 1, place, header.as_bits()
            await RisingEdge(self._dut.clk)
        enable.value = 0

    def _set_screening(self) -> None:
        build = self.build
        bias = UNIT_LEVEL * build.kind.differentiates
        limits = {"cutoff": build.cutoff + bias, "ceiling": build.ceiling + bias}
        self._dut.screening.value = SCREENING.const(limits).as_bits()
        self._dut.ports.value = sum(1 << port for port in build.kind.ports)
        self._dut.multiplies_levels.value = build.kind.differentiates

    async def _give_levels(self) -> None:
        """Wherever no shell starts, and on the ports that the build does not use, a tile holds noise."""
        blocks = dict(zip("abcd", self._tables.chunk_blocks[list(self._chunks)].ravel(), strict=True))
        block, function = np.divmod(self._tables.blocks.first_function, BLOCK_FUNCTIONS)
        tiles = _rng().integers(2**LEVEL_BITS, size=(len(PORTS), BLOCK_FUNCTIONS**2))
        for port in self.build.kind.ports:
            rows, columns = (block == blocks[shell] for shell in PORTS[port])
            levels = self.build.levels[int(port in EXCHANGE_PORTS)]
            tiles[port, element_index(*np.ix_(function[rows], function[columns]))] = levels[np.ix_(rows, columns)]
        ports = [
            (getattr(self._dut, f"level_address_{k}"), getattr(self._dut, f"level_{k}")) for k in range(len(PORTS))
        ]
        contents, read = tiles.tolist(), [0] * len(PORTS)
        while True:
            await RisingEdge(self._dut.clk)
            for k, (address, level) in enumerate(ports):
                level.value, read[k] = read[k], contents[k][sample(address) or 0]

    def _survivors(self, bras: range, kets: range) -> list[int]:
        found = screened(self._tables, self.build, *self._chunks)
        found = found.take(np.flatnonzero(np.isin(found.bra, bras) & np.isin(found.ket, kets)))
        survivors = []
        for bra, ket, bra_depth, ket_depth in np.transpose(found).tolist():
            rows = {"bra": self._first_row(bra, self._chunks[0]), "ket": self._first_row(ket, self._chunks[1])}
            rows |= {"bra_depth": bra_depth, "ket_depth": ket_depth, "counts_half": bra == ket}
            places = dict(zip("abcd", self._functions[[bra, ket]].ravel().tolist(), strict=True), is_real=1)
            primitives = bra_depth * ket_depth
            size = {"primitives": primitives, "bucket": sum(top < primitives for top in BUCKET_TOPS)}
            survivors.append(SURVIVOR.const({"quartet": {"rows": rows, "places": places}, **size}).as_bits())
        return survivors

    def _candidates(self, bras: range, kets: range) -> int:
        """The most that the walker may try."""
        bra, ket, levels = np.array(bras)[:, None], np.array(kets), self._tables.tails[:, 0].astype(int)
        hopeful = (levels[bra] + levels[ket] >= self.build.pair_cutoff).sum(axis=1)
        in_row = np.minimum(hopeful + _ROW_OVERHEAD, (ket <= bra).sum(axis=1))
        return int(in_row[hopeful > 0].sum() + min(in_row[hopeful == 0].sum(), _ROW_OVERHEAD))

    async def _take(self, expected: deque[int], stalls: float, job: str) -> int:
        """Returns the cycles until the end."""
        dut, cycles, idle = self._dut, 0, 0
        while idle < _PATIENCE:
            dut.o_ready.value = is_ready = random.random() >= stalls
            await RisingEdge(dut.clk)
            cycles, idle = cycles + 1, idle + 1
            if known(dut.o_valid) and is_ready:
                idle = 0
                if str(dut.o_payload.value)[0] == "1":  # `is_end`, beside which the rest may be anything
                    assert not expected, f"{job}: the end comes {len(expected)} survivors early"
                    dut.o_ready.value = 0
                    return cycles
                assert expected, f"{job}: there is a survivor too many"
                got, wanted = sample(dut.o_payload), expected.popleft()
                assert got == wanted, f"{job}: {difference('a survivor', got, wanted)}"
        raise AssertionError(f"{job}: the walker hangs with {len(expected)} survivors to go")


def _rng() -> np.random.Generator:
    return np.random.default_rng(random.getrandbits(32))


@cocotb.test()
async def the_corners_of_full_chunks(dut: Any) -> None:
    rng = _rng()
    tables = made_up_tables(rng, [(0, 1)] * 2 * BLOCK_FUNCTIONS)
    *_, ket, bra = np.flatnonzero(np.diff(tables.first_pair) == CHUNK_ROWS).tolist()
    bench = await _Bench.powered(dut, tables, made_up_build(rng, tables, Kind.JK, 1e-18))
    await bench.load(bra, ket)
    assert await bench.walk(last_ket=0) == CHUNK_ROWS
    assert await bench.walk(first_bra=_LAST) == CHUNK_ROWS
    assert await bench.walk(first_bra=0, last_bra=0, last_ket=0) == 1
    await bench.load(bra, bra)
    assert await bench.walk(first_bra=_LAST - 1) == 2 * CHUNK_ROWS - 1
    assert await bench.walk(first_bra=0, last_bra=0) == 1
    assert await bench.walk(first_bra=1, last_bra=3) == 2 + 3 + 4


@cocotb.test()
async def screening_of_every_kind(dut: Any) -> None:
    """Contracted s and p shells lie far enough apart for tails to drop out, and for rows to end early."""
    rng = _rng()
    tables = made_up_tables(rng, [(0, 3)] * 4 + [(0, 2), (1, 3), (1, 3), (1, 3), (1, 1)], size=6)
    (ss,), (ps,) = tables.chunks_of(0, 0), tables.chunks_of(1, 0)
    typical = float(np.median(tables.bound)) ** 2
    bench = await _Bench.powered(dut, tables, made_up_build(rng, tables, Kind.JK, typical))
    for kind, chunks in zip(Kind, [(ps, ss), (ss, ss), (ps, ps), (ps, ss)], strict=True):
        bench.build = made_up_build(rng, tables, kind, typical / 100)
        await bench.load(*chunks)
        whole = await bench.walk()
        assert await bench.walk(last_bra=4, stalls=0.8) + await bench.walk(first_bra=5, stalls=0.3) == whole > 0
        bench.build = replace(bench.build, ceiling=bench.build.cutoff + 40)
        await bench.walk()


@cocotb.test()
async def the_deepest_quartets_and_none_at_all(dut: Any) -> None:
    rng = _rng()
    tables = made_up_tables(rng, [(0, 3)] * 4, size=1)
    assert np.diff(tables.first_row).max() == MOST_DEPTH
    bench = await _Bench.powered(dut, tables, made_up_build(rng, tables, Kind.JK, 1e-18))
    await bench.load(0, 0)
    assert await bench.walk(stalls=0.9) == 55
    bench.build = made_up_build(rng, tables, Kind.JK, 1e6)
    assert await bench.walk() == 0
