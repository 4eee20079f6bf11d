"""The pair tables hold every pair that counts, in the order that the devices rely on."""

import itertools
from collections import Counter

import numpy as np
import pytest

from hw.engine.limits import CHUNK_ROWS
from hw.engine.programs import Angular
from hw.errors import ErigenError
from sw.engine import nearby
from sw.engine.blocks import Blocks, Shell
from sw.engine.bounds import function_bounds
from sw.engine.pairs import NEGLIGIBLE
from sw.engine.tables import Tables

SPREAD_OUT = [*[(0, 4), (0, 1)] * 20, *[(1, 2)] * 25, *[(2, 1)] * 14]


@pytest.mark.parametrize("angular", Angular)
def test_the_primitive_pairs_are_those_of_a_plain_search(random_tables, monkeypatch, angular):
    monkeypatch.setattr(nearby, "_PRIMITIVE_PAIRS_AT_ONCE", 3000)
    tables, expected = random_tables(*SPREAD_OUT, size=25.0, angular=angular), Counter()
    for (j, b), (i, a) in itertools.combinations(enumerate(tables.blocks.shells), 2):
        alpha, beta = (each.ravel() for each in np.meshgrid(a.exponents, b.exponents, indexing="ij"))
        bounds = function_bounds(angular, a.l, b.l, alpha, beta, np.tile(a.center - b.center, (len(alpha), 1)))
        expected[i, j] = (bounds * np.outer(a.coefficients, b.coefficients).ravel() >= NEGLIGIBLE).sum()
    found = Counter(map(tuple, np.repeat(tables.shells, np.diff(tables.first_row), axis=0).tolist()))
    assert {couple: n for couple, n in found.items() if couple[0] != couple[1]} == +expected
    assert 0.05 < len(+expected) / len(expected) < 0.5


def test_chunks_rise_in_class_and_tile_and_their_pairs_fall(random_tables, monkeypatch):
    monkeypatch.setattr(nearby, "_PRIMITIVE_PAIRS_AT_ONCE", 3000)
    tables = random_tables(*SPREAD_OUT, size=6.0)
    keys = np.hstack([tables.blocks.momentum[tables.shells], tables.blocks.block[tables.shells]])
    with_bounds = np.column_stack([keys, -tables.bound]).tolist()
    assert with_bounds == sorted(with_bounds)
    assert np.array_equal(keys[tables.first_pair[:-1]], keys[tables.first_pair[1:] - 1])
    assert CHUNK_ROWS - 9 < np.diff(tables.first_row[tables.first_pair]).max() <= CHUNK_ROWS


def test_the_couples_that_are_tried_grow_with_the_length_of_a_chain(monkeypatch):
    def tried(n):
        shells = [Shell(0, k, np.array([0, 0, 2.0 * k]), np.ones(1), np.ones(1)) for k in range(n)]
        counts, separations = [], Blocks.separations
        with monkeypatch.context() as patch:
            patch.setattr(Blocks, "separations", lambda self, a, b: counts.append(len(a)) or separations(self, a, b))
            Tables.of(shells, Angular.SPHERICAL)
        return sum(counts)

    assert 3.9 < tried(2560) / tried(640) < 4.2


@pytest.mark.parametrize("coefficient", [1e-9, 1e9])
def test_a_basis_of_no_ordinary_size_is_refused(coefficient):
    with pytest.raises(ErigenError, match="ordinary size"):
        Tables.of([Shell(0, 0, np.zeros(3), np.ones(1), np.array([coefficient]))], Angular.SPHERICAL)
