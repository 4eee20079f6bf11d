"""A molecule's integrals, computed once and kept compressed."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sw.chem.jk import digest
from sw.chem.memory import require_memory
from sw.chem.shells import Basis, Indices
from sw.chem.store.chunk import LARGE, Chunk, block_bytes
from sw.chem.store.integrals import Progress, Source, Tally
from sw.chem.store.screening import ClassWork, work_by_class
from sw.rys import Doubles

_SMALLER = "use direct mode (jk='direct' or --jk direct), fewer bits, a smaller basis or more nodes"


@dataclass(eq=False)
class Store:
    """All chunks of a molecule, or one rank's share of them."""

    basis: Basis
    device: str
    options: dict[str, Any]
    functions: dict[str, Indices] = field(default_factory=dict)  # by pair class, "dp": `PairList.functions`
    chunks: list[tuple[str, Chunk]] = field(default_factory=list)  # each with the name of its class
    tallies: dict[str, Tally] = field(default_factory=dict)
    finish_in_float64: bool = False  # nobody asked for the store, so its errors need not reach the result

    @classmethod
    def compute(
        cls, basis: Basis, source: Source, share: tuple[int, int] = (0, 1), progress: Progress | None = None
    ) -> "Store":
        store = cls(basis, source.device_name, source.options)
        for work, blocks in source.blocks(basis, work_by_class(basis), store.tallies, share, progress):
            chunk = Chunk.compress(blocks.bra, blocks.ket, blocks.values, source.options["bits"])
            store.chunks.append((work.quartet.name, chunk))
            store.functions |= {work.quartet.name[:2]: work.bras.functions, work.quartet.name[2:]: work.kets.functions}
        return store

    @property
    def n_bytes(self) -> int:
        return sum(chunk.n_bytes for _, chunk in self.chunks)

    @property
    def n_integrals(self) -> int:
        return sum(chunk.n_integrals for _, chunk in self.chunks)

    def blocks(self) -> Iterator[tuple[Indices, Doubles]]:
        """Chunk by chunk: the first function of each shell as [N, 4], and the blocks."""
        for name, chunk in self.chunks:
            bra, ket = chunk.pairs()
            sides = [self.functions[name[:2]].take(bra, axis=0), self.functions[name[2:]].take(ket, axis=0)]
            yield np.hstack(sides), chunk.blocks()

    def digest(self, for_j: Doubles, for_k: Doubles) -> Doubles:
        """This store's terms of `sw.chem.jk.digest`. Those of several ranks add up."""
        sums = np.zeros((len(for_j) + len(for_k), *for_j.shape[1:]))
        for functions, blocks in self.blocks():
            digest(functions, blocks, for_j, for_k, sums)
        return sums


def require_room(basis: Basis, bits: int | None, allowed: float | None = None, share: float = 1.0) -> None:
    """Refuse a store of which `share` would not fit on this machine."""
    what = f"the store of {basis.n_functions:,} functions"
    # The cheap bound comes first: for a huge molecule even the list of pairs would not fit.
    require_memory(share * _least_bytes(basis, bits), f"just the one-centre part of {what}", advice=_SMALLER)
    require_memory(share * estimated_bytes(basis, bits), what, allowed, advice=_SMALLER)


def estimated_bytes(basis: Basis, bits: int | None) -> float:
    def of(work: ClassWork) -> float:
        size = math.prod(map(basis.shell_size, work.quartet.momenta))
        return work.count_above() * block_bytes(size, bits) + (work.count_above(LARGE) * size if bits else 0)

    return sum(map(of, work_by_class(basis)))


def _least_bytes(basis: Basis, bits: int | None) -> float:
    """Two pairs that each sit on one centre survive screening at any distance."""
    functions: Counter[bytes] = Counter()
    for center, (l, _, shells) in zip(basis.centers, basis.shapes.tolist(), strict=True):
        functions[center.tobytes()] += basis.shell_size(l) * shells
    pairs = sum(n * (n + 1) // 2 for n in functions.values())
    return pairs**2 / 2 * (bits or 32) / 8
