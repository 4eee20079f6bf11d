"""The engines of a team, as one device."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache
from numbers import Integral, Real

from hw.errors import ErigenError
from sw.chem import timing
from sw.chem.direct.progress import build_bar
from sw.chem.team import Team
from sw.devices import parse_device
from sw.engine.build import Build, Sums
from sw.engine.devices import open_engine
from sw.engine.jk import THRESHOLD
from sw.engine.model import run_exact
from sw.engine.tables import Tables

_HOST = "the host"


@dataclass(frozen=True)
class Engine:
    """Each rank opens its device at the first build. Their integer sums add up to the same bits as one device's."""

    device: str = "model"
    max_dsp: int | None = None
    threshold: float = THRESHOLD
    team: Team = field(default_factory=Team, compare=False)
    progress: bool | None = None  # None shows it on a terminal

    def __post_init__(self) -> None:
        parse_device(self.device)
        if not (isinstance(self.threshold, Real) and 0 <= self.threshold < 1):
            raise ErigenError(f"threshold must be a number from 0 to below 1, such as 1e-10, not {self.threshold!r}")
        if self.max_dsp is not None and not (isinstance(self.max_dsp, Integral) and self.max_dsp > 0):
            raise ErigenError(f"max_dsp must be a positive whole number, not {self.max_dsp!r}")

    @property
    def is_the_model(self) -> bool:
        return self.device == "model"

    @property
    def is_this_cpu_alone(self) -> bool:
        return self.is_the_model and self.team.size == 1

    def run(self, tables: Tables, build: Build) -> Sums:
        """A `sw.engine.matrices.Run`."""
        with timing.part(device_part(build)):
            return self._spread(tables, build, self.device)

    def run_on_host(self, tables: Tables, build: Build) -> Sums:
        """The same in float64, on each rank's CPU."""
        with timing.part(f"{_purpose(build)} in float64 on the host"):
            return self._spread(tables, build, _HOST)

    def _spread(self, tables: Tables, build: Build, device: str) -> Sums:
        def on_every_rank() -> Sums:
            if self.team.held.get("tables") is not tables:
                self.team.everywhere(_keep_here, tables)
            return self.team.everywhere(_run_here, build, device, self.max_dsp, self.progress, summed=True)

        if self.team.size == 1:
            return _run(tables, build, device, self.max_dsp, self.progress)
        return self.team.together(on_every_rank)


def device_part(build: Build) -> str:
    """The name under which the device's time for a build is logged."""
    return f"{_purpose(build)} on the device"


def _purpose(build: Build) -> str:
    return "forces" if build.kind.differentiates else "J and K"


@cache
def _opened(device: str, max_dsp: int | None) -> Callable[..., Sums]:
    return run_exact if device == _HOST else open_engine(device, max_dsp)


def _run(tables: Tables, build: Build, device: str, max_dsp: int | None, progress: bool | None) -> Sums:
    run = _opened(device, max_dsp)
    if "progress" not in inspect.signature(run).parameters:
        return run(tables, build)
    with build_bar(f"Integrals on {device}", progress) as show:
        return run(tables, build, progress=show)


def _keep_here(team: Team, tables: Tables) -> None:
    team.held["tables"] = tables


def _run_here(team: Team, build: Build, device: str, max_dsp: int | None, progress: bool | None) -> Sums:
    share = replace(build, rank=team.rank, ranks=team.size)
    return _run(team.held["tables"], share, device, max_dsp, progress if team.rank == 0 else False)
