"""J_kl = Σ (ij|kl) D_ji and K_il = Σ (ij|kl) D_jk in float64, from blocks stored with eightfold symmetry."""

import ctypes
from collections.abc import Callable
from functools import cache, reduce
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hw.errors import ErigenError
from sw.chem.shells import Indices
from sw.native.loader import if_possible, load
from sw.rys import Doubles

Digest = Callable[[Doubles, Doubles], Doubles]  # densities for J and for K -> the sums of `digest` over all blocks
JK = tuple[NDArray[Any] | None, NDArray[Any] | None]  # None for the one that was not asked for

_ROUNDING = 1e-14  # a part of a density this small beside the whole is noise
_LARGEST_DENSITY = 1e140  # products of two must stay within float64
_ELEMENTS_AT_ONCE = 1 << 23
_SIZES_AT_ONCE = 1e4  # the ratio of densities that may share a build
_LEAST_BATCH = 4  # the spin blocks of one generalised density
_J_TERMS = ("cd->ab", "ab->cd")
_K_TERMS = ("bc->ad", "ac->bd", "bd->ac", "ad->bc")


def coulomb_and_exchange(
    digest_all: Digest, densities: ArrayLike, n: int, with_j: bool = True, with_k: bool = True
) -> JK:
    """J and K of real or complex densities [..., n, n] of any symmetry, in one pass over the integrals."""
    given = _checked(densities, n)
    stack = given.reshape(-1, n, n)
    is_complex = np.iscomplexobj(stack)
    reals = np.concatenate([stack.real, stack.imag] if is_complex else [stack]).astype(float)

    # Each part's J and K have the part's own symmetry, which supplies the other half of the eight permutations.
    symmetric, antisymmetric = (reals + reals.swapaxes(-1, -2)) / 2, (reals - reals.swapaxes(-1, -2)) / 2
    noise = _ROUNDING * np.abs(reals).max(axis=(1, 2))
    even, odd = (np.flatnonzero(~(np.abs(part).max(axis=(1, 2)) <= noise)) for part in (symmetric, antisymmetric))
    for_j = symmetric[even] if with_j else symmetric[:0]
    for_k = np.concatenate([symmetric[even], antisymmetric[odd]]) if with_k else symmetric[:0]
    j_sums, k_even, k_odd = np.split(digest_all(for_j, for_k), [len(for_j), len(for_j) + len(even)])

    def assembled(*parts: tuple[Indices, Doubles]) -> NDArray[Any]:
        total = np.zeros_like(reals)
        for which, part in parts:
            total[which] += part
        return (total[: len(stack)] + 1j * total[len(stack) :] if is_complex else total).reshape(given.shape)

    return (
        assembled((even, 2 * (j_sums + j_sums.swapaxes(-1, -2)))) if with_j else None,
        assembled((even, k_even + k_even.swapaxes(-1, -2)), (odd, k_odd - k_odd.swapaxes(-1, -2))) if with_k else None,
    )


def density_stack(densities: ArrayLike, n: int) -> NDArray[Any]:
    """A copy as [density, n, n]. What is symmetric but for rounding becomes exactly so, and so do its differences."""
    stack = _checked(densities, n).reshape(-1, n, n)
    stack = stack.astype(complex if np.iscomplexobj(stack) else float)
    for density in stack:
        if np.abs(density - density.T).max() <= _ROUNDING * np.abs(density).max():
            density[:] = (density + density.T) / 2
    return stack


def in_batches(build: Callable[[ArrayLike], JK], densities: ArrayLike, n: int) -> JK:
    """A build makes a dozen copies of each density, which a large stack, as for a Hessian, has no room for.

    Its densities also share one fixed-point scale, so a huge one would take the digits of the others.
    """
    given, step = _checked(densities, n), max(_LEAST_BATCH, _ELEMENTS_AT_ONCE // n**2)
    stack = given.reshape(-1, n, n)
    sizes = np.log(np.maximum(np.abs(stack).max(axis=(1, 2)), 1), dtype=float) // np.log(_SIZES_AT_ONCE)
    alike = [np.flatnonzero(sizes == size) for size in np.unique(sizes)]
    batches = [members[first : first + step] for members in alike for first in range(0, len(members), step)]
    if len(batches) <= 1:
        return build(given)
    order = np.argsort(np.concatenate(batches))
    j, k = (
        None if parts[0] is None else np.concatenate(parts)[order].reshape(given.shape)
        for parts in zip(*(build(stack[batch]) for batch in batches), strict=True)
    )
    return j, k


def joined(parts: list[Digest]) -> Digest:
    """Of digests that each cover some of the quartets."""
    return lambda for_j, for_k: reduce(np.add, (part(for_j, for_k) for part in parts))


def _checked(densities: ArrayLike, n: int) -> NDArray[Any]:
    try:
        given = np.asarray(densities)
    except ValueError:
        raise ErigenError(f"the densities differ in shape, and each must be [{n}, {n}]") from None
    if given.shape[-2:] != (n, n):
        raise ErigenError(f"a density of this molecule has the shape [..., {n}, {n}], not {list(given.shape)}")
    if given.dtype.kind not in "biufc":
        raise ErigenError(f"a density holds numbers, not {given.dtype}")
    if not float(np.abs(given).max(initial=0)) < _LARGEST_DENSITY:
        fault = "numbers too large to compute with" if np.isfinite(given).all() else "an infinity or a NaN"
        raise ErigenError(f"the density holds {fault}")
    return given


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
