"""J and K of a molecule from the engine, for any stack of real or complex densities."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hw.engine.programs import Kind
from sw.densities import JK, Digest, batch_size, coulomb_and_exchange
from sw.engine.matrices import Run, above_the_ceiling, scaled_build, signed
from sw.engine.molecule import Molecule
from sw.rys import Doubles

THRESHOLD = 1e-10  # on a quartet's Schwarz bound times the largest density element that it meets

_MOST_SPLITTING = 8  # keeps the levels in their range


def engine_jk(
    molecule: Molecule,
    run: Run,
    dm: ArrayLike,
    *,
    threshold: float = THRESHOLD,
    with_j: bool = True,
    with_k: bool = True,
    omega: float = 0.0,
    ceiling: float = math.inf,
) -> JK:
    """In PySCF's conventions. `omega` > 0 gives the long-range operator. Quartets from `ceiling` up are left out."""
    digest = engine_digest(molecule, run, threshold, omega, ceiling)
    return coulomb_and_exchange(digest, dm, molecule.functions.shape[0], with_j, with_k)


def engine_digest(
    molecule: Molecule,
    run: Run,
    threshold: float,
    omega: float,
    ceiling: float = math.inf,
    run_in_float64: Run | None = None,
) -> Digest:
    """Quartets from `ceiling` up go to `run_in_float64`, or are left out without it. At 0, `run` is not called.

    Uncontracting splits a large term into about splitting⁴ small ones, whose float32 errors would add up to the same.
    So where there is a ceiling, they count as that much larger.
    """
    emphasis = np.clip(molecule.splitting, 1, _MOST_SPLITTING) ** 2 if ceiling < math.inf else None

    def add_sums(kind: Kind, densities: Doubles, *targets: Doubles) -> None:
        """`targets` are [density, n, n] for each matrix that `kind` gives. The engine's may be far larger."""
        step = batch_size(molecule.tables.blocks.n_functions)
        for first in range(0, len(densities), step):
            add_batch(kind, *(stack[first : first + step] for stack in (densities, *targets)))

    def add_batch(kind: Kind, densities: Doubles, *targets: Doubles) -> None:
        if not densities.any():
            return
        inside = np.stack([molecule.to_engine(density) for density in densities])
        if not inside.any():  # it lay on shells beyond the engine
            return
        build, unit = scaled_build(molecule.tables, kind, inside, threshold, omega, ceiling, emphasis)
        whole = run(molecule.tables, build) if ceiling else np.broadcast_to(np.int64(0), build.densities.shape)
        if run_in_float64 and ceiling < math.inf:
            whole = whole + run_in_float64(molecule.tables, above_the_ceiling(build, inside / unit))
        for matrix, target in zip(sorted({kind.sum_matrix(port) for port in kind.ports}), targets, strict=True):
            for sums, into in zip(whole, target, strict=True):
                np.multiply(molecule.from_engine(signed(sums[matrix])), unit, out=into)

    def digest(for_j: Doubles, for_k: Doubles) -> Doubles:
        """The symmetric parts come first in both lists, and only they have a J."""
        sums = np.zeros((len(for_j) + len(for_k), *for_j.shape[1:]))
        j, k_with_j, k_alone = np.split(sums, [len(for_j), 2 * len(for_j)])
        if len(for_k):
            add_sums(Kind.JK, for_j, j, k_with_j)
            add_sums(Kind.K, for_k[len(for_j) :], k_alone)
        else:
            add_sums(Kind.J, for_j, j)
        return sums

    return digest
