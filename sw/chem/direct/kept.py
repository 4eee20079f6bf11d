"""The integrals with a shell that is beyond the engine, kept from one build to the next.

Beside deep contractions, libcint takes far longer over these few than the engine over all the others.
"""

from functools import partial
from typing import Any

import numpy as np

from sw.chem import timing
from sw.chem.direct.libcint import Reordered, interruptibly
from sw.rys import Doubles

MOST_BYTES = 200e6  # for one geometry, with all its operators


def kept_bytes(mol: Any) -> float:
    reordered = Reordered.of(mol)
    starts = reordered.mol.ao_loc_nr()[reordered.first_beyond :].astype(float)
    return float(8 * np.diff(starts) @ starts[1:] ** 3)


class Kept:
    """For each such shell, (ij|kl) with i in it and j, k and l in no later shell."""

    @timing.part("integrals from libcint")
    def __init__(self, mol: Any, omega: float) -> None:
        ordered, self._order, first = Reordered.of(mol)
        ordered.omega = omega
        self._blocks = [interruptibly(partial(_block, ordered, shell)) for shell in range(first, ordered.nbas)]

    @timing.part("integrals from libcint")
    def digest(self, for_j: Doubles, for_k: Doubles) -> Doubles:
        """A `sw.densities.Digest`."""
        rows, columns = np.ix_(self._order, self._order)
        for_j, for_k = for_j[:, rows, columns], for_k[:, rows, columns]
        sums = np.zeros((len(for_j) + len(for_k), *for_j.shape[1:]))
        j, k = np.split(sums, [len(for_j)])
        for block in self._blocks:
            size, n = block.shape[:2]
            whole_j, whole_k = (
                np.ascontiguousarray(each[:, :n, :n]).reshape(len(each), n * n) for each in (for_j, for_k)
            )
            for i, integrals in enumerate(block, start=n - size):  # one function at a time, which stays in the cache
                j[:, i, :n] += whole_j @ integrals.reshape(n, n * n).T / 2
                j[:, :n, :n] += (for_j[:, i, :n] @ integrals.reshape(n, n * n)).reshape(-1, n, n) / 2
                k[:, i, :n] += whole_k @ integrals.reshape(n * n, n)
                k[:, :n, :n] += (for_k[:, i, :n] @ integrals.reshape(n * n, n).T).reshape(-1, n, n)
        sums[:, rows, columns] = sums.copy()
        return sums


def _block(mol: Any, shell: int) -> Doubles:
    """[i, j, k, l]. An integral is met once for each of its functions in the shell, so that is divided out."""
    first, n = mol.ao_loc_nr()[shell : shell + 2]
    packed = mol.intor("int2e", aosym="s2kl", shls_slice=[shell, shell + 1, *[0, shell + 1] * 3])
    larger, smaller = np.maximum.outer(*[np.arange(n)] * 2), np.minimum.outer(*[np.arange(n)] * 2)
    block = packed.take(larger * (larger + 1) // 2 + smaller, axis=2)
    inside = (np.arange(n) >= first).astype(np.int8)
    block /= 1 + inside[:, None, None] + inside[:, None] + inside
    return np.asarray(block)
