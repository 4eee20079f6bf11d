"""What the OpenCL kernel and the RTL say to each other on the route through streams.

The kernel calls the RTL's function once per cycle. Each call returns an *order*: a word to load for each channel,
and a word to store for one of them. The kernel stores at once. `LAG` calls later it loads, and hands the order back
with the loaded words. So no call waits for the one before, and the loop can be pipelined.
"""

from amaranth.lib import data

from hw.lib.device import BANK_WORDS
from hw.lib.memory.job import Share
from hw.lib.words import WORD_BITS

STEP_FUNCTION = "erigen_step"
LAG = 256  # more than the cycles of a load, and less than the words that a `Reader` asks for ahead
MOST_CHANNELS = 4

# A place is a buffer's number and a word in it. Buffers count from 1, so that the place 0 is no place.
WORD_INDEX_BITS = (BANK_WORDS - 1).bit_length()
_SLOT = 32  # a `uint`

ORDER = data.StructLayout(
    {
        "load": data.ArrayLayout(_SLOT, MOST_CHANNELS),  # places
        "store": _SLOT,  # a place
        "storing": _SLOT,  # a bit for each channel, of which at most one is set
        "ends": _SLOT,  # 1 once the job is done
        "begins": _SLOT,  # 1 in the blank order with which the kernel starts a job
    }
)
ANSWER = data.StructLayout({"word": WORD_BITS, "order": ORDER, "cycles": 64, "fingerprint": 64, "spare": 128})


def buffer_numbers(share: Share) -> dict[str, int]:
    return {key: number for number, key in enumerate((*share.inputs, *share.outputs), 1)}
