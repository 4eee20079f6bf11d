"""Moves density elements from the tiles to the lanes, and results from the lanes to the sums."""

from amaranth import Cat, Module, Mux, Signal, Value
from amaranth.lib import data
from amaranth.lib.wiring import In, Out

from hw.engine.cluster import mirror
from hw.engine.cluster.conductor import TRANSFER
from hw.engine.cluster.lanes import EXCHANGE_BUSES
from hw.engine.cluster.ports import LANE, PLACES, SEAT, flag_after, load_port, loaded_ram
from hw.engine.cluster.tiles import ELEMENT, READ_LATENCY, element_address
from hw.engine.instructions import EXCHANGE_DEPTH, density_address, result_address
from hw.engine.limits import MOST_STEPS, MOVERS, PORTS
from hw.engine.moves import PORT_MOVERS
from hw.engine.spec import GROUP_LANES
from hw.engine.words import STEP
from hw.lib.parts.block import Block
from hw.lib.parts.delay import delayed, register
from hw.lib.parts.timetable import choose
from hw.lib.words import FLOAT_BITS

_STEP = range(MOST_STEPS)
_BUS_BITS = (EXCHANGE_BUSES - 1).bit_length()

# Cycles after a transfer begins, for the first lane and mover. Each further lane and mover is a cycle later.
_COUNTED, _PLACED, _RESULT_READ = 1, 3, 3
_MIRRORED = _PLACED + READ_LATENCY  # both directions enter their mirrors
ARRIVED = _MIRRORED + mirror.LATENCY  # a density is written to its lane, and a result is given to its tile


