"""From centres and exponents to a kernel's input words.

Everything is formed in float64 and rounded once. Each quartet gets its own unit of length, a power of
two near the size of its shells, which keeps the kernel's float32 intermediates in range. The weights
undo it, so that integrals come out in hartree.
"""

import ctypes
import math
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from hw.errors import ErigenError
from hw.kernel.layout import INPUT_WORDS
from hw.lib.arith.float32 import SMALLEST_NORMAL
from hw.lib.words import FLOATS_PER_WORD
from hw.rys.fields import INPUT_FIELDS
from hw.rys.quartet import QuartetClass
from sw import rys
from sw.kernel.fast_path import fast_path
from sw.native.structures import addresses
from sw.rys import Doubles

RECORD_FLOATS = INPUT_WORDS * FLOATS_PER_WORD

# No float64 on the host overflows within these.
SMALLEST_EXPONENT = 1e-30
LARGEST_INPUT = 1e30
# Squared sizes of a quartet's shells may differ by this many powers of two. At the limit the factors of
# [ff|ff] span 2^±81, and what the kernel flushes to zero is worth less than 1e-11 hartree.
WIDEST_SPREAD = 54


def pack(
    quartet: QuartetClass, centers: Doubles, exponents: Doubles, scale: Doubles | None = None, *, first: int = 0
) -> NDArray[np.uint32]:
    """[N, 4, 3] centres in bohr and [N, 4] exponents of a canonical class -> [N, 32] in the order of `INPUT_FIELDS`.

    `scale` multiplies each quartet's integrals. Errors number the quartets from `first`.
    """
    count = len(centers)
    scale = np.ones(count) if scale is None else scale
    centers, exponents, scale = (np.ascontiguousarray(array, np.float64) for array in (centers, exponents, scale))
    if (centers.shape, exponents.shape, scale.shape) != ((count, 4, 3), (count, 4), (count,)):
        raise ErigenError(f"need shapes [N, 4, 3], [N, 4], [N], not {centers.shape}, {exponents.shape}, {scale.shape}")
    records = np.empty((count, RECORD_FLOATS), np.float32)
    refused = (_pack_in_c() or _pack_in_numpy)(quartet, centers, exponents, scale, records)
    if refused is not None:
        check_range(centers, exponents, first)
        if not np.isfinite(scale[refused]):
            raise ErigenError(f"quartet {first + refused}: its scale is {scale[refused]}")
        raise ErigenError(
            f"quartet {first + refused}: its shells differ too much in size for float32 "
            f"(exponents from {exponents[refused].min():g} to {exponents[refused].max():g})"
        )
    return records.view(np.uint32)


def check_range(centers: Doubles, exponents: Doubles, first: int = 0) -> None:
    """Refuses the first quartet that has an impossible exponent or, failing that, an impossible centre."""
    for name, values, least in (("exponent", exponents, SMALLEST_EXPONENT), ("coordinate", centers, -LARGEST_INPUT)):
        if values.size and not least <= values.min() <= values.max() <= LARGEST_INPUT:
            where = tuple(np.argwhere(~((values >= least) & (values <= LARGEST_INPUT)))[0])
            rule = "positive and finite" if least > 0 else "finite"
            raise ErigenError(
                f"quartet {first + where[0]}: shell {'abcd'[where[1]]} has the {name} {values[where]:g}, "
                f"but {name}s must be {rule}, from {least:g} to {LARGEST_INPUT:g}"
            )


@cache
def _normalisation(quartet: QuartetClass) -> float:
    """The part of the prefactor that depends on the class alone."""
    double_factorials = math.prod(math.prod(range(1, 2 * l, 2)) for l in quartet.momenta)
    return 2 / math.sqrt(math.pi * double_factorials)


