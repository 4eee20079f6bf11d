"""What the engine finds in memory, declared once for hardware and host. docs/engine.md has the story.

Each channel has four buffers, which start at multiples of 1,024 bytes. `script` says what to move and when to run,
`tables` holds pairs, programs and root tables, `densities` holds tiles of D, and `sums` receives tiles of J and K.
"""

from enum import Enum
from typing import Any

from amaranth.lib import data

from hw.engine.instructions import MOST_INSTRUCTIONS
from hw.engine.limits import (
    BLOCK_FUNCTIONS,
    CHUNK_ROWS,
    LEVEL_BITS,
    MOST_DEPTH,
    MOST_ROOTS,
    MOST_STEPS,
    MOVERS,
    PORTS,
    SUM_BITS,
)
from hw.lib.memory.job import Share
from hw.lib.words import FLOAT_BITS, WORD_BITS

FORMAT_VERSION = 2

# The engine zeroes `sum_words` words of `sums` before it starts. A job with none is empty.
SHARE = Share(numbers=("sum_words",), inputs=("script", "tables", "densities"), outputs=("sums",), reads_back=True)

BEAT_BITS = 128  # tiles and headers reach a cluster a quarter of a word at a time
SLOT_BITS = 64  # of a command, an instruction, and an element of a tile
SLOTS_PER_WORD = WORD_BITS // SLOT_BITS
BEATS_PER_WORD = WORD_BITS // BEAT_BITS

# A tile lies row by row, as `element_index` says. An element of `densities` has the level of its two shells if it
# is their first.
TILE_WORDS = BLOCK_FUNCTIONS**2 // SLOTS_PER_WORD
DENSITY = data.StructLayout({"value": FLOAT_BITS, "level": LEVEL_BITS})
SUM = data.StructLayout({"value": SUM_BITS, "overflowed": 1})

# A cluster that waits is given a *visit* of the script: the one that its last visit linked to, or else the next of
# those that the script starts with. So it follows a chain of visits to its end, and then takes the next chain.
VISIT_WORDS = 2
VISIT_COMMANDS = VISIT_WORDS * SLOTS_PER_WORD
MOST_FLUSHES = 4  # in a visit. They must all name different tiles


def element_index(row: Any, column: Any) -> Any:
    """Neighbours change places in the odd rows. So even and odd indices lie like the colours of a chessboard."""
    return row * BLOCK_FUNCTIONS + (column ^ row % 2)


class Action(Enum):
    """The last command of a visit, and no other, is RUN, PAUSE or HALT. These three read no memory."""

    NOTHING = 0  # with an offset other than 0, it links to the visit there
    RUN = 1  # the offset is a `JOB`
    PAUSE = 2  # run nothing
    HALT = 3
    FLUSH = 4  # add a port's sums to the tile in memory, and clear them
    # The others load a cluster's memories from their start, a beat at a time ...
    TILE = 5  # of one port
    BRA_HEADERS = 6
    KET_HEADERS = 7
    # ... or a word at a time.
    STEPS = 8
    BRA_ROWS = 9
    KET_ROWS = 10
    CODE = 11
    ROOTS = 12  # an entry at the start of each word
    SETTINGS = 13
    SCREENING = 14
    VISIT = 15  # never in a script: the channel fetches visits with it


ENDS_VISIT = (Action.RUN, Action.PAUSE, Action.HALT)
IN_BEATS = (Action.TILE, Action.BRA_HEADERS, Action.KET_HEADERS)
BUFFERS = (*SHARE.inputs, *SHARE.outputs)
OFFSET_BITS = 28  # of words: 16 GB

# A command's words start at a multiple of 16, or else cross none.
COMMAND = data.StructLayout(
    {"offset": OFFSET_BITS, "action": Action, "words": range(513), "buffer": range(4), "port": range(len(PORTS))}
)

PAIR = range(CHUNK_ROWS)
FUNCTION = range(BLOCK_FUNCTIONS)
JOB = data.StructLayout({"first_bra": PAIR, "last_bra": PAIR, "last_ket": PAIR, "is_diagonal": 1})

HEADER = data.StructLayout(
    {
        "tails": data.ArrayLayout(LEVEL_BITS, MOST_DEPTH),
        "first_row": range(CHUNK_ROWS),
        "functions": data.ArrayLayout(FUNCTION, 2),  # where its two shells start within their blocks
    }
)

# In a step, each mover brings the density at `read` and may add a result at `write`. Both count from the quartet's
# shells, unless the port's flags say that `write` counts from the tile's corner.
_PLACE = data.StructLayout({"row": range(10), "column": range(10)})
MOVE = data.StructLayout({"read": _PLACE, "write": _PLACE, "writes": 1})
STEP = data.StructLayout(
    {"moves": data.ArrayLayout(MOVE, MOVERS), "from_row_shell": len(PORTS), "from_column_shell": len(PORTS)}
)

SECTIONS = ("once", "before", "primitive", "item", "closing", "after")
TABLE_ROW = range(MOST_ROOTS + 1)
TIMER_BITS = 13
TIMER_LAG = 3  # a wait is stored as its cycles less this

SETTINGS = data.StructLayout(
    {
        **{f"{section}_start": range(MOST_INSTRUCTIONS) for section in SECTIONS},
        **{f"{what}_wait": TIMER_BITS for what in (*SECTIONS, "last_item", "transfer")},
        "last_root_row": TABLE_ROW,
        "last_step": range(MOST_STEPS),
        "ports": len(PORTS),  # a bit for each port whose levels count
        "differentiates": 1,  # and so has the section `before`
        "has_primitive": 1,
        "has_closing": 1,
        "closing_has_record": 1,
    }
)

# For forces, a weight is the plain sum of two levels, so the host adds `UNIT_LEVEL` to `cutoff` and `ceiling`.
LEVEL_SUM_BITS = 13
SCREENING = data.StructLayout(
    {"blur": FLOAT_BITS, "cutoff": LEVEL_SUM_BITS, "ceiling": LEVEL_SUM_BITS, "pair_cutoff": LEVEL_SUM_BITS}
)
