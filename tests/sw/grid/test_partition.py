import numpy as np
import pytest

from sw.grid.partition import Partition
from sw.native.vectors import usable_vectors

RANDOM = np.random.default_rng(2)
CENTERS, OWNERS = 2 * RANDOM.normal(size=(5, 3)), RANDOM.integers(5, size=300)
OFFSETS, VALUES = RANDOM.normal(size=(300, 3)), RANDOM.normal(size=300)
ADJUSTMENTS = np.subtract.outer(*[RANDOM.random(5) / 2] * 2)


@pytest.mark.parametrize("vectors", usable_vectors(), ids=lambda vectors: vectors.name)
def test_shares_add_up_and_their_gradient_is_their_slope(vectors):
    def total(centers):
        return Partition(centers, ADJUSTMENTS, vectors).shares(centers[OWNERS] + OFFSETS, OWNERS) @ VALUES

    partition, points = Partition(CENTERS, ADJUSTMENTS, vectors), CENTERS[OWNERS] + OFFSETS
    assert sum(partition.shares(points, np.full(300, atom)) for atom in range(5)) == pytest.approx(np.ones(300))
    steps = 1e-5 * np.eye(15).reshape(15, 5, 3)
    slopes = [(total(CENTERS + step) - total(CENTERS - step)) / 2e-5 for step in steps]
    assert partition.gradient(points, OWNERS, VALUES).ravel() == pytest.approx(slopes, abs=1e-7)
