"""CPU time by part of a calculation, and the builds that each part gave to the device."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from sw.chem import timing
from sw.chem.direct.engine import Engine
from sw.chem.scf.attached import mix_in
from sw.chem.scf.backend import Backend
from sw.chem.scf.choice import Choice
from sw.engine.build import Build, Sums
from sw.engine.tables import Tables


class Stopwatch(timing.Stopwatch):
    """Its parts are the functions that a benchmark wraps, and not those that the library names."""

    def __init__(self, outermost: str) -> None:
        super().__init__(outermost)
        self.builds: dict[str, list[Build]] = defaultdict(list)

    def restart(self) -> None:
        self.lap()
        self.cpu_seconds.clear()
        self.builds.clear()

    def timed(self, part: str, function: Callable[..., Any]) -> Callable[..., Any]:
        def as_that_part(*args: Any, **kwargs: Any) -> Any:
            self.enter(part)
            try:
                return function(*args, **kwargs)
            finally:
                self.leave()

        return as_that_part


@dataclass(frozen=True)
class TimedEngine(Engine):
    """The model in a card's place. Its parts are `jk_device`, `jk_float64`, `forces_device` and `forces_float64`."""

    watch: Stopwatch = field(kw_only=True)

    @property
    def is_the_model(self) -> bool:
        return False

    def run(self, tables: Tables, build: Build) -> Sums:
        self.watch.builds[f"{_purpose(build)}_device"].append(build)
        return self.watch.timed(f"{_purpose(build)}_device", super().run)(tables, build)

    def run_on_host(self, tables: Tables, build: Build) -> Sums:
        return self.watch.timed(f"{_purpose(build)}_float64", super().run_on_host)(tables, build)


def attached_as_to_a_card(mf: Any, watch: Stopwatch) -> Any:
    choice = replace(Choice.of("direct", "model", {}), engine=TimedEngine(watch=watch))
    return mix_in(mf, Backend(choice, mf.mol))


def _purpose(build: Build) -> str:
    return "forces" if build.kind.differentiates else "jk"
