"""The sizes that decide the engine's bits. They are the same at every engine size, and on the CPU."""

BLOCK_FUNCTIONS = 32  # a block holds shells of one angular momentum; a tile of a matrix is a block by a block
CHUNK_ROWS = 512  # primitive pairs in a chunk of bras or of kets: the depth of an M20K
MOST_DEPTH = 9  # primitive pairs in a pair. A deeper contraction is cut into pieces, each a pair of its own
MOST_ROOTS = 7

# A quartet meets six tiles. Its sums for one port take their density from the other port of the same couple.
PORTS = (("a", "b"), ("c", "d"), ("a", "c"), ("b", "d"), ("a", "d"), ("b", "c"))  # the shells of row and column
PORT_NAMES = tuple(map("".join, PORTS))
COULOMB_PORTS, EXCHANGE_PORTS = (0, 1), (2, 3, 4, 5)
TWIN_PORTS = (0, 2)  # ab and ac have the most elements, and move two at a time
MOVERS = len(PORTS) + len(TWIN_PORTS)
MOST_STEPS = 32  # in which a port moves the elements of one program

# Screening works on levels: a magnitude x has the level ⌈8 log₂ x⌉ + 768, and 0 stands for nothing at all.
LEVEL_BITS = 10
LEVELS_PER_OCTAVE = 8
UNIT_LEVEL = 768
NO_CEILING = 4095  # above any sum of three or four levels that can pass

# A float32 term is cut towards zero to a whole number, and added modulo 2^63. Bit 63 of a sum marks an overflow.
SUM_BITS = 63
TERM_BITS = 62  # a term of 2^62 or more, infinity and NaN are overflows


def partner(port: int) -> int:
    return port ^ 1
