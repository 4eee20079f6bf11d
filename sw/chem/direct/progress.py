"""A bar on stderr for work that takes long enough to want one."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple

from tqdm import tqdm

SECONDS_BEFORE_A_BAR = 2.0


class Display(NamedTuple):
    """A callback of an SCF that only shows its progress, so it does not mind cheap steps."""

    show: Callable[[dict[str, Any]], None]

    def __call__(self, state: dict[str, Any]) -> None:
        self.show(state)


@contextmanager
def build_bar(title: str, wanted: bool | None) -> Iterator[Callable[[float], None]]:
    """Yields what to call with the fraction done. `wanted` is None for a bar on a terminal only."""
    if not _is_shown(wanted):
        yield lambda _: None
        return
    style = {"bar_format": "{l_bar}{bar}| {elapsed}<{remaining}", "miniters": 0, "leave": False}
    with tqdm(desc=title, total=1.0, delay=SECONDS_BEFORE_A_BAR, file=sys.stderr, **style) as bar:
        yield lambda done: bar.update(min(done, 0.999) - bar.n)


@contextmanager
def counter(title: str, wanted: bool | None) -> Iterator[Callable[[], object]]:
    """For steps whose number is not known. Yields what to call at each."""
    if not _is_shown(wanted):
        yield _nothing
        return
    style = {"bar_format": "{desc} {n} after {elapsed}", "miniters": 0, "leave": False}
    with tqdm(desc=title, delay=SECONDS_BEFORE_A_BAR, file=sys.stderr, **style) as bar:
        yield bar.update


def _nothing() -> None:
    """Unlike a lambda, it can be pickled, as a callback may do with the object that holds it."""


def _is_shown(wanted: bool | None) -> bool:
    return bool(sys.stderr and sys.stderr.isatty() if wanted is None else wanted)
