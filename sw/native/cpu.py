"""What this CPU can run. No compiler is asked, as a node may have none."""

import platform
import re
from contextlib import suppress
from functools import cache
from importlib import import_module
from pathlib import Path

import numpy as np

IS_X86 = platform.machine() == "x86_64"

_NUMPYS_NAMES = {"fma": "FMA3"}
_FEATURES = re.compile(r"^(?:flags|Features|isa|cpu)\s*:(.*)", re.MULTILINE)


def has(feature: str) -> bool:
    """By the compiler's name for it. NumPy has asked the CPU, and whether the system saves the registers."""
    core = "core" if np.__version__.startswith("1.") else "_core"
    features = import_module(f"numpy.{core}._multiarray_umath").__cpu_features__
    return bool(features.get(_NUMPYS_NAMES.get(feature, feature.upper())))


@cache
def identity() -> str:
    """CPUs that agree in this run the same instructions."""
    with suppress(OSError), Path("/proc/cpuinfo").open() as lines:
        if found := next(filter(None, map(_FEATURES.match, lines)), None):
            return found[1]
    return platform.node()
