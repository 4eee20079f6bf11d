import numpy as np
import pytest

from hw.engine.programs import Angular, Kind
from sw.engine.blocks import Shell
from sw.engine.build import Build
from sw.engine.levels import levels_of, product_level
from sw.engine.tables import Tables


@pytest.fixture(scope="session")
def random_tables():
    """`random_tables((0, 3), (1, 1))` has an s shell of three primitives and a p shell of one, in a box of `size`."""

    def make(*shells, size=3.0, angular=Angular.SPHERICAL):
        rng = np.random.default_rng(5)
        return Tables.of(
            [
                Shell(l, atom, rng.uniform(0, size, 3), 10 ** rng.uniform(-0.7, 1.5, n), rng.uniform(0.2, 1, n))
                for atom, (l, n) in enumerate(shells)
            ],
            angular,
        )

    return make


@pytest.fixture(scope="session")
def random_build():
    """Densities of no symmetry, whose blocks span six decades so that screening has something to decide."""

    def make(tables, kind, n_densities=1, dtype=np.float32, threshold=1e-7, **options):
        rng, blocks = np.random.default_rng(6), tables.blocks
        sizes = 10 ** rng.uniform(-6, 0, (2, len(blocks.shells), len(blocks.shells)))
        shell = np.searchsorted(blocks.first_function, np.arange(blocks.n_functions), side="right") - 1
        is_real = blocks.norms > 0
        scale = 2.0 ** (22 if kind.differentiates else 48) * np.outer(is_real, is_real)
        densities = rng.uniform(-1, 1, (n_densities, 2, *scale.shape)) * sizes[:, shell[:, None], shell] * scale
        levels = levels_of(sizes * np.array([kind is not Kind.K, kind is not Kind.J])[:, None, None])
        return Build(kind, densities.astype(dtype), levels, product_level(threshold), **options)

    return make
