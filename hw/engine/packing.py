"""Packs arrays of fields into the 64-bit slots of a layout, slots into words, and words into a buffer."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from amaranth.lib import data
from numpy.typing import NDArray

from hw.engine.words import SLOT_BITS, SLOTS_PER_WORD
from hw.lib.memory.avalon import BURST_WORDS
from hw.lib.words import FLOATS_PER_WORD, Words

Slots = NDArray[np.uint64]


def packed(layout: data.Layout, values: Any, slots: int = 1) -> Slots:
    """The result has the shape [..., slots], where the fields' arrays broadcast to [...].

    `values` nests like the layout, with a dictionary or a list for each level. What it leaves out is 0.
    """
    fields = [(offset, np.asarray(value).astype(np.uint64)) for offset, value in _leaves(layout, values, 0)]
    result = np.zeros((*np.broadcast_shapes(*(value.shape for _, value in fields)), slots), np.uint64)
    for offset, value in fields:
        slot, shift = divmod(offset, SLOT_BITS)
        result[..., slot] |= value << np.uint64(shift)
        if shift and slot + 1 < slots:  # the field may reach into the next slot
            result[..., slot + 1] |= value >> np.uint64(SLOT_BITS - shift)
    return result


def _leaves(layout: data.Layout, values: Any, start: int) -> Iterator[tuple[int, Any]]:
    """The first bit and the value of each plain field."""
    for key, value in values.items() if isinstance(values, dict) else enumerate(values):
        field = layout[key]
        if isinstance(field.shape, data.Layout):
            yield from _leaves(field.shape, value, start + field.offset)
            continue
        limit = field.shape.stop if isinstance(field.shape, range) else 1 << field.width
        if np.min(value, initial=0) < 0 or int(np.max(value, initial=0)) >= limit:
            raise AssertionError(f"{key} must lie from 0 to below {limit}")
        yield start + field.offset, value


def as_words(slots: Slots) -> Words:
    """In order, with zeros after the last."""
    flat = slots.ravel()
    padding = np.zeros(-len(flat) % SLOTS_PER_WORD, np.uint64)
    return np.append(flat, padding).view(np.uint32).reshape(-1, FLOATS_PER_WORD)


class Buffer:
    """Collects runs of words, each at the start of a burst."""

    def __init__(self) -> None:
        self._parts: list[Words] = []
        self._size = 0

    def add(self, words: Words) -> int:
        """Returns their offset."""
        offset, padding = self._size, -len(words) % BURST_WORDS
        self._parts += [words, np.zeros((padding, FLOATS_PER_WORD), np.uint32)]
        self._size += len(words) + padding
        return offset

    def __len__(self) -> int:
        return self._size

    @property
    def words(self) -> Words:
        return np.concatenate(self._parts)
