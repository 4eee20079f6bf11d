"""Writes the commands of `hw.engine.words`, for many bras or kets at once."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hw.engine.packing import Slots, as_words, packed
from hw.engine.words import BUFFERS, COMMAND, SLOTS_PER_WORD, Action
from hw.lib.words import Words


def command(
    action: Action, offset: Any = 0, words: Any = 0, buffer: str = "tables", port: int = 0, row: int | None = None
) -> Slots:
    """With a `row`, the offset counts from that row's, and the words are that row's."""
    fields = {"action": action.value, "offset": offset, "words": words, "buffer": BUFFERS.index(buffer), "port": port}
    return packed(COMMAND, {**fields, "in_row": 0 if row is None else 1 << row})[..., 0]


def command_words(commands: Sequence[Slots], words: int = 1) -> Words:
    """So many words for each element of the arrays, with its commands in order."""
    columns = np.stack(np.broadcast_arrays(*commands), axis=-1).reshape(-1, len(commands))
    return as_words(np.pad(columns, ((0, 0), (0, words * SLOTS_PER_WORD - len(commands)))))
