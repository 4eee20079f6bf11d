"""A cluster put together."""

from amaranth import Cat, Module, Mux, ResetSignal, Signal, Value
from amaranth.lib import data, wiring
from amaranth.lib.wiring import In, Out

from hw.engine.cluster import exchange, sequencer, tiles
from hw.engine.cluster.conductor import SECTION, TRANSFER, Conductor
from hw.engine.cluster.feeder import Feeder, timing
from hw.engine.cluster.lanes import LaneGroup
from hw.engine.cluster.ports import LOAD_ADDRESS, PORT, flag_after
from hw.engine.cluster.sorter import Sorter
from hw.engine.cluster.walker import Walker
from hw.engine.moves import PORT_MOVERS
from hw.engine.spec import GROUP_LANES, EngineSpec
from hw.engine.words import BEAT_BITS, JOB, SCREENING, SETTINGS, Action
from hw.lib.parts.block import Block
from hw.lib.parts.delay import delayed, register
from hw.lib.parts.fanout import copy
from hw.lib.parts.timetable import choose
from hw.lib.words import WORD_BITS

LOAD = data.StructLayout({"action": Action, "port": PORT, "address": LOAD_ADDRESS})
FLUSH = data.StructLayout({"port": PORT, "address": LOAD_ADDRESS})
FLUSH_LATENCY = 4
CLEARING_CYCLES = len(LOAD_ADDRESS)


def lane_delay(lanes: int, target: str) -> int:
    """From the conductor's word to the sequencer's: the first instruction reads as soon as all records are there."""
    last_written = timing(target).first_written + max(lanes, GROUP_LANES) - 1 + GROUP_LANES - 1
    return last_written + 1 - (sequencer.LATENCY + 1)


def finishing_cycles(lanes: int, target: str) -> int:
    """From the end of the last transfer, as the conductor sees it, until the sums can be flushed."""
    return lane_delay(lanes, target) + tiles.SUM_LATENCY


