"""Stacks of real or complex densities of any symmetry, as the real parts that a pass over the integrals takes."""

from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hw.errors import ErigenError
from sw.ragged import Indices
from sw.rys import Doubles

Digest = Callable[[Doubles, Doubles], Doubles]  # densities for J and K -> their sums over an eighth of the quartets
JK = tuple[NDArray[Any] | None, NDArray[Any] | None]  # None for the one that was not asked for

_ROUNDING = 1e-14  # a part of a density this small beside the whole is noise
_LARGEST_DENSITY = 1e140  # products of two must stay within float64
_ELEMENTS_AT_ONCE = 1 << 23
_SIZES_AT_ONCE = 1e4  # the ratio of densities that may share a build
_LEAST_BATCH = 4  # the spin blocks of one generalised density


def coulomb_and_exchange(
    digest_all: Digest, densities: ArrayLike, n: int, with_j: bool = True, with_k: bool = True
) -> JK:
    """J and K of real or complex densities [..., n, n] of any symmetry, in one pass over the integrals."""
    given = checked(densities, n)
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
    stack = checked(densities, n).reshape(-1, n, n)
    stack = stack.astype(complex if np.iscomplexobj(stack) else float)
    for density in stack:
        if np.abs(density - density.T).max() <= _ROUNDING * np.abs(density).max():
            density[:] = (density + density.T) / 2
    return stack


def batch_size(n: int) -> int:
    """How many densities of n functions share a build."""
    return max(_LEAST_BATCH, _ELEMENTS_AT_ONCE // n**2)


def in_batches(build: Callable[[ArrayLike], JK], densities: ArrayLike, n: int) -> JK:
    """A build makes a dozen copies of each density, which a large stack, as for a Hessian, has no room for.

    Its densities also share one fixed-point scale, so a huge one would take the digits of the others.
    """
    given, step = checked(densities, n), batch_size(n)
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


def checked(densities: ArrayLike, n: int) -> NDArray[Any]:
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
