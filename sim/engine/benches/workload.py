"""Made-up molecules and densities for the benches, and the jobs that the top level runs on them."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hw.engine.programs import Angular, Kind
from hw.engine.spec import EngineSpec
from hw.lib.words import FLOATS_PER_WORD
from sw.devices import Job
from sw.engine.blocks import Shell
from sw.engine.buffers import density_words, sum_words
from sw.engine.build import Build, Sums
from sw.engine.card import engine_job, script_for
from sw.engine.levels import levels_of, product_level
from sw.engine.reference import run_reference
from sw.engine.tables import Tables


class Case(NamedTuple):
    tables: Tables
    job: Job
    sums: Sums | None  # [2, n, n] of the reference, or None if they overflow


class Workload(NamedTuple):
    """`first` and `second` differ in their molecule and in all their settings, so neither can live off the other."""

    channels: int
    first: Case
    second: Case
    overflowing: Case
    screened_out: Case
    other_kinds: list[Case]


def workload(spec: EngineSpec, seed: int, is_brief: bool) -> Workload:
    """A brief one has only s shells, and so a single tile."""
    rng = np.random.default_rng(seed)
    plain = made_up_tables(rng, [(0, 1), (0, 1)])
    many = made_up_tables(rng, [(0, 1)] * 5)  # a tile of more than one burst
    deep = made_up_tables(rng, [(0, 2), (0, 1), (0, 1)] if is_brief else [(0, 3), (0, 1), (0, 2), (1, 1)])
    mixed = plain if is_brief else made_up_tables(rng, [(0, 2), (1, 1)])
    simple = made_up_build(rng, plain, Kind.JK, 1e-9)

    def case(tables: Tables, build: Build, overflows: bool = False) -> Case:
        outputs = np.zeros((spec.channels, sum_words(tables), FLOATS_PER_WORD), np.uint32)
        job = engine_job(script_for(tables, build, spec), density_words(tables, build, 0), outputs)
        return Case(tables, job, None if overflows else run_reference(tables, build)[0])

    kinds = [] if is_brief else [(mixed, Kind.J), (many, Kind.K)]
    return Workload(
        spec.channels,
        first=case(deep, made_up_build(rng, deep, Kind.JK, 1e-4)),
        second=case(mixed, made_up_build(rng, mixed, Kind.FORCES, 1e-12 if is_brief else 1e-5, blur=0.7)),
        overflowing=case(plain, replace(simple, densities=simple.densities * np.float32(2.0**60)), overflows=True),
        screened_out=case(plain, replace(simple, ceiling=simple.cutoff)),
        other_kinds=[case(tables, made_up_build(rng, tables, kind, 1e-7)) for tables, kind in kinds],
    )


def made_up_tables(rng: np.random.Generator, shells: Sequence[tuple[int, int]], size: float = 2.0) -> Tables:
    """Each shell is its angular momentum and its number of primitives. They lie in a box of `size` bohr."""
    return Tables.of(
        [
            Shell(l, atom, rng.uniform(0, size, 3), 10 ** rng.uniform(-0.7, 0.7, n), rng.uniform(0.2, 1, n))
            for atom, (l, n) in enumerate(shells)
        ],
        Angular.SPHERICAL,
    )


def made_up_build(rng: np.random.Generator, tables: Tables, kind: Kind, threshold: float, **options: Any) -> Build:
    """The densities have no symmetry, and their levels span four decades, so that every port decides something."""
    n_shells, n = len(tables.blocks.shells), tables.blocks.n_functions
    densities = rng.uniform(-1, 1, (1, 2, n, n)) * 2.0 ** (22 if kind.differentiates else 48)
    is_used = np.array([kind is not Kind.K, kind is not Kind.J])[:, None, None]
    levels = levels_of(10 ** rng.uniform(-4, 0, (2, n_shells, n_shells)) * is_used)
    return Build(kind, densities.astype(np.float32), levels, product_level(threshold), **options)
