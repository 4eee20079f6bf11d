"""What the host does for `--input quartets`, as graphs for `--input pairs`: roots, weights and contraction."""

from collections.abc import Callable
from functools import cache
from pathlib import Path

import numpy as np

from hw.lib.arith.float32 import Floats
from hw.lib.arith.lookup import AtLeast, Lookup
from hw.lib.arith.reciprocal import ReciprocalSeed
from hw.lib.graph.trace import Graph, Value, Values, trace
from hw.rys.fields import PAIR_FIELDS
from hw.rys.formulas import reciprocal, setup_graph
from hw.rys.quartet import AXES, QuartetClass

TABLE_PATH = Path(__file__).with_name("rys_table.npz")
TABLE_END = 128.0  # of X = 2T. Beyond it the asymptotic roots and weights are exact to float32.
SEGMENTS = 512  # the depth of an M20K
DEGREE = 3
SIDES = ("bra", "ket")


def segment_centres() -> Floats:
    return ((np.arange(SEGMENTS) + 0.5) * TABLE_END / SEGMENTS).astype(np.float32)


def reciprocal_root(a: Value, halve: Callable[[Value], Value] = lambda a: 0.5 * a) -> Value:
    y, half = a.through(ReciprocalSeed(root=2)), halve(a)
    for _ in range(2):  # Newton: 1e-2, 1e-4, then the rounding error
        y = y + y * (0.5 - half * y * y)
    return y


def scaled_roots(X: Value, n_rys: int) -> list[Value]:
    """With M = max(X, TABLE_END): M t² for each root, then √M times each weight, at the argument T = X/2.

    The scaling makes both constant beyond the table, so one polynomial per segment covers every X.
    """
    with np.load(TABLE_PATH) as stored:
        polynomials, asymptotes = stored[f"polynomials{n_rys}"], stored[f"asymptotes{n_rys}"]
    shifted = X + TABLE_END  # puts the whole table in one binade, where the fraction's top bits number the segments

    def lookup(name: str, entries: Floats, beyond: float = 0.0) -> Value:
        return shifted.through(Lookup(name, tuple(entries.tolist()), beyond, TABLE_END))

    x = X - lookup("centre", segment_centres())
    results = []
    for number, (coefficients, asymptote) in enumerate(zip(polynomials, asymptotes.tolist(), strict=True)):
        name = f"{'weight' if number >= n_rys else 'root'}{number % n_rys}"
        horner = lookup(f"{name}_{DEGREE}", coefficients[DEGREE])
        for power in reversed(range(DEGREE)):
            horner = horner * x + lookup(f"{name}_{power}", coefficients[power], 0.0 if power else asymptote)
        results.append(horner)
    return results


def quartet_fields(bra: Values, ket: Values, n_rys: int) -> dict[str, Value]:
    """The fields of `INPUT_FIELDS`, from two primitive pairs."""
    fields = {"hp": bra["h"], "hq": ket["h"]}
    for axis in AXES:
        fields[f"PQ{axis}"] = (bra[f"P{axis}"] - ket[f"P{axis}"]) + (bra[f"Plow{axis}"] - ket[f"Plow{axis}"])
        fields |= {f"PA{axis}": bra[f"PA{axis}"], f"PB{axis}": bra[f"PB{axis}"]}
        fields |= {f"QC{axis}": ket[f"PA{axis}"], f"QD{axis}": ket[f"PB{axis}"]}

    H = bra["h"] + ket["h"]  # (p + q) / 2pq, so that v = t² / H
    x, y, z = (fields[f"PQ{axis}"] for axis in AXES)
    X = (x * x + y * y + z * z) * reciprocal(H)
    unscale = reciprocal_root(H * X.through(AtLeast(TABLE_END)))
    scaled = scaled_roots(X, n_rys)
    for root in range(n_rys):
        fields[f"v{root}"] = scaled[root] * (unscale * unscale)
        fields[f"w{root}"] = scaled[n_rys + root] * (bra["K"] * ket["K"] * unscale)
    return fields


@cache
def roots_graph(quartet: QuartetClass, recurrence: str) -> Graph:
    """One primitive quartet: `bra_*` and `ket_*` in, the fields that setup needs out."""

    def formula(given: Values) -> dict[str, Value]:
        bra, ket = ({name: given[f"{side}_{name}"] for name in PAIR_FIELDS} for side in SIDES)
        fields = quartet_fields(bra, ket, quartet.n_rys)
        return {name: fields[name] for name in setup_graph(quartet, recurrence).inputs}

    return trace(formula, [f"{side}_{name}" for side in SIDES for name in PAIR_FIELDS])


@cache
def contraction_graph() -> Graph:
    """One more primitive. The contraction coefficients are already in K."""
    return trace(lambda given: {"total": given["so_far"] + given["primitive"]}, ["so_far", "primitive"])
