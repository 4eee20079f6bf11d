"""The jobs with which `erigen selftest` tries the engine."""

from collections.abc import Iterator

import numpy as np

from hw.engine.programs import Angular, Kind
from hw.engine.spec import EngineSpec
from hw.lib.words import WORD_BYTES
from sw.devices.opencl_jobs import aligned_words
from sw.devices.opencl_self_test import RunJob, Timing, Trial, wrong_bits
from sw.engine.blocks import Shell
from sw.engine.build import Build, jobs
from sw.engine.card import EngineCard
from sw.engine.matrices import scaled_build, signed
from sw.engine.model import run_model
from sw.engine.reference import screened
from sw.engine.tables import Tables

MOMENTA = (0, 1, 2, 3)  # on the first atom, so that all 55 classes run. The others have only the first two
_DEPTHS = (3, 2, 1, 1)  # by angular momentum
_ATOMS = (3, 6, 12, 24, 48, 96)
_SPACING = 2.7  # bohr
_THRESHOLD = 1e-10


def trials(spec: EngineSpec, run: RunJob) -> Iterator[Trial]:
    """J and K of a random density, on more and more atoms of a shaken lattice."""
    timings: list[Timing] = []
    card = EngineCard(spec, lambda job: timings.append(run(job)), aligned_words)
    for atoms in _ATOMS:
        rng = np.random.default_rng(atoms)
        tables = Tables.of(_shells(atoms, rng), Angular.SPHERICAL)
        n = tables.blocks.n_functions
        build, _ = scaled_build(tables, Kind.JK, rng.normal(size=(1, n, n)), _THRESHOLD)
        found, expected = signed(card(tables, build)), signed(run_model(tables, build))
        if (differs := found != expected).any():
            _, matrix, row, column = where = tuple(np.argwhere(differs)[0])
            first = f"in {'JK'[matrix]}[{row}, {column}] of {atoms} atoms: {found[where]}, not {expected[where]}"
            raise wrong_bits("the engine", int(differs.sum()), differs.size, first)
        yield Trial(timings[-1], _primitive_quartets(tables, build), found.nbytes // WORD_BYTES)


def _shells(atoms: int, rng: np.random.Generator) -> list[Shell]:
    side = int(np.ceil(atoms ** (1 / 3)))
    centers = _SPACING * np.transpose(np.unravel_index(np.arange(atoms), [side] * 3)) + rng.normal(0, 0.2, (atoms, 3))
    return [
        Shell(l, atom, center, 0.4 * 4.0 ** np.arange(_DEPTHS[l]), rng.uniform(0.2, 0.6, _DEPTHS[l]))
        for atom, center in enumerate(centers)
        for l in (MOMENTA[:2] if atom else MOMENTA)
    ]


def _primitive_quartets(tables: Tables, build: Build) -> int:
    chunks = (pair for _, bras, kets in jobs(tables, build.pair_cutoff) for pair in zip(bras, kets, strict=True))
    passed = (screened(tables, build, bra, ket) for bra, ket in chunks)
    return sum(int(quartets.bra_depth @ quartets.ket_depth) for quartets in passed)
