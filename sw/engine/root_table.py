"""The polynomials from which the engine takes Rys roots and weights. `hw.engine.roots` explains their variable."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from hw.engine.roots import (
    DEGREE,
    FAR,
    INVERSE_END,
    POLYNOMIALS,
    PRIMITIVE_ROW,
    SEGMENT_WIDTH,
    SEGMENTS,
    TABLE_FIELDS,
    Rule,
)
from sw import rys
from sw.engine.exact import REFINEMENT
from sw.rys import Doubles

_NODES = DEGREE + 1


@cache
def root_table(rule: Rule) -> NDArray[np.float32]:
    """[row, segment, field of `TABLE_FIELDS`]"""
    table = _polynomials(rule, SEGMENTS, SEGMENT_WIDTH)
    # A coefficient this small is only the solver's noise, which would differ from machine to machine.
    noise = 1e-9 * np.repeat(np.abs(table[..., ::_NODES]), _NODES, axis=-1)
    return np.where(np.abs(table) < noise, 0, table).astype(np.float32)


@cache
def exact_root_table(rule: Rule) -> Doubles:
    """The same on finer segments. Their number is a power of two, and those beyond the end of z are empty."""
    used = _polynomials(rule, (SEGMENTS - 1) * REFINEMENT + 1, SEGMENT_WIDTH / REFINEMENT)
    return np.pad(used, [(0, 0), (0, REFINEMENT - 1), (0, 0)])


def _polynomials(rule: Rule, n_segments: int, width: float) -> Doubles:
    """Each passes through its segment's Chebyshev nodes."""
    centres = np.arange(n_segments)[:, None] * width
    first, last = np.maximum(centres - width / 2, 0), np.minimum(centres + width / 2, 1 / INVERSE_END)
    z = first + (last - first) * (np.polynomial.chebyshev.chebpts1(_NODES) + 1) / 2

    values = _values(rule, z.ravel())  # [row, polynomial, z]
    at_nodes = values.reshape(*values.shape[:2], n_segments, _NODES, 1)
    powers = (z - centres)[..., None] ** np.arange(_NODES)
    # Fitted less its first value, a constant stays exactly constant.
    coefficients = np.linalg.solve(powers, at_nodes - at_nodes[..., :1, :])[..., 0]
    coefficients[..., 0] += at_nodes[..., 0, 0]
    return coefficients.transpose(0, 2, 1, 3).reshape(len(values), n_segments, len(TABLE_FIELDS))


def _values(rule: Rule, z: Doubles) -> Doubles:
    """[row, polynomial, z]"""
    stretch = 1 / (1 - z * INVERSE_END)  # 1 + X / END
    T = z * stretch / 2
    values = np.zeros((rule.closing_row + 1, len(POLYNOMIALS), len(z)))
    root, weight, ratio = values.swapaxes(0, 1)
    rows = list(rule.root_rows)
    root[rows], weight[rows] = (each.T for each in rys.roots_and_weights(rule.n_roots, T))
    ratio[:] = 1
    if rule.has_lead:
        total = weight.sum(axis=0)
        far_root = FAR * (_squared_norm(root[rows], T) / total) ** (1 / (2 * rule.n_roots))
        if rule.leads_in_item:
            ratio[rows] = far_root / root[rows]
        else:
            root[PRIMITIVE_ROW], weight[PRIMITIVE_ROW] = far_root, total
    root *= stretch
    weight *= np.sqrt(stretch)
    return values


def _squared_norm(roots: Doubles, T: Doubles) -> Doubles:
    """Of the monic polynomial with these roots [root, T]. The next larger quadrature is exact for it."""
    nodes, weights = rys.roots_and_weights(len(roots) + 1, T)
    return np.asarray((weights * np.prod(nodes - roots[..., None], axis=0) ** 2).sum(axis=1))
