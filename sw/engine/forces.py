"""The nuclear gradient of a two-electron energy, from a device that knows only float32 and whole numbers.

The engine sums the derivatives of Γ [ab|cd], with Γ = C_ab C_cd - X_ac X_bd - X_ad X_bc, over an eighth of the
quartets. So ½ Σ [ab|cd] (D_ab D_cd - D'_ac D'_bd) over all of them takes C = 2 D and X = √2 D'.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hw.engine.limits import BLOCK_FUNCTIONS, LEVELS_PER_OCTAVE, NO_CEILING, TERM_BITS, UNIT_LEVEL
from hw.engine.programs import Kind
from hw.engine.roots import ROW_FIELDS
from hw.lib.arith.float32 import flushed
from hw.rys.quartet import AXES
from sw.engine.build import Build, Sums
from sw.engine.levels import levels_of, product_level
from sw.engine.matrices import Run, shell_maxima, signed
from sw.engine.molecule import Molecule
from sw.engine.tables import Tables
from sw.ragged import nest
from sw.rys import Doubles

FLOAT64_FROM = 1e-3  # on a quartet's Schwarz bound times its pair density: the rounding of larger terms would show

_LARGEST_SCALE = 31  # in bits, of each matrix: above it Γ could overflow before it meets a tiny integral
_STEEPNESS = 4.0  # near its centre, a derivative enlarges a Gaussian of exponent ζ by at most about this times √ζ


class Repulsion(NamedTuple):
    """The energy ½ Σ [ab|cd] (D_ab D_cd - D'_ac D'_bd) times `sign`. Both densities are real and symmetric."""

    coulomb: Doubles  # D
    exchange: Doubles  # D'
    omega: float = 0.0  # 0 for 1/r, or positive for erf(ωr)/r
    sign: int = 1


def shell_gradient(
    molecule: Molecule,
    run: Run,
    run_in_float64: Run,
    repulsion: Repulsion,
    threshold: float,
    float64_from: float = FLOAT64_FROM,
) -> Doubles:
    """[shell, 3] in the engine's order. Only the sum over an atom's shells has a meaning: pairs on it are folded."""
    tables = molecule.tables
    C, X = 2 * molecule.to_engine(repulsion.coulomb), math.sqrt(2) * molecule.to_engine(repulsion.exchange)
    matrices = np.stack([C, X])
    if not matrices.any():
        return np.zeros((len(tables.blocks.shells), 3))
    exact, unit = scaled_build(tables, matrices, threshold, repulsion.omega)
    if not float64_from:
        return signed(_by_shell(tables, run_in_float64(tables, exact))).astype(float) * (unit * repulsion.sign)
    ceiling = product_level(float64_from / _largest(matrices) ** 2)
    with np.errstate(under="ignore"):
        rounded = flushed(exact.densities.astype(np.float32))
    whole = _by_shell(tables, run(tables, replace(exact, densities=rounded, ceiling=ceiling)))
    if ceiling < NO_CEILING:
        whole += _by_shell(tables, run_in_float64(tables, replace(exact, floor=ceiling)))
    return signed(whole).astype(float) * (unit * repulsion.sign)


def scaled_build(tables: Tables, matrices: Doubles, threshold: float, omega: float = 0.0) -> tuple[Build, float]:
    """The build for C and X, [2, n, n] and not all zero, and what a unit of its sums is worth. It is still in float64.

    The scale puts a bound on any shell's force at half of what a sum can hold, so sums cannot overflow.
    """
    largest = _largest(matrices)
    normalised = matrices / largest
    spare_bits = TERM_BITS - 1 - math.frexp(_largest_force(tables, normalised))[1]
    scale = math.ldexp(1, min(spare_bits // 2, _LARGEST_SCALE))
    maxima = np.stack([shell_maxima(tables, matrix[None]) for matrix in normalised])
    build = Build(
        Kind.FORCES,
        scale * normalised[None],
        levels_of(maxima),
        product_level(threshold / largest**2),
        blur=1 / (2 * omega**2) if omega else 0.0,
    )
    return build, (largest / scale) ** 2


def _largest(matrices: Doubles) -> float:
    """The power of two above all elements."""
    return math.ldexp(1, math.frexp(np.abs(matrices).max())[1])


def _largest_force(tables: Tables, matrices: Doubles) -> float:
    """Σ_bcd Q'_ab Q_cd |Γ| for the worst shell a. It must be close: millions of terms each lose up to a unit."""
    starts, norms = tables.blocks.first_function, tables.blocks.norms
    C, X = np.add.reduceat(np.add.reduceat(np.abs(matrices) * norms, starts, axis=2) * norms[:, None], starts, axis=1)
    Q = _over_shells(tables, tables.bound, tables.bound)
    derivatives = _over_shells(tables, *_derivative_bounds(tables))
    return float((derivatives * (C * (Q * C).sum() / 2 + X @ Q @ X)).sum(axis=1).max())


def _derivative_bounds(tables: Tables) -> tuple[Doubles, Doubles]:
    """[pair] Q', the Schwarz bound after a derivative by the centre of its first shell, and by that of its second."""
    pair, primitive = nest(np.diff(tables.first_row))
    bound = np.exp2((tables.tails[pair, primitive].astype(float) - UNIT_LEVEL) / LEVELS_PER_OCTAVE)
    field = dict(zip(ROW_FIELDS, tables.exact_rows.T, strict=True))

    def after_derivative(two_zeta: Doubles, offset: str) -> Doubles:
        distance = np.sqrt(sum(field[offset + axis] ** 2 for axis in AXES))
        return np.bincount(pair, bound * (two_zeta * distance + _STEEPNESS * np.sqrt(two_zeta / 2))).astype(float)

    return after_derivative(field["two_alpha"], "PA"), after_derivative(field["two_beta"], "PB")


def _over_shells(tables: Tables, of_first: Doubles, of_second: Doubles) -> Doubles:
    """[shell, shell] from two values for each pair: one for its first shell's row, and one for its second's."""
    n, (a, b) = len(tables.blocks.shells), tables.shells.T
    sums = np.bincount(np.append(a * n + b, b * n + a), np.append(of_first, of_second), n * n)
    return np.asarray(sums, float).reshape(n, n)


def _by_shell(tables: Tables, sums: Sums) -> Sums:
    """[shell, 3], still modulo 2^SUM_BITS. See `Program.writes`: each tile holds a part, and d's has the wrong sign."""
    (by_row, by_column), starts = sums[0], tables.blocks.first_function
    axes = np.arange(0, tables.blocks.n_functions, BLOCK_FUNCTIONS)[:, None] + np.arange(3)  # [block, axis]
    return (by_row[starts[:, None, None], axes] - by_column[axes, starts[:, None, None]]).sum(axis=1)
