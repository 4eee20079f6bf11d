import pytest

from sw.chem.molecule import build_molecule


@pytest.fixture
def read(write):
    """`read(text)` is the molecule of a file in STO-3G."""
    return lambda text, **choices: build_molecule(write(text), "sto-3g", **choices)
