"""From two primitive pairs to a *record*: the recurrence coefficients of one primitive quartet at one Rys root.

With H = 1/(2p) + 1/(2q) and X = |P - Q|² / H, the roots are looked up by z = X / (1 + X / END). That maps every
X into [0, END), crowds the segments where the roots change fastest, and needs one reciprocal root and no divider.
The operator erf(ωr)/r only adds `blur` = 1/(2ω²) to H.
"""

from functools import cache, partial
from typing import NamedTuple

import numpy as np

from hw.lib.arith.logic import CountTimes, Halved
from hw.lib.graph.trace import Graph, Value, Values, trace
from hw.rys.quartet import AXES
from hw.rys.roots import reciprocal_root

SEGMENTS = 64
SEGMENT_WIDTH = 0.25  # segment k is centred on z = k / 4
INVERSE_END = float(np.float32(1 / ((SEGMENTS - 1) * SEGMENT_WIDTH)))
DEGREE = 3
_ROUNDER = 2.0**23 * SEGMENT_WIDTH  # adding it rounds z to a segment, whose number is then in the lowest bits

# A row of a chunk. The first eight are needed early, for the argument, and the others only after the roots.
EARLY_FIELDS = (*(f"P{axis}" for axis in AXES), *(f"Plow{axis}" for axis in AXES), "h", "K")
LATE_FIELDS = (*(f"PA{axis}" for axis in AXES), *(f"PB{axis}" for axis in AXES), "two_alpha", "two_beta")
ROW_FIELDS = (*EARLY_FIELDS, *LATE_FIELDS)
SIDES = ("bra", "ket")

# An entry of the root table has three polynomials, in z less the segment's centre. Shells b and d see `ratio` times
# the root that a and c see.
POLYNOMIALS = ("root", "weight", "ratio")
TABLE_FIELDS = tuple(f"{what}{power}" for what in POLYNOMIALS for power in range(DEGREE + 1))

ITEM_FIELDS = ("Bp", "Bq", "Bpq", "w", *(f"C{shell}{axis}" for shell in "abcd" for axis in AXES))
# The record for a whole primitive quartet has twice the exponents of a, b and c in place of the three B.
EXPONENT_FIELDS = {"two_a": "bra_two_alpha", "two_b": "bra_two_beta", "two_c": "ket_two_alpha"}
PRIMITIVE_FIELDS = (*EXPONENT_FIELDS, *ITEM_FIELDS[len(EXPONENT_FIELDS) :])

# At a root this many times too large, PA is lost in the rounding of C = PA - t² (ρ/p) PQ, and C points along PQ.
FAR = 2.0**64
PRIMITIVE_ROW = 0

_PASSED_ON = ("offset", "u2", "prefactor", "hp", "hq", *(f"PQ{axis}" for axis in AXES))


class Rule(NamedTuple):
    """A Rys quadrature, as rows of the root table: `PRIMITIVE_ROW`, a row for each root, and the closing row.

    n roots are exact for polynomials in t² below degree 2n. At degree 2n they miss only the *leading term*: the top
    coefficient times the squared norm of the monic Rys polynomial. Adding that is far cheaper than another root.
    It is w times a product of 2n components of C / `FAR`, at a root of `FAR` times g, with g²ⁿ w = that norm.
    """

    n_roots: int
    has_lead: bool = False

    @classmethod
    def with_lead(cls, degree: int) -> "Rule":
        return cls(degree // 2, True) if degree and degree % 2 == 0 else cls.plain(degree)

    @classmethod
    def plain(cls, degree: int) -> "Rule":
        return cls(degree // 2 + 1)

    @property
    def root_rows(self) -> range:
        return range(PRIMITIVE_ROW + 1, PRIMITIVE_ROW + 1 + self.n_roots)

    @property
    def closing_row(self) -> int:
        """Its root is 0, so that its record has PA, PB, QC and QD in place of the four C."""
        return self.root_rows.stop

    @property
    def leads_in_item(self) -> bool:
        """A single root leaves Cb and Cd free for the leading term. With more, that term has `PRIMITIVE_ROW`."""
        return self.has_lead and self.n_roots == 1


def argument(given: Values, in_logic: bool) -> dict[str, Value]:
    """`share` is 1, or ½ for a pair with itself, or 0 for a lane that waits for deeper quartets."""
    PQ = {
        f"PQ{axis}": (given[f"bra_P{axis}"] - given[f"ket_P{axis}"])
        + (given[f"bra_Plow{axis}"] - given[f"ket_Plow{axis}"])
        for axis in AXES
    }
    x, y, z = PQ.values()
    R2 = x * x + y * y + z * z
    H = given["bra_h"] + given["ket_h"] + given["blur"]
    u = reciprocal_root(R2 * INVERSE_END + H, lambda a: a.through(Halved()) if in_logic else 0.5 * a)
    mapped = R2 * (u * u)
    segment = mapped + _ROUNDER
    centre = segment.through(CountTimes(SEGMENT_WIDTH)) if in_logic else segment - _ROUNDER
    ket_K = given["ket_K"] if in_logic else given["ket_K"] * given["share"]
    return {
        "segment": segment,
        "offset": mapped - centre,
        "u2": u * u,
        "prefactor": given["bra_K"] * ket_K * u,
        "hp": given["bra_h"],
        "hq": given["ket_h"],
        **PQ,
    }


def record(given: Values, with_ratio: bool) -> dict[str, Value]:
    """The table holds t² and the weight, times 1 + X / END and its square root. The powers of u undo that."""

    def polynomial(what: str) -> Value:
        horner = given[f"{what}{DEGREE}"]
        for power in reversed(range(DEGREE)):
            horner = horner * given["offset"] + given[f"{what}{power}"]
        return horner

    hp, hq, v = given["hp"], given["hq"], polynomial("root") * given["u2"]  # v is t² / H
    ratio = polynomial("ratio") if with_ratio else 1.0
    fields = {
        "Bp": hp - v * hp * hp,
        "Bq": hq - v * hq * hq,
        "Bpq": v * hp * hq,
        "w": polynomial("weight") * given["prefactor"],
    }
    for axis in AXES:
        PQ = given[f"PQ{axis}"]
        fields[f"Ca{axis}"] = given[f"bra_PA{axis}"] - v * hp * PQ
        fields[f"Cb{axis}"] = given[f"bra_PB{axis}"] - v * hp * ratio * PQ
        fields[f"Cc{axis}"] = given[f"ket_PA{axis}"] + v * hq * PQ
        fields[f"Cd{axis}"] = given[f"ket_PB{axis}"] + v * hq * ratio * PQ
    return {name: fields[name] for name in ITEM_FIELDS}


@cache
def argument_graph(in_logic: bool = False) -> Graph:
    """One primitive quartet. The lowest six bits of `segment` pick the entry of the root table.

    `in_logic` gives the same bits with three DSPs less, if `ket_K` has already been multiplied by `share`.
    """
    inputs = [*(f"{side}_{name}" for side in SIDES for name in EARLY_FIELDS), "blur", "share"]
    return trace(partial(argument, in_logic=in_logic), inputs)


@cache
def record_graph(with_ratio: bool = True) -> Graph:
    """The results of `argument_graph`, an entry of the root table and the late fields in, `ITEM_FIELDS` out.

    Where the ratio is 1, which is in all rows unless `Rule.leads_in_item`, leaving it out changes no bit.
    """
    inputs = [*_PASSED_ON, *TABLE_FIELDS, *(f"{side}_{name}" for side in SIDES for name in LATE_FIELDS)]
    return trace(partial(record, with_ratio=with_ratio), inputs)