@np.errstate(all="ignore")
def _pack_in_numpy(
    quartet: QuartetClass, centers: Doubles, exponents: Doubles, scale: Doubles, records: NDArray[np.float32]
) -> int | None:
    """Fills `records`, or returns the index of a quartet that cannot be packed."""
    valid = (abs(centers) <= LARGEST_INPUT).all(axis=(1, 2)) & np.isfinite(scale)
    valid &= ((exponents >= SMALLEST_EXPONENT) & (exponents <= LARGEST_INPUT)).all(axis=1)
    if not valid.all():
        return int(valid.argmin())

    A, B, C, D = np.ascontiguousarray(centers.transpose(1, 2, 0))
    a, b, c, d = exponents.T
    p, q = a + b, c + d
    hp, hq, rho = 0.5 / p, 0.5 / q, p * q / (p + q)
    AB, CD = A - B, C - D
    PA, PB, QC, QD = -b / p * AB, a / p * AB, -d / q * CD, c / q * CD
    # From the tighter shell of each pair, so that nothing cancels when those two share an atom.
    PQ = (np.where(a >= b, A, B) - np.where(c >= d, C, D)) + (np.where(a >= b, PA, PB) - np.where(c >= d, QC, QD))
    roots, weights = rys.roots_and_weights(quartet.n_rys, rho * _squared(PQ))

    # A shell's size is what one more power of x multiplies an integral by. The unit is their geometric mean.
    squared_sizes = np.array([hp + _squared(PA), hp + _squared(PB), hq + _squared(QC), hq + _squared(QD)])
    octaves, momenta = np.frexp(squared_sizes)[1], np.array(quartet.momenta)
    unit = np.ldexp(1.0, (momenta @ octaves + momenta.sum()) // max(2 * momenta.sum(), 1))

    overlaps = (16 * a * b * c * d / (p * q) ** 2) ** 0.75 * np.exp(
        -a * b / p * _squared(AB) - c * d / q * _squared(CD)
    )
    prefactor = _normalisation(quartet) * scale * np.sqrt(rho) * overlaps
    for l, exponent in zip(quartet.momenta, exponents.T, strict=True):
        prefactor *= (2 * unit * np.sqrt(exponent)) ** l
    w = prefactor * weights.T

    start = INPUT_FIELDS.index("v0")
    fields = records.T
    fields[:start] = np.vstack([PA / unit, PB / unit, QC / unit, QD / unit, PQ / unit, hp / unit**2, hq / unit**2])
    fields[start:] = 0
    fields[start::2][: quartet.n_rys] = 2 * rho * unit**2 * roots.T
    fields[start + 1 :: 2][: quartet.n_rys] = w

    alive = abs(w[0]) >= SMALLEST_NORMAL  # the first weight is the largest
    records[~alive] = 0
    too_wide = alive & (np.ptp(octaves[momenta > 0], axis=0) > WIDEST_SPREAD if momenta.any() else False)
    return int(too_wide.argmax()) if too_wide.any() else None


def _squared(vectors: Doubles) -> Doubles:
    return (vectors * vectors).sum(axis=0)


@cache
def _pack_in_c() -> Callable[[QuartetClass, Doubles, Doubles, Doubles, NDArray[np.float32]], int | None] | None:
    """The compiled twin of `_pack_in_numpy`, if there is a compiler."""
    constants = {
        "RECORD_FLOATS": RECORD_FLOATS,
        "SMALLEST_EXPONENT": SMALLEST_EXPONENT,
        "LARGEST_INPUT": LARGEST_INPUT,
        "WIDEST_SPREAD": WIDEST_SPREAD,
        "INTERVAL": rys.INTERVAL,
        "TERMS": rys.TERMS,
    }
    library = fast_path("pack", constants | {f"FIELD_{name}": i for i, name in enumerate(INPUT_FIELDS)})
    if library is None:
        return None
    library.pack.argtypes = [ctypes.POINTER(_Class), ctypes.c_int64, *[ctypes.c_void_p] * 4]
    library.pack.restype = ctypes.c_int64

    def fill(
        quartet: QuartetClass, centers: Doubles, exponents: Doubles, scale: Doubles, records: NDArray[np.float32]
    ) -> int | None:
        table = _grouped_table(quartet.n_rys)
        class_ = _Class(quartet.momenta, _normalisation(quartet), table.shape[1], len(table) - 1, table.ctypes.data)
        refused = library.pack(class_, len(records), *addresses(centers, exponents, scale, records))
        return None if refused < 0 else refused

    return fill


class _Class(ctypes.Structure):
    """`Class` of pack.c."""

    _fields_ = (
        ("momenta", ctypes.c_int64 * 4),
        ("normalisation", ctypes.c_double),
        ("n_groups", ctypes.c_int64),
        ("n_intervals", ctypes.c_int64),
        ("table", ctypes.c_void_p),
    )


@cache
def _grouped_table(n: int) -> Doubles:
    """The Rys table as [interval, group, power, 8], four (root, weight) pairs to a group. The asymptote comes last."""
    polynomials, asymptote = rys.table(n)
    pairs = np.zeros((len(polynomials) + 1, rys.TERMS, 4 * math.ceil(n / 4), 2))
    pairs[:-1, :, :n] = np.stack(np.split(polynomials, 2, axis=-1), axis=-1)
    pairs[-1, 0, :n] = asymptote.reshape(2, n).T
    return np.ascontiguousarray(pairs.reshape(len(pairs), rys.TERMS, -1, 8).swapaxes(1, 2))
