"""What Python hands to native code. A structure is declared once, in its C++ header, and read from there."""

import ctypes
import re
from collections.abc import Mapping
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from sw.native.loader import SHARED_HEADERS

_NUMBERS = {"int32_t": ctypes.c_int32, "int64_t": ctypes.c_int64, "float": ctypes.c_float, "double": ctypes.c_double}
_COMMENT = re.compile(r"//.*")
_STRUCTURE = re.compile(r"^struct (\w+) \{(.*?)^\};", re.MULTILINE | re.DOTALL)
_METHOD = re.compile(r"^.*\)( const)? \{.*\}$", re.MULTILINE)  # of one line
_FUNCTION_POINTER = re.compile(r"\(\*(\w+)\)\(.*\)")
_DECLARATION = re.compile(r"(?:const )?(\w+)(.*)", re.DOTALL)
_FIELD = re.compile(r"\s*(\*?)\s*(\w+)(?:\[(\w+)\])?\s*")


class Structure(ctypes.Structure):
    def point_to(self, **arrays: NDArray[Any]) -> None:
        """Sets pointers, and keeps the arrays for as long as this structure lives."""
        for name, array in arrays.items():
            setattr(self, name, array.ctypes.data)
        vars(self).setdefault("arrays", []).extend(arrays.values())

    def copy_from(self, **arrays: ArrayLike) -> None:
        """As `point_to`, after bringing each array into C order and to the type that the header declares."""
        self.point_to(**{name: np.ascontiguousarray(array, self._targets[name]) for name, array in arrays.items()})


def structures_of(header: Path, lengths: Mapping[str, int] | None = None) -> Any:
    """A class for each structure of the header, and for those of tasks.h. `lengths` names the lengths of arrays."""
    types: dict[str, Any] = dict(_NUMBERS)
    text = "".join(path.read_text("utf-8") for path in (SHARED_HEADERS / "tasks.h", header))
    for name, body in _STRUCTURE.findall(_COMMENT.sub("", text)):
        fields, targets = [], {}
        declarations = _FUNCTION_POINTER.sub(r"*\1", _METHOD.sub("", body)).split(";")[:-1]
        for kind, names in (_DECLARATION.findall(declaration)[0] for declaration in declarations):
            for is_pointer, field, length in _FIELD.findall(names):
                element = ctypes.c_void_p if is_pointer else types[kind]
                fields.append((field, element * (lengths or {})[length] if length else element))
                if is_pointer and kind in _NUMBERS:
                    targets[field] = _NUMBERS[kind]
        types[name] = type(name, (Structure,), {"_fields_": fields, "_targets": targets})
    return SimpleNamespace(**types)


def addresses(*arrays: NDArray[Any] | None) -> list[int | None]:
    """Where C-contiguous arrays start."""
    return [None if array is None else _address(array) for array in arrays]


def _address(array: Any) -> int:
    try:
        return ctypes.addressof(ctypes.c_char.from_buffer(array))  # a third of the time of `array.ctypes`
    except (TypeError, ValueError):  # read-only or empty
        return array.ctypes.data
