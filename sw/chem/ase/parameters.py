"""The calculator's parameters: their defaults, and what each may be."""

import difflib
import math
import os
from collections.abc import Callable
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np

from hw.errors import ErigenError
from sw.chem.method import CONVERGENCE


class _Kind(NamedTuple):
    description: str
    accepts: Callable[[Any], bool]
    plain: Callable[[Any], Any]  # a path or one of NumPy's numbers would not fit in a trajectory's JSON


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value)


def _whole(description: str, least: float = -math.inf, most: float = math.inf) -> _Kind:
    def accepts(value: Any) -> bool:
        return _is_number(value) and (isinstance(value, Integral) or value == round(value)) and least <= value <= most

    return _Kind(description, accepts, int)


_NAME = _Kind("a name", lambda value: isinstance(value, str), str)
_NAME_OR_FILE = _Kind("a name or a file", lambda value: isinstance(value, str | os.PathLike) and value != "", os.fspath)
_SWITCH = _Kind("True or False", lambda value: isinstance(value, bool | np.bool_), bool)
_FRACTION = _Kind("a number between 0 and 1", lambda value: _is_number(value) and 0 < value < 1, float)
_LEVEL = _whole("a whole number from 0 to 9", 0, 9)

# Name: the kind, and the default. Where that is None, None may be given too.
_PARAMETERS: dict[str, tuple[_Kind, Any]] = {
    "method": (_NAME, "hf"),
    "dispersion": (_NAME, None),
    "basis": (_NAME_OR_FILE, None),
    "cartesian": (_SWITCH, None),
    "charge": (_whole("a whole number"), None),
    "spin": (_whole("the number of unpaired electrons", least=0), None),
    "device": (_NAME, "model"),
    "precision": (_NAME, "auto"),
    "threshold": (_FRACTION, None),
    "quadrature": (_SWITCH, True),
    "cheap_steps": (_SWITCH, True),
    "grid_level": (_LEVEL, None),
    "grid_response": (_SWITCH, False),
    "conv_tol": (_FRACTION, CONVERGENCE),
    "max_cycles": (_whole("a positive whole number", least=1), 100),
    "verbose": (_LEVEL, 0),
    "setup": (_Kind("a function that takes PySCF's mean-field object", callable, lambda value: value), None),
}

DEFAULTS = {name: default for name, (_, default) in _PARAMETERS.items()}


def checked(given: dict[str, Any]) -> dict[str, Any]:
    """The same parameters, in Python's own types."""
    return {name: _checked_value(name, value) for name, value in given.items()}


def _checked_value(name: str, value: Any) -> Any:
    if name not in _PARAMETERS:
        similar = difflib.get_close_matches(name, _PARAMETERS, n=1)
        hint = f"did you mean {similar[0]}?" if similar else f"the parameters are {', '.join(_PARAMETERS)}"
        raise ErigenError(f"unknown parameter {name!r}: {hint}")
    kind, default = _PARAMETERS[name]
    if value is None and default is None:
        return None
    if not kind.accepts(value):
        raise ErigenError(f"{name} must be {kind.description}, not {value!r}")
    return kind.plain(value)
