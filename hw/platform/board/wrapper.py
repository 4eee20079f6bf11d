"""The module that the board support package (BSP) calls: one call runs one job on the top level."""

from enum import Enum

from amaranth import Cat, ClockSignal, Const, Instance, Module, Signal, Value
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from hw.lib.memory.avalon import BURST_BITS, READ_MASTER, WRITE_MASTER
from hw.lib.memory.job import CYCLE_COUNTER_BITS
from hw.lib.parts.block import Block
from hw.lib.parts.delay import delayed, register
from hw.platform.board.bsp_modules import bsp_modules
from hw.platform.board.call import REPLY_BITS, Call

BURSTCOUNT_BITS = BURST_BITS + 1
RESET_STAGES = 3  # for the retimer to spread over the chip; the BSP allows 40 cycles
_UNACKNOWLEDGED_BITS = 16  # far more words than any interconnect holds


def memory_ports(call: Call) -> dict[str, str]:
    """The name of each Avalon port, and whether it does a "read" or a "write"."""
    kinds = {"rd": "read", "wr": "write"}
    return {f"ch{k}_{master}": kind for k in range(call.channels) for master, kind in kinds.items()}


def _bsp_master(address_bits: int) -> wiring.Signature:
    """The BSP connects all of these, whether a port reads or writes."""
    own = {"enable": Out(1), "address": Out(address_bits), "writeack": In(1)}
    return wiring.Signature({**READ_MASTER.members, **WRITE_MASTER.members, **own})


class State(Enum):
    IN_RESET = 0
    IDLE = 1
    STARTING = 2
    RUNNING = 3
    DRAINING = 4
    REPLYING = 5


class Wrapper(Block):
    """Takes a call (`ivalid`, `oready`), starts the top level, and offers the `reply` (`ovalid`, `iready`).

        in reset ─► idle (oready) ─► starting ─► running ─► draining ─► replying (ovalid) ─► idle

    A top level is done once the bus has taken its last word, but the host reads as soon as the call
    returns. So the wrapper drains: it waits for the `writeack` of every word. The BSP resets only
    when the card is programmed, never between calls. The buses pass through as wires.
    """

    has_reset = False  # the BSP's is `resetn`

    def __init__(self, call: Call, top_module: str, address_bits: int) -> None:
        self._call, self._top_module, self._address_bits = call, top_module, address_bits
        handshake = {"ivalid": In(1), "oready": Out(1), "ovalid": Out(1), "iready": In(1)}
        arguments = {argument.name: In(argument.bits) for argument in call.arguments}
        masters = {name: Out(_bsp_master(address_bits)) for name in memory_ports(call)}
        super().__init__("", {"resetn": In(1), **handshake, **arguments, "reply": Out(REPLY_BITS), **masters})

    def build(self, m: Module) -> None:
        reset = delayed(m, ~self.resetn, RESET_STAGES, "reset")
        start, busy, cycles = Signal(), Signal(), Signal(CYCLE_COUNTER_BITS)
        ports = {"i_clk": ClockSignal(), "i_rst": reset, "i_start": start, "o_busy": busy, "o_cycles": cycles}
        ports |= {"o_done": Signal(name="unused_done"), **self._arguments(m), **self._masters(m)}
        m.submodules.kernel = Instance(self._top_module, **ports)
        m.d.comb += self.reply.eq(Cat(cycles, Const(0, 64 - len(cycles)), Const(self._call.fingerprint, 64)))

        writers = [name for name, kind in memory_ports(self._call).items() if kind == "write"]
        drained = Cat(self._is_drained(m, name, reset) for name in writers).all()
        state = self._next_state(m, reset, busy, drained)
        m.d.sync += [  # each from a register of its own, as the shell and the top level may lie far away
            self.oready.eq(state == State.IDLE),
            start.eq(state == State.STARTING),
            self.ovalid.eq(state == State.REPLYING),
        ]

    def _next_state(self, m: Module, reset: Value, busy: Value, drained: Value) -> Signal:
        state, following = Signal(State, name="state"), Signal(State, name="next_state")
        steps = {
            State.IN_RESET: (Const(1), State.IDLE),
            State.IDLE: (self.ivalid, State.STARTING),
            State.STARTING: (Const(1), State.RUNNING),  # a top level is busy from the cycle after `start`
            State.RUNNING: (~busy, State.DRAINING),
            State.DRAINING: (drained, State.REPLYING),
            State.REPLYING: (self.iready, State.IDLE),
        }
        m.d.comb += following.eq(state)
        for origin, (condition, target) in steps.items():
            with m.If((state == origin) & condition):
                m.d.comb += following.eq(target)
        with m.If(reset):
            m.d.comb += following.eq(State.IN_RESET)
        m.d.sync += state.eq(following)
        return following

    def _arguments(self, m: Module) -> dict[str, Value]:
        """Each a cycle late, like `start`."""
        members, ports = self._call.share.signature.members, {}
        for argument in self._call.arguments:
            width = members[argument.member].shape
            used = getattr(self, argument.name)[: self._address_bits if argument.is_pointer else width]
            held = register(m, used, f"{argument.name}_d1")
            ports[f"i_{argument.name}"] = Cat(held, Const(0, width - len(held)))
        return ports

    def _masters(self, m: Module) -> dict[str, Value]:
        ports: dict[str, Value] = {}
        for name, kind in memory_ports(self._call).items():
            bus, address = getattr(self, name), Signal(READ_MASTER.members["address"].shape, name=f"{name}_address_all")
            for signal, member in self._call.share.masters["rd" if kind == "read" else "wr"].members.items():
                direction = "i" if member.flow == In else "o"
                ports[f"{direction}_{name}_{signal}"] = address if signal == "address" else getattr(bus, signal)
            m.d.comb += bus.enable.eq(1), bus.address.eq(address)
            if kind == "read":
                m.d.comb += bus.write.eq(0), bus.writedata.eq(0), bus.byteenable.eq(-1)
            else:
                m.d.comb += bus.read.eq(0)
        return ports

    def _is_drained(self, m: Module, name: str, reset: Value) -> Value:
        """Three cycles late, which is sooner than the last write leads to `DRAINING`."""
        bus = getattr(self, name)
        taken = bus.write & ~bus.waitrequest
        step = register(m, Cat(taken ^ bus.writeack, ~taken & bus.writeack), f"{name}_step").as_signed()
        unacknowledged = Signal(_UNACKNOWLEDGED_BITS, name=f"{name}_unacknowledged")
        m.d.sync += unacknowledged.eq(unacknowledged + step)
        with m.If(reset):
            m.d.sync += unacknowledged.eq(0)
        return register(m, unacknowledged == 0, f"{name}_drained")


def wrapper_module(top_module: str) -> str:
    return f"{top_module}_board"


def wrapper_verilog(call: Call, top_module: str, address_bits: int) -> str:
    (verilog,) = bsp_modules(Wrapper, wrapper_module, call, top_module, address_bits).values()
    return verilog
