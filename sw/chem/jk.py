"""J_kl = Σ (ij|kl) D_ji and K_il = Σ (ij|kl) D_jk in float64, from blocks stored with eightfold symmetry."""

import ctypes
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from sw.chem.shells import Indices
from sw.native.loader import if_possible, load
from sw.rys import Doubles

_J_TERMS = ("cd->ab", "ab->cd")
_K_TERMS = ("bc->ad", "ac->bd", "bd->ac", "ad->bc")


def digest(functions: Indices, blocks: Doubles, for_j: Doubles, for_k: Doubles, sums: Doubles) -> None:
    """Add to `sums` the _J_TERMS of each density in `for_j`, then the _K_TERMS of each in `for_k`.

    A term such as bc->ad is Σ (ab|cd) D_bc. A block that is its own mirror image counts half for each such mirror.
    """
    if (compiled := _compiled()) is None:
        digest_in_numpy(functions, blocks, for_j, for_k, sums)
        return
    shape, n = np.array(blocks.shape[1:], np.int64), sums.shape[-1]
    functions, blocks = np.ascontiguousarray(functions), np.ascontiguousarray(blocks)
    for_j, for_k = np.ascontiguousarray(for_j), np.ascontiguousarray(for_k)
    compiled(len(blocks), shape, functions, blocks, n, len(for_j), for_j, len(for_k), for_k, sums)


def digest_in_numpy(functions: Indices, blocks: Doubles, for_j: Doubles, for_k: Doubles, sums: Doubles) -> None:
    a, b, c, d = functions.T
    mirrors = np.sum([a == b, c == d, (a == c) & (b == d)], axis=0)
    blocks = blocks * (0.5**mirrors).reshape(-1, 1, 1, 1, 1)
    rows = {shell: functions[:, s, None] + np.arange(blocks.shape[1 + s]) for s, shell in enumerate("abcd")}

    @cache
    def places(shells: str) -> Indices:
        return rows[shells[0]][:, :, None] * sums.shape[-1] + rows[shells[1]][:, None, :]

    for number, (density, total) in enumerate(zip([*for_j, *for_k], sums, strict=True)):
        for term in _J_TERMS if number < len(for_j) else _K_TERMS:
            given, wanted = term.split("->")
            products = np.einsum(f"nabcd,n{given}->n{wanted}", blocks, density.take(places(given)))
            np.add.at(total.reshape(-1), places(wanted).ravel(), products.ravel())


@cache
def _compiled() -> Any:
    source = Path(__file__).with_suffix(".c")
    function = if_possible(lambda: load(source, ["-O2"]).digest, "build J and K with NumPy, which is slower")
    if function is None:
        return None
    count, indices, floats = ctypes.c_int64, *(np.ctypeslib.ndpointer(kind, flags="C") for kind in (np.int64, float))
    function.argtypes = [count, indices, indices, floats, count, count, floats, count, floats, floats]
    function.restype = None
    return function
