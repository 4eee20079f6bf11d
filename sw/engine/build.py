"""One build as every device takes it: what to compute, from which densities, and which quartets to skip."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hw.engine.limits import NO_CEILING, UNIT_LEVEL
from hw.engine.programs import CLASSES, Kind, Momenta
from hw.errors import ErigenError
from sw.engine.levels import Levels
from sw.engine.tables import Tables
from sw.ragged import Indices

Sums = NDArray[np.int64]  # [density, 2, n, n]: the two matrices of `Kind.sum_matrix`, modulo 2^SUM_BITS


@dataclass(frozen=True, eq=False)
class Build:
    """A quartet's *weight* is the largest level on its six ports, or for forces the largest product of two partners.

    It is computed if `cutoff` ≤ bra's level + ket's level + weight < `ceiling`. By the same test against `cutoff`,
    with a tail's level in place of the pair's, the weakest primitive pairs of each side are left out.
    """

    kind: Kind
    densities: NDArray[np.floating]  # [density, 2, n, n]: for Coulomb and exchange ports. The engine takes float32
    levels: Levels  # [2, shell, shell] likewise, the same for all densities. They are 0 for ports that `kind` lacks
    cutoff: int
    ceiling: int = NO_CEILING
    blur: float = 0.0  # 1/(2ω²) for the operator erf(ωr)/r
    rank: int = 0  # of `ranks` devices that share the build
    ranks: int = 1
    floor: int = 0  # quartets below it are left out too, but tails are not. It is for the host: a card refuses it

    def weight_up_to(self, level: ArrayLike) -> Indices:
        """The largest that a quartet can have if no port's level is above `level`."""
        level = np.asarray(level, np.int64)
        return np.maximum(2 * level - UNIT_LEVEL, 0) if self.kind.differentiates else level

    @cached_property
    def largest_weight(self) -> int:
        return int(self.weight_up_to(self.levels.max()))

    @property
    def pair_cutoff(self) -> int:
        """A bra and a ket whose levels add up to less cannot pass, whatever density they meet."""
        return self.cutoff - self.largest_weight


def jobs(tables: Tables, pair_cutoff: int, rank: int = 0, ranks: int = 1) -> Iterator[tuple[Momenta, Indices, Indices]]:
    """For each class that has any: the bra chunk and the ket chunk of each job of this rank that may hold a quartet."""
    for momenta in CLASSES:
        bras, kets = tables.chunks_of(*momenta[:2])[:, None], tables.chunks_of(*momenta[2:])
        wanted = (tables.chunk_level[bras] >= pair_cutoff - tables.chunk_level[kets]) & (kets <= bras)
        i, j = np.nonzero(wanted & ((bras + kets) % ranks == rank) if ranks > 1 else wanted)
        if len(i):
            yield momenta, bras[i, 0], kets[j]


def overflow_error() -> ErigenError:
    return ErigenError("an integral overflowed float32 or is not a number: check the basis for extreme exponents")
