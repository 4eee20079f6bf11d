"""What the engine finds in memory, declared once for hardware and host. docs/engine.md has the story.

Each channel has four buffers, which start at multiples of 1,024 bytes. `script` lists chains of jobs, `tables` holds
pairs, programs, root tables and the commands that load them, `densities` holds tiles of D and what the server screens
jobs by, and `sums` receives tiles of J and K.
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

# The engine zeroes `sum_words` words of `sums` before it starts. A call with none does nothing.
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

MOST_FLUSHES = 4  # that a channel has under way at once


def element_index(row: Any, column: Any) -> Any:
    """Neighbours change places in the odd rows. So even and odd indices lie like the colours of a chessboard."""
    return row * BLOCK_FUNCTIONS + (column ^ row % 2)


class Action(Enum):
    """What a command does. The server drops a load of what the cluster already holds."""

    NOTHING = 0
    # These two end a visit, and read no memory.
    RUN = 1  # the offset is the job's `last_ket`
    HALT = 2
    ROW = 3  # keeps its offset and its words for later commands. Its port is the number of the row
    SUMS = 4  # names the tile of a port's sums. If that changes, they are added to the old one. No words is no tile
    # These load a cluster's memories from their start, a beat at a time ...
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
    # These are never in a buffer: the server reads for itself with them.
    CHAIN = 15
    CUTOFFS = 16
    KETS = 17
    COMMANDS = 18


ENDS_VISIT = (Action.RUN, Action.HALT)
IN_BEATS = (Action.TILE, Action.BRA_HEADERS, Action.KET_HEADERS)
IN_SLOTS = (Action.CUTOFFS, Action.KETS, Action.COMMANDS)
BUFFERS = (*SHARE.inputs, *SHARE.outputs)
OFFSET_BITS = 28  # of words: 16 GB
BRA_SHELLS = 2  # a and b, each with a row of tiles

# A command's words start at a multiple of 16, or else cross none. With bit k of `in_row`, the offset counts from that
# of row k, and the row has the number of words. So one command of a ket names its tile beside any bra.
COMMAND = data.StructLayout(
    {
        "offset": OFFSET_BITS,
        "action": Action,
        "words": range(513),
        "buffer": range(len(BUFFERS)),
        "port": range(len(PORTS)),
        "in_row": BRA_SHELLS,
    }
)

# A *visit* to a cluster carries out a bra's word of commands, then a program's, and then a ket's two, which end in RUN.
# All lie in `tables`, which starts with those of the kets.
KET_WORDS = 2
VISIT_COMMANDS = (2 + KET_WORDS) * SLOTS_PER_WORD

PAIR = range(CHUNK_ROWS)
FUNCTION = range(BLOCK_FUNCTIONS)
BLOCK = range(1024)  # more than a bank of memory has room for
KET_NUMBER = range(1 << 20)
LEVEL_SUM_BITS = 13

# A bra and a ket whose levels add up to less than a *pair cutoff* cannot pass. Each tile of the density sets one.
# `densities` starts with a slot for each ket: its strongest pair's level, its blocks, and the cutoff of its tile cd.
KET = data.StructLayout({"level": LEVEL_BITS, "blocks": data.ArrayLayout(BLOCK, 2), "pair_cutoff": LEVEL_SUM_BITS})
# A bra's tile has a row of cutoffs there. Entry x is the least of those of the tiles ab, ax and bx.
CUTOFF_BITS = 16
CUTOFFS_PER_WORD = WORD_BITS // CUTOFF_BITS

BRAS = data.StructLayout({"first": PAIR, "last": PAIR, "is_diagonal": 1})  # on the diagonal, no ket follows its bra
JOB = data.StructLayout({"last_ket": PAIR, "bras": BRAS, "pair_cutoff": LEVEL_SUM_BITS})

# Each word of `script` is a *chain*: one chunk of bras with a range of kets, of which the server finds those that can
# pass. A cluster that has ended a chain takes the next. The last one `halts`, and has only a bra's commands.
CHAIN = data.StructLayout(
    {
        "bra_commands": OFFSET_BITS,
        "bras": BRAS,
        "level": LEVEL_BITS,  # of the first bra
        "first_ket": KET_NUMBER,
        "last_ket": KET_NUMBER,
        "cutoffs": OFFSET_BITS,
        "cutoff_words": range(len(BLOCK) // CUTOFFS_PER_WORD + 1),
        "program_commands": OFFSET_BITS,  # of the first program. The others follow
        "last_program": range(1024),
        "halts": 1,
    }
)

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
SCREENING = data.StructLayout({"blur": FLOAT_BITS, "cutoff": LEVEL_SUM_BITS, "ceiling": LEVEL_SUM_BITS})
