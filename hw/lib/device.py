"""What the 520N offers a kernel, and how memories map to it."""

from typing import NamedTuple

from hw.lib.words import WORD_BYTES


class Resources(NamedTuple):
    dsp: int
    m20k: int
    alms: int
    registers: int


# The board support package (BSP), or OpenCL shell, is the PCIe and memory logic that every bitstream contains.
LEFT_BY_BSP = Resources(dsp=4713, m20k=9094, alms=705_500, registers=2_822_000)
USABLE_SHARE = 0.6  # of the M20Ks, ALMs and registers: fuller designs may not route
DEFAULT_MAX_DSP = 3100  # float32 designs of this size have reached 300 MHz on the 520N

BANKS, BANK_BYTES = 4, 8 << 30  # of DDR4. Each memory channel has a bank to itself
BANK_WORDS = BANK_BYTES // WORD_BYTES  # all the buffers of a channel together have fewer

CLOCK_MHZ = 300  # assumed in projections, unless the user names another
ENGINE_CLOCK_MHZ = 250  # assumed for the engine: what designs with as many M20Ks have reached
SLOWEST_MHZ, FASTEST_MHZ = 1, 1000  # that a user may name
MEMORY_MHZ = 300  # million words per second and channel, whatever the design's clock
MEMORY_EFFICIENCY = 0.87  # published measurements reach 66 to 69 of 76.8 GB/s
TURNAROUND_CYCLES = 8  # assumed: a memory idles so long between reading and writing
PCIE_BYTES_PER_SECOND = 6.3e9

MOST_LOADS = 512  # on any net but the clock
# Quartus keeps a register with these attributes apart from its equals, and may still retime it (Intel 683353).
NOT_MERGED = {"dont_merge": 1, "preserve_syn_only": 1}

MLAB_DEPTH, MLAB_WIDTH, ALMS_PER_MLAB = 32, 20, 10
LOGIC_ROM_DEPTH = 64  # one LUT6 for each bit
_M20K_SHAPES = ((512, 40), (1024, 20), (2048, 10))


def m20k_blocks(width: int, depth: int) -> int:
    return min(-(-depth // rows) * -(-width // columns) for rows, columns in _M20K_SHAPES)


def ram_blocks(width: int, depth: int) -> tuple[int, int]:
    """The M20Ks and the MLABs that a RAM takes."""
    return (0, -(-width // MLAB_WIDTH)) if depth <= MLAB_DEPTH else (m20k_blocks(width, depth), 0)
