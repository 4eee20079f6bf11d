"""Benchmarks run each contender in a new process, so that none inherits another's caches or memory."""

import multiprocessing
import os
import resource
import sys
from collections.abc import Callable, Mapping
from concurrent.futures import ProcessPoolExecutor
from typing import Any, TypeVar
from unittest.mock import patch

Result = TypeVar("Result")


def in_a_new_process(work: Callable[..., Result], *args: Any, environment: Mapping[str, str] | None = None) -> Result:
    context = multiprocessing.get_context("spawn")
    with patch.dict(os.environ, environment or {}), ProcessPoolExecutor(1, context) as pool:
        return pool.submit(work, *args).result()


def peak_bytes() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
