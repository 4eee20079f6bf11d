"""The engine on the device `opencl`: the 520N or, where there is no card, the emulation model."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any
from weakref import WeakKeyDictionary

from hw.engine.design import FOLDER, engine_call
from hw.engine.emulation import emulation_model
from hw.engine.spec import EngineSpec
from hw.errors import ErigenError
from hw.lib.device import DEFAULT_MAX_DSP
from sw.devices import Job, Unchanging, opencl_bitstreams
from sw.devices.opencl import open_card
from sw.devices.opencl_jobs import aligned_words
from sw.engine.card import EngineCard
from sw.engine.script import Script

# For each channel, the inputs that the card keeps for as long as the host keeps their script.
_kept: WeakKeyDictionary[Script, list[dict[str, Unchanging]]] = WeakKeyDictionary()


class OpenclEngine(EngineCard):
    """Card `number`, or that of this process's local MPI rank. Only densities and sums cross PCIe for each job."""

    def __init__(self, spec: EngineSpec, number: int | None = None) -> None:
        super().__init__(spec, self.run_job, aligned_words)
        self.programmer, self._bitstream = open_card(number), engine_bitstream(spec)
        self.programmer.bitstream(self._bitstream)  # a missing one is refused before any work
        self.cycles = 0  # counted by the card so far; none in emulation

    def with_script_kept(self, job: Job, script: Script) -> Job:
        if script not in _kept:
            shared = Unchanging(script.tables)
            _kept[script] = [{"tables": shared, "script": Unchanging(own)} for own in script.channels]
        return [{**share, **kept} for share, kept in zip(job, _kept[script], strict=True)]

    def run_jobs(self, jobs: Iterable[Job]) -> Iterator[int]:
        """The card computes one job while the last comes down and the next goes up."""
        for cycles in self.programmer.program(self._bitstream).run_jobs(jobs):
            self.cycles += cycles
            yield cycles

    def run_job(self, job: Job) -> None:
        list(self.run_jobs([job]))


def engine_bitstream(spec: EngineSpec) -> opencl_bitstreams.Build:
    if spec.target != "stratix10":
        raise ErigenError(f"the device opencl runs the target stratix10, not {spec.target}")
    call, size = engine_call(spec), "" if spec == EngineSpec.within(DEFAULT_MAX_DSP) else f" --max-dsp {spec.dsp}"
    command = f"python -m hw.build --engine{size}"
    return opencl_bitstreams.Build(call, [FOLDER], command, lambda: emulation_model(spec, call), advice=_budget_advice)


def _budget_advice(identity: Mapping[str, Any]) -> str:
    """How to ask for the engine that was built, which may be the smaller one after a fit has failed."""
    for spec in EngineSpec.sizes("stratix10"):
        if engine_call(spec).identity == identity and EngineSpec.within(spec.dsp) == spec:
            return f": to use it, give --max-dsp {spec.dsp}, or max_dsp={spec.dsp} in Python"
    return ""