class Exchange(Block):
    """In each step, each mover brings one density element to every lane in turn, and takes one result away.

    The densities are for the batch in the transfer's slot, and the results those of the batch before, whose slot is
    then `freed`. `density_write` has a bit for each group; it and the two addresses go to the groups' `access`.
    A twin port's movers meet their tiles together: to read in the first one's cycle, and to add in the second's.
    """

    def __init__(self, lanes: int) -> None:
        self._lanes, self._round_cycles = lanes, max(lanes, GROUP_LANES)
        super().__init__(
            "exchange",
            {
                "transfer": In(TRANSFER),
                "last_step": In(_STEP),
                "freed": Out(1),
                "seats": In(load_port(SEAT, PLACES)),
                "steps": In(load_port(_STEP, STEP)),
                "value_address": Out(ELEMENT).array(MOVERS),
                "value": In(FLOAT_BITS).array(MOVERS),
                "add": Out(1).array(MOVERS),
                "sum_address": Out(ELEMENT).array(MOVERS),
                "term": Out(FLOAT_BITS).array(MOVERS),
                "density_write": Out(self._round_cycles // GROUP_LANES),
                "density_address": Out(range(EXCHANGE_DEPTH)),
                "result_address": Out(range(EXCHANGE_DEPTH)),
                "densities": Out(FLOAT_BITS).array(EXCHANGE_BUSES),
                "results": In(FLOAT_BITS).array(lanes),
            },
        )

    def build(self, m: Module) -> None:
        begins = self.transfer.begins
        current = TRANSFER(register(m, self.transfer.as_value(), "current", enable=begins))
        lane = Signal(LANE, reset_less=True)
        step = Signal(_STEP, reset_less=True)
        step_start = Signal(range(EXCHANGE_DEPTH // 2), reset_less=True)  # in the exchange bank
        is_moving = Signal()
        ends_step = register(m, ~begins & (lane == self._round_cycles - 2), "ends_step")
        ends = ends_step & register(m, step == self.last_step, "is_last_step")
        m.d.sync += [
            lane.eq(Mux(begins | ends_step, 0, lane + 1)),
            step.eq(Mux(begins, 0, step + ends_step)),
            step_start.eq(Mux(begins, 0, Mux(ends_step, step_start + density_address(0, 1), step_start))),
            is_moving.eq(begins | is_moving & ~ends),
            self.freed.eq(is_moving & ends & current.scatters),
        ]
        offsets = STEP(loaded_ram(m, "steps", self.steps, step))
        address = register(m, (step_start + lane[:_BUS_BITS])[: len(step_start)], "address")
        restart = delayed(m, begins, _MIRRORED - 2, "restart")

        self._gather(m, Cat(lane, current.slot), offsets, restart)
        groups = Cat(is_moving & current.gathers & (lane // GROUP_LANES == k) for k in range(len(self.density_write)))
        # Lane k of a group is written from when the count passes k, for as many cycles as there are buses.
        writes = Mux(lane % GROUP_LANES < EXCHANGE_BUSES, groups, 0)
        m.d.comb += [
            self.density_write.eq(delayed(m, writes, ARRIVED - 1 - _COUNTED, "density_write")),
            self.density_address.eq(delayed(m, address, ARRIVED - 2 - _COUNTED, "density_address")),
            self.result_address.eq(address | result_address(0, 0)),
        ]

        is_scattering = flag_after(m, is_moving & current.scatters & (lane < self._lanes), 1, "is_scattering")
        earlier_slot = register(m, (self.transfer.slot - 1)[: len(current.slot)], "earlier_slot", enable=begins)
        self._scatter(m, Cat(lane, earlier_slot), offsets, is_scattering)
        self._collect(m, lane, restart)

    def _gather(self, m: Module, seat: Value, offsets: data.View, restart: Value) -> None:
        places = PLACES(loaded_ram(m, "gather_seats", self.seats, seat))
        m.submodules.to_lanes = switch = mirror.Mirror(EXCHANGE_BUSES)
        m.d.comb += switch.restart.eq(restart)
        for (row, column), movers in zip(PORTS, PORT_MOVERS, strict=True):
            for mover in movers:
                read = offsets.moves[mover].read
                element = element_address(places[row] + read.row, places[column] + read.column)
                m.d.comb += [
                    self.value_address[mover].eq(delayed(m, element, 1 + movers[0], f"read{mover}")),
                    switch.i[mover].eq(delayed(m, self.value[mover], mover - movers[0], f"value{mover}")),
                ]
        m.d.comb += [bus.eq(value) for bus, value in zip(self.densities, switch.o, strict=True)]

    def _scatter(self, m: Module, seat: Value, offsets: data.View, is_scattering: Value) -> None:
        places = PLACES(loaded_ram(m, "scatter_seats", self.seats, seat))
        for port, ((row, column), movers) in enumerate(zip(PORTS, PORT_MOVERS, strict=True)):
            first_row = Mux(offsets.from_row_shell[port], places[row], 0)
            first_column = Mux(offsets.from_column_shell[port], places[column], 0)
            wait = ARRIVED - _COUNTED - 1 + movers[-1]
            for mover in movers:
                move = offsets.moves[mover]
                element = element_address(first_row + move.write.row, first_column + move.write.column)
                adds = is_scattering & places.is_real & move.writes
                m.d.comb += [
                    self.sum_address[mover].eq(delayed(m, element, wait, f"write{mover}")),
                    self.add[mover].eq(flag_after(m, adds, wait, f"add{mover}")),
                ]

    def _collect(self, m: Module, lane: Value, restart: Value) -> None:
        """Each bus listens to its lanes in turn, for eight cycles each."""
        m.submodules.from_lanes = switch = mirror.Mirror(EXCHANGE_BUSES)
        m.d.comb += switch.restart.eq(restart)
        turn = delayed(m, lane[_BUS_BITS:], _RESULT_READ - _COUNTED, "turn")
        for bus in range(min(self._lanes, EXCHANGE_BUSES)):
            turn = register(m, turn, f"turn{bus}")
            m.d.comb += switch.i[bus].eq(register(m, choose(turn, self.results[bus::EXCHANGE_BUSES]), f"bus{bus}"))
        for movers in PORT_MOVERS:
            m.d.comb += [self.term[k].eq(delayed(m, switch.o[k], movers[-1] - k, f"term{k}")) for k in movers]
