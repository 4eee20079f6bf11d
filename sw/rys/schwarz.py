"""Schwarz bounds of primitive pairs, in closed form: |[ab|cd]| ≤ Q_ab Q_cd, where Q_ab² is the largest [ab|ab].

They decide only what is skipped. Computing them here spares the device a second visit to each class.
"""

import math
from functools import cache

import numpy as np

from hw.rys.quartet import components
from sw.rys import Doubles


def primitive_bounds(la: int, lb: int, alpha: Doubles, beta: Doubles, AB: Doubles) -> Doubles:
    """Q of each pair of unit-norm primitives with the exponents α and β [N], at A - B = `AB` [N, 3]."""
    E = hermite_expansion(la, lb, *scaled_distances(alpha, beta, AB))
    repulsion, weights = hermite_repulsion(la + lb)
    factors = {n: np.tensordot(repulsion, e[:, None] * e, axes=([0, 1], [0, 1])) for n, e in E.items()}

    largest = np.zeros_like(alpha)
    for a in components(la):
        for b in components(lb):
            x, y, z = (factors[a[axis], b[axis]][:, axis] for axis in range(3))
            largest = np.maximum(largest, weights @ (x * y * z))
    return unscaled(largest, la, lb, alpha, beta, AB)


def scaled_distances(alpha: Doubles, beta: Doubles, AB: Doubles) -> tuple[Doubles, Doubles]:
    """PA and PB as [3, N]. Lengths in units of 1/√(2p) make the expansion free of exponents."""
    p = alpha + beta
    return -AB.T * beta * np.sqrt(2 / p), AB.T * alpha * np.sqrt(2 / p)


def unscaled(largest: Doubles, la: int, lb: int, alpha: Doubles, beta: Doubles, AB: Doubles) -> Doubles:
    """Q from the largest self-repulsion of an expansion in those units."""
    p = alpha + beta
    norms = (2 * alpha / p) ** (la + 1.5) * (2 * beta / p) ** (lb + 1.5)
    norms /= odd_factorial(2 * la - 1) * odd_factorial(2 * lb - 1)
    return np.sqrt(largest * norms * np.sqrt(2 * p / np.pi)) * np.exp(-alpha * beta / p * (AB * AB).sum(axis=1))


@cache
def hermite_repulsion(order: int) -> tuple[Doubles, Doubles]:
    """[u, v, node], and the weight of each node.

    Two Hermite Gaussians u and v on one centre repel with (-1)^((u-v)/2) (u+v-1)!! (t²/2)^((u+v)/2) on each
    axis, integrated over t from 0 to 1. That is a polynomial, which Gauss-Legendre sums exactly.
    """
    nodes, weights = np.polynomial.legendre.leggauss(2 * order + 2)
    t, weights = nodes[order + 1 :], weights[order + 1 :]
    repulsion = np.zeros((order + 1, order + 1, len(t)))
    for u in range(order + 1):
        for v in range(u % 2, order + 1, 2):
            repulsion[u, v] = (-1) ** ((u - v) // 2) * odd_factorial(u + v - 1) * (t * t / 2) ** ((u + v) // 2)
    return repulsion, weights


def hermite_expansion(la: int, lb: int, PA: Doubles, PB: Doubles) -> dict[tuple[int, int], Doubles]:
    """McMurchie and Davidson's E^ij_u as {(i, j): [u, axis, N]}."""
    E = {(0, 0): np.zeros((la + lb + 1, *PA.shape))}
    E[0, 0][0] = 1
    for i, j in np.ndindex(la + 1, lb + 1):
        if i or j:
            lower, distance = (E[i, j - 1], PB) if j else (E[i - 1, j], PA)
            E[i, j] = distance * lower
            E[i, j][1:] += lower[:-1]
            E[i, j][:-1] += np.arange(1, len(lower))[:, None, None] * lower[1:]
    return E


def odd_factorial(n: int) -> int:
    return math.prod(range(n, 0, -2))
