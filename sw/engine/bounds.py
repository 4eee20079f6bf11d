"""Schwarz bounds of the engine's primitive pairs: |[ab|cd]| ≤ Q_ab Q_cd, where Q_ab² is the largest [ab|ab]."""

import itertools
import math
from functools import cache

import numpy as np

from hw.engine.programs import Angular
from sw.rys import Doubles
from sw.rys.schwarz import (
    hermite_expansion,
    hermite_repulsion,
    odd_factorial,
    primitive_bounds,
    scaled_distances,
    unscaled,
)


@cache
def function_norms(angular: Angular, l: int) -> Doubles:
    """Screening divides these out of the spherical functions, so that a threshold means what PySCF's does."""
    if angular is Angular.CARTESIAN:
        return np.ones(angular.size(l))

    def overlap(a: tuple[int, ...], b: tuple[int, ...]) -> int:
        return math.prod(0 if (i + j) % 2 else odd_factorial(i + j - 1) for i, j in zip(a, b, strict=True))

    squares = [sum(f[a] * f[b] * overlap(a, b) for a in f for b in f) for f in angular.functions(l)]
    return np.sqrt(np.array(squares) / odd_factorial(2 * l - 1))


def function_bounds(angular: Angular, la: int, lb: int, alpha: Doubles, beta: Doubles, AB: Doubles) -> Doubles:
    """Q of each pair of unit-norm primitives with the exponents α and β [N], at A - B = `AB` [N, 3]."""
    if angular is Angular.CARTESIAN or max(la, lb) < 2:
        return primitive_bounds(la, lb, alpha, beta, AB)
    E = hermite_expansion(la, lb, *scaled_distances(alpha, beta, AB))
    orders, cholesky = _repulsion(la + lb)
    largest = np.zeros_like(alpha)
    firsts, seconds = (zip(angular.functions(l), function_norms(angular, l), strict=True) for l in (la, lb))
    for (first, norm_a), (second, norm_b) in itertools.product(firsts, seconds):
        hermite = sum(
            first[a] * second[b] * math.prod(E[a[axis], b[axis]][orders[axis], axis] for axis in range(3))
            for a in first
            for b in second
        )
        largest = np.maximum(largest, np.square(cholesky.T @ hermite).sum(axis=0) / (norm_a * norm_b) ** 2)
    return unscaled(largest, la, lb, alpha, beta, AB)


@cache
def _repulsion(order: int) -> tuple[np.ndarray, Doubles]:
    """The orders [axis, n] of the Hermite Gaussians in space, and the Cholesky factor of their repulsions."""
    orders = np.array([n for n in np.ndindex(order + 1, order + 1, order + 1) if sum(n) <= order]).T
    on_an_axis, weights = hermite_repulsion(order)
    return orders, np.linalg.cholesky(math.prod(on_an_axis[n[:, None], n] for n in orders) @ weights)
