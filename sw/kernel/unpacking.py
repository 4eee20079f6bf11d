"""From a kernel's output words to integrals in hartree."""

import ctypes
from collections.abc import Callable
from functools import cache

import numpy as np
from numpy.typing import NDArray

from hw.errors import ErigenError
from hw.kernel.layout import EPSILON_LIMIT, Output, OutputLayout
from hw.kernel.spec import KernelSpec
from hw.lib.words import FLOATS_PER_WORD
from hw.rys.quartet import QuartetClass
from sw.kernel.fast_path import fast_path
from sw.native.structures import addresses
from sw.rys import Doubles

Places = NDArray[np.int32]


def unpack(spec: KernelSpec, output: Output, *, first: int = 0) -> Doubles:
    """[N, na, nb, nc, nd] of the canonical class, as a view in which a runs fastest, as it does in the stream.

    Errors number the quartets from `first`.
    """
    integrals = np.empty((len(output.words), *_stream_shape(spec.quartet)))
    _fill(integrals, spec, output, None, first)
    return integrals.transpose(0, 4, 3, 2, 1)


def unpack_into(integrals: Doubles, spec: KernelSpec, output: Output, *, first: int = 0) -> None:
    """Fills a C-contiguous [N, na, nb, nc, nd] of `spec.quartet` itself, canonical or not, in one pass."""
    shape = (len(output.words), *spec.quartet.shape)
    if integrals.shape != shape or integrals.dtype != np.float64 or not integrals.flags.carray:
        raise ErigenError(f"the integrals need a writable, C-contiguous float64 array of shape {shape}")
    _fill(integrals, spec, output, _places_in_stream(spec.quartet), first)


@cache
def _stream_shape(quartet: QuartetClass) -> tuple[int, ...]:
    return quartet.canonical.shape[::-1]


@cache
def _layout(spec: KernelSpec) -> OutputLayout:
    return OutputLayout.of(spec)


@cache
def _places_in_stream(quartet: QuartetClass) -> Places:
    stream = np.arange(quartet.n_eri, dtype=np.int32).reshape(_stream_shape(quartet)).T
    return stream.transpose(np.argsort(quartet.canonical_order)).flatten()


def _fill(integrals: Doubles, spec: KernelSpec, output: Output, places: Places | None, first: int) -> None:
    layout, count = _layout(spec), len(integrals)
    words = np.ascontiguousarray(output.words, np.uint32)
    epsilon = None if output.epsilon is None else np.ascontiguousarray(output.epsilon, np.float32)
    expected = (count, layout.n_words, FLOATS_PER_WORD), None if spec.bits is None else (count,)
    if (found := (words.shape, None if epsilon is None else epsilon.shape)) != expected:
        raise ErigenError(f"the words and ε of this {spec.quartet} kernel have the shapes {expected}, not {found}")

    fill = _unpack_in_c() or _unpack_in_numpy
    overflowed = fill(layout, Output(words, epsilon), places, integrals.reshape(count, layout.n_eri))
    if overflowed is not None:
        raise ErigenError(f"quartet {first + overflowed}: its integrals overflow the kernel's float32 arithmetic")


@np.errstate(invalid="ignore")
def _unpack_in_numpy(layout: OutputLayout, output: Output, places: Places | None, integrals: Doubles) -> int | None:
    """Fills `integrals`, or returns the index of the first quartet that overflowed."""
    bits = layout.value_bits
    word, slot = np.divmod(np.arange(layout.n_eri) if places is None else places, layout.values_per_word)
    sign_limb, sign_bit = np.divmod((slot + 1) * bits - 1, 32)
    high, low = output.words[:, word, sign_limb], output.words[:, word, slot * bits // 32]
    top = high << (31 - sign_bit).astype(np.uint32) | low >> 1 >> sign_bit.astype(np.uint32)
    if output.epsilon is None:
        integrals[:] = top.view(np.float32)
        sound = np.isfinite(integrals).all(axis=1)
    else:
        np.multiply(top.view(np.int32) >> (32 - bits), output.epsilon[:, None], out=integrals, dtype=np.float64)
        sound = abs(output.epsilon) < EPSILON_LIMIT
    return None if sound.all() else int(sound.argmin())


@cache
def _unpack_in_c() -> Callable[[OutputLayout, Output, Places | None, Doubles], int | None] | None:
    """The compiled twin of `_unpack_in_numpy`, if there is a compiler."""
    library = fast_path("unpack", {"EPSILON_LIMIT": EPSILON_LIMIT})
    if library is None:
        return None
    library.unpack.argtypes = [ctypes.c_int64] * 3 + [ctypes.c_void_p] * 4
    library.unpack.restype = ctypes.c_int64

    def fill(layout: OutputLayout, output: Output, places: Places | None, integrals: Doubles) -> int | None:
        arrays = addresses(*output, places, integrals)
        overflowed = library.unpack(len(integrals), layout.n_eri, layout.value_bits, *arrays)
        return None if overflowed < 0 else overflowed

    return fill