class Cluster(Block):
    """Runs one job at a time, from its own copies of the job's pairs, program and tiles.

        walker ─► sorter ─► conductor ─► feeder ─► records ─┐
           ▲                    ├──────► sequencer ───────► lanes
           │                    └──────► exchange ◄─────────┘
        density tiles ───────────────────┘  └─► sum tiles

    With `loads`, `word` goes where `load` says, and the action RUN starts a job. With `flushes`, two sums are on
    `flushed` four cycles later, as two elements of a tile in memory. Neither may come while it is `busy`, which it
    also is after reset, when it clears its sums.
    """

    def __init__(self, lanes: int, target: str) -> None:
        self._lanes, self._target = lanes, target
        super().__init__(
            "cluster",
            {
                "loads": In(1),
                "load": In(LOAD),
                "word": In(WORD_BITS),
                "flushes": In(1),
                "flush": In(FLUSH),
                "flushed": Out(BEAT_BITS),
                "busy": Out(1, init=1),
            },
        )

    @classmethod
    def of(cls, spec: EngineSpec) -> "Cluster":
        return cls(spec.lanes, spec.target)

    def build(self, m: Module) -> None:
        lanes, target = self._lanes, self._target
        loader = _Loader(m, self.loads, self.load, self.word)
        settings = loader.kept(Action.SETTINGS, SETTINGS)
        screening = loader.kept(Action.SCREENING, SCREENING)
        start = flag_after(m, loader.takes(Action.RUN), 1, "start")

        m.submodules.walker = walker = Walker()
        m.submodules.sorter = sorter = Sorter(lanes)
        m.submodules.conductor = conductor = Conductor(finishing_cycles(lanes, target))
        m.submodules.feeder = feeder = Feeder(max(lanes, GROUP_LANES), target)
        m.submodules.sequencer = program = sequencer.Sequencer()
        m.submodules.exchange = mover = exchange.Exchange(lanes)
        feeder.reset = copy(m, ResetSignal(), "feeder_reset")  # it has many counters, and nothing to do yet
        wiring.connect(m, walker.o, sorter.i)
        wiring.connect(m, sorter.o, conductor.i)
        for action, port in {
            Action.BRA_HEADERS: walker.bra_headers,
            Action.KET_HEADERS: walker.ket_headers,
            Action.BRA_ROWS: feeder.bra_rows,
            Action.KET_ROWS: feeder.ket_rows,
            Action.ROOTS: feeder.root_table,
            Action.CODE: program.code,
            Action.STEPS: mover.steps,
        }.items():
            loader.connect(port, loader.takes(action))
        for port, part in ((feeder.seats, sorter.seats.data.rows), (mover.seats, sorter.seats.data.places)):
            m.d.comb += port.enable.eq(sorter.seats.enable), port.address.eq(sorter.seats.address), port.data.eq(part)

        is_clearing = self._tiles(m, loader, walker, mover)
        # The delay line is a RAM that reset does not reach. It has long run empty when the clearing ends.
        due = delayed(m, Cat(conductor.section, conductor.transfer), lane_delay(lanes, target) - 1, "due")
        due = register(m, Mux(is_clearing, 0, due), "due_now")
        m.d.comb += [
            walker.start.eq(start),
            walker.job.eq(loader.kept(Action.RUN, JOB)),
            walker.screening.eq(screening),
            walker.ports.eq(settings.ports),
            walker.multiplies_levels.eq(settings.differentiates),
            sorter.freed.eq(mover.freed),
            conductor.start.eq(start),
            conductor.settings.eq(settings),
            feeder.round.eq(conductor.round),
            feeder.blur.eq(screening.blur),
            program.settings.eq(settings),
            program.section.eq(due[: SECTION.size]),
            mover.transfer.eq(Mux(is_clearing, 0, TRANSFER(due[SECTION.size :]).as_value())),
            mover.last_step.eq(settings.last_step),
        ]
        m.d.sync += self.busy.eq(is_clearing | conductor.busy)
        self._lane_groups(m, feeder, program, mover)

    def _tiles(self, m: Module, loader: "_Loader", walker: Walker, mover: exchange.Exchange) -> Value:
        """Returns whether the sums are still being cleared after reset."""
        cleared = Signal(range(CLEARING_CYCLES + 1))
        is_clearing = ~cleared[-1]
        m.d.sync += cleared.eq(cleared + is_clearing)
        flush_address = register(m, Mux(is_clearing, cleared[:-1], self.flush.address), "flush_address")

        sums = []
        for port, movers in enumerate(PORT_MOVERS):
            m.submodules[f"density{port}"] = density = tiles.DensityTile(len(movers))
            m.submodules[f"sums{port}"] = total = tiles.SumTile(len(movers))
            loader.connect(density.load, loader.takes(Action.TILE, port))
            flushes = is_clearing | self.flushes & (self.flush.port == port)
            m.d.comb += [
                density.level_address.eq(walker.level_address[port]),
                walker.level[port].eq(density.level),
                total.flush.eq(flag_after(m, flushes, 1, f"flushes{port}")),
                total.flush_address.eq(flush_address),
            ]
            for own, number in enumerate(movers):
                m.d.comb += [
                    density.value_address[own].eq(mover.value_address[number]),
                    mover.value[number].eq(density.value[own]),
                    total.add[own].eq(mover.add[number]),
                    total.address[own].eq(mover.sum_address[number]),
                    total.term[own].eq(mover.term[number]),
                ]
            sums.append(total)

        overflowed = Signal()  # in this build, which starts with its screening
        m.d.sync += overflowed.eq(overflowed & ~loader.takes(Action.SCREENING) | Cat(s.overflow for s in sums).any())
        flushed_port = delayed(m, self.flush.port, FLUSH_LATENCY - 1, "flushed_port")
        elements = (Cat(choose(flushed_port, [total.flushed[k] for total in sums]), overflowed) for k in range(2))
        m.d.comb += self.flushed.eq(register(m, Cat(elements), "flushed_elements"))
        return is_clearing

    def _lane_groups(self, m: Module, feeder: Feeder, program: sequencer.Sequencer, mover: exchange.Exchange) -> None:
        field, group_number = feeder.write.lane % GROUP_LANES, feeder.write.lane // GROUP_LANES
        for number, first in enumerate(range(0, self._lanes, GROUP_LANES)):
            m.submodules[f"group{number}"] = group = LaneGroup(min(self._lanes, GROUP_LANES), self._target)
            m.d.comb += [
                group.instruction.eq(program.o),
                group.access.record_write.eq(feeder.write.enable & (group_number == number)),
                group.access.record_address.eq(Cat(field[: (GROUP_LANES - 1).bit_length()], feeder.write.half)),
                group.access.density_write.eq(mover.density_write[number]),
                group.access.density_address.eq(mover.density_address),
                group.access.result_address.eq(mover.result_address),
                *(port.eq(bus) for port, bus in zip(group.records, feeder.records, strict=False)),
                *(port.eq(bus) for port, bus in zip(group.densities, mover.densities, strict=False)),
                *(mover.results[first + k].eq(result) for k, result in enumerate(group.results)),
            ]


class _Loader:
    """The load bus inside a cluster, a cycle late."""

    def __init__(self, m: Module, loads: Value, load: data.View, word: Value) -> None:
        self._m, self._loads, self._load = m, loads, load
        self._address, self._word = register(m, load.address, "load_address"), register(m, word, "load_word")
        self._takes: dict[tuple[Action, int | None], Value] = {}

    def takes(self, action: Action, port: int | None = None) -> Value:
        if (action, port) not in self._takes:
            wanted = self._loads & (self._load.action == action) & (port is None or self._load.port == port)
            name = f"takes_{action.name.lower()}{'' if port is None else port}"
            self._takes[action, port] = flag_after(self._m, wanted, 1, name)
        return self._takes[action, port]

    def connect(self, port: wiring.PureInterface, enable: Value) -> None:
        self._m.d.comb += port.enable.eq(enable), port.address.eq(self._address), port.data.eq(self._word)

    def kept(self, action: Action, layout: data.Layout) -> data.View:
        """A register that the action loads."""
        return layout(register(self._m, self._word[: layout.size], action.name.lower(), enable=self.takes(action)))
