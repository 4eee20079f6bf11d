"""J and K of float64 densities in the engine's order, from a device that knows only float32 and whole numbers."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from hw.engine.limits import NO_CEILING, SUM_BITS, TERM_BITS
from hw.engine.programs import Kind
from hw.lib.arith.float32 import flushed
from sw.engine.build import Build, Sums
from sw.engine.levels import levels_of, product_level
from sw.engine.tables import Tables
from sw.rys import Doubles

Run = Callable[[Tables, Build], Sums]  # a device

_LEAST_OMEGA, _LARGEST_OMEGA = 1e-15, 1e15  # further out the operator changes no more, but 1/ω² leaves float32
_COULOMB_WEIGHT = 4  # a quartet stands for four times as many terms of J as of K
_LARGEST_SCALE = 62  # in bits: above it a scaled density could overflow before it meets a tiny integral


def bounded_omega(omega: float) -> float:
    return math.copysign(min(max(abs(omega), _LEAST_OMEGA), _LARGEST_OMEGA), omega) if omega else 0.0


def shell_maxima(tables: Tables, densities: Doubles) -> Doubles:
    """[shell, shell] the largest magnitude in each block of any of the densities [density, n, n], for unit norms."""
    starts, norms = tables.blocks.first_function, tables.blocks.norms
    largest = np.abs(densities[0]) if len(densities) == 1 else np.abs(densities).max(axis=0)
    largest *= norms
    return np.maximum.reduceat(np.maximum.reduceat(largest, starts, axis=1) * norms[:, None], starts, axis=0)


def scaled_build(
    tables: Tables,
    kind: Kind,
    densities: Doubles,
    threshold: float,
    omega: float = 0.0,
    ceiling: float = math.inf,
    emphasis: Doubles | None = None,
) -> tuple[Build, float]:
    """The build for `densities` [density, n, n], which are not all zero, and what a unit of its sums is worth.

    The scale puts a bound on the elements of J and K at half of what a sum can hold, so sums cannot overflow. It is a
    power of two, so it changes no digit. A shell's `emphasis` makes screening take its elements for so much larger.
    """
    maxima = shell_maxima(tables, densities)
    largest = math.ldexp(1, math.frexp(maxima.max())[1])
    normalised = densities / largest
    scale = math.ldexp(1, min(TERM_BITS - 1 - math.frexp(_largest_element(tables, normalised))[1], _LARGEST_SCALE))
    with np.errstate(under="ignore"):
        scaled = flushed((normalised * scale).astype(np.float32))

    if emphasis is not None:
        maxima *= np.outer(emphasis, emphasis)
    weights = np.array([_COULOMB_WEIGHT * (kind is not Kind.K), kind is not Kind.J])
    build = Build(
        kind,
        np.broadcast_to(scaled[:, None], (len(scaled), 2, *scaled.shape[1:])),
        levels_of(weights[:, None, None] * (maxima / largest)),
        product_level(threshold / largest),
        product_level(ceiling / largest),
        blur=1 / (2 * omega**2) if omega else 0.0,
    )
    return build, largest / scale


def _largest_element(tables: Tables, densities: Doubles) -> float:
    """A bound on J and K. It must be close: each term is rounded to a unit, and in float64 that is the largest error.

    With q the largest Schwarz bound of a shell and Q that of all, an integral that meets D_cd is at most Q √(q_c q_d).
    """
    blocks, q = tables.blocks, tables.shell_bound
    weights = blocks.norms * np.repeat(np.sqrt(q), np.diff(blocks.first_function, append=blocks.n_functions))
    return float(q.max() * blocks.norms.max() ** 2 * max(weights @ np.abs(density) @ weights for density in densities))


def above_the_ceiling(build: Build, scaled: Doubles) -> Build:
    """The quartets that `build` leaves to float64. `scaled` is its densities before rounding, [density, n, n]."""
    densities = np.broadcast_to(scaled[:, None], build.densities.shape)
    return replace(build, densities=densities, floor=build.ceiling, ceiling=NO_CEILING)


def signed(sums: Sums) -> NDArray[np.int64]:
    """Sums modulo 2^SUM_BITS, as the numbers nearest to zero."""
    spare = 64 - SUM_BITS
    return sums << spare >> spare
