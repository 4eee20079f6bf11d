"""Where the engine runs. Every device gives the same bits."""

from hw.engine.spec import EngineSpec
from hw.lib.device import DEFAULT_MAX_DSP
from sw.devices import parse_device
from sw.engine.matrices import Run

# Without a size, a simulation takes one small cluster: the bits are the same, and it is built in seconds.
SIMULATED_MAX_DSP = 72


def open_engine(name: str, max_dsp: int | None = None) -> Run:
    """A device's module is imported only when it is opened."""
    kind, card = parse_device(name)
    default = SIMULATED_MAX_DSP if kind == "verilator" else DEFAULT_MAX_DSP
    spec = EngineSpec.within(default if max_dsp is None else max_dsp)
    if kind == "verilator":
        from sw.engine.simulation import SimulatedEngine

        return SimulatedEngine(spec)
    if kind == "opencl":
        from sw.engine.opencl import OpenclEngine

        return OpenclEngine(spec, card)
    from sw.engine.model import run_model

    return run_model
