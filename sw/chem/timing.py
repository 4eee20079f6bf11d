"""Where a calculation's time goes. Code names its part with `part`, and a running `Stopwatch` takes note."""

import time
from collections import Counter, defaultdict
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from pyscf import lib

_running: ContextVar[tuple["Stopwatch", ...]] = ContextVar("stopwatches", default=())


class Stopwatch:
    """Time goes to the innermost part, so the parts add up to the whole."""

    def __init__(self, outermost: str) -> None:
        self.cpu_seconds: dict[str, float] = defaultdict(float)
        self.wall_seconds: dict[str, float] = defaultdict(float)
        self.visits: Counter[str] = Counter()
        self._parts, self._since = [outermost], (time.process_time(), time.perf_counter())

    @contextmanager
    def running(self) -> Iterator["Stopwatch"]:
        self._since = time.process_time(), time.perf_counter()
        token = _running.set((*_running.get(), self))
        try:
            yield self
        finally:
            _running.reset(token)
            self.lap()

    def enter(self, name: str) -> None:
        self.lap()
        self._parts.append(name)
        self.visits[name] += 1

    def leave(self) -> None:
        self.lap()
        self._parts.pop()

    def table(self) -> list[str]:
        """From the longest part to the shortest."""
        names = sorted(self.wall_seconds, key=self.wall_seconds.__getitem__, reverse=True)
        rows = [(name, self.visits[name] or "", self.wall_seconds[name], self.cpu_seconds[name]) for name in names]
        rows.append(("in all", "", sum(self.wall_seconds.values()), sum(self.cpu_seconds.values())))
        heading = f"{'':48}{'calls':>6}{'wall s':>10}{'CPU s':>10}"
        return [heading, *(f"  {name:46}{calls:>6}{wall:10.2f}{cpu:10.2f}" for name, calls, wall, cpu in rows)]

    def lap(self) -> None:
        (cpu, wall), self._since = self._since, (time.process_time(), time.perf_counter())
        self.cpu_seconds[self._parts[-1]] += self._since[0] - cpu
        self.wall_seconds[self._parts[-1]] += self._since[1] - wall


@contextmanager
def part(name: str) -> Iterator[None]:
    """Also serves as a decorator."""
    watches = _running.get()
    for watch in watches:
        watch.enter(name)
    try:
        yield
    finally:
        for watch in watches:
            watch.leave()


@contextmanager
def logged(owner: Any, what: str, rest: str) -> Iterator[None]:
    """Ends with a table in the log of a PySCF object, from `verbose=4` on. `rest` names what no other part claims."""
    with part(rest), Stopwatch(rest).running() as watch:
        yield
    lib.logger.info(owner, "erigen: the time of %s\n%s", what, "\n".join(watch.table()))
