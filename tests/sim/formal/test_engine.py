from functools import partial

import pytest

from sim.formal import engine
from sim.formal.prover import check, write_sources

PROOFS = {
    "fetcher": engine.fetcher,
    "turns_6": partial(engine.turns, 6),
    "sorter_48": partial(engine.sorter, 48),
    "walker": engine.walker,
    "flusher": engine.flusher,
    "ledger": engine.ledger,
}
MORE_PROOFS = {
    "fetcher_32": partial(engine.fetcher, 32),
    **{f"turns_{clusters}": partial(engine.turns, clusters) for clusters in range(1, 6)},
    **{f"sorter_{lanes}": partial(engine.sorter, lanes) for lanes in (2, 4, 8, 16, 32)},
}


@pytest.mark.parametrize("name", [*PROOFS, *(pytest.param(name, marks=pytest.mark.sweep) for name in MORE_PROOFS)])
def test_proof(name, tmp_path):
    proof = (PROOFS | MORE_PROOFS)[name]()
    write_sources(proof, tmp_path)
    for mode in ("prove", "cover"):
        verdict = check(proof, mode, tmp_path)
        assert verdict.passed, f"{verdict.findings} in {tmp_path}"
    assert any("reached cover" in finding for finding in verdict.findings)
