"""Chains hold every job of a build once, however they are cut and dealt, and are few beside the jobs."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pytest

from hw.engine.programs import Kind
from hw.engine.spec import EngineSpec
from sw.engine import dealing
from sw.engine.buffers import DensityLayout
from sw.engine.build import jobs
from sw.engine.card import script_for
from sw.engine.chains import Chains, useful_pairs, whole_chains
from sw.engine.costs import Costs

SPEC = EngineSpec(lanes=4, clusters=3, channels=2)


def in_small_chunks(tables, pairs):
    return replace(tables, first_pair=np.union1d(tables.first_pair, np.arange(0, len(tables.shells), pairs)))


@pytest.fixture(scope="module")
def tables(random_tables):
    return in_small_chunks(random_tables(*[(0, 2)] * 14, *[(1, 2)] * 12, size=6), 7)


def bras_with_kets(chains, kets):
    return Counter(
        (bra, pair, kets[ket])
        for bra, first_bra, last_bra, first_ket, last_ket in zip(*chains, strict=True)
        for pair in range(first_bra, last_bra + 1)
        for ket in range(first_ket, last_ket + 1)
    )


@pytest.mark.parametrize("ranks", [1, 2, 3])
@pytest.mark.parametrize("quantile", [0, 0.7])
def test_whole_chains_hold_each_job_of_their_rank_once(tables, ranks, quantile):
    kets, cutoff = DensityLayout.of(tables, ranks).kets, 2 * int(np.quantile(tables.chunk_level, quantile))
    for rank in range(ranks):
        found = bras_with_kets(whole_chains(tables, kets, cutoff, rank, ranks), kets)
        assert set(found.values()) == {1}
        assert all(ket <= bra and (bra + ket) % ranks == rank for bra, _, ket in found)
        wanted = [job for _, *chunks in jobs(tables, cutoff, rank, ranks) for job in zip(*chunks, strict=True)]
        assert len(wanted) > 50
        for bra, ket in wanted:
            levels = tables.tails[tables.first_pair[bra] : tables.first_pair[bra + 1], 0]
            assert all((bra, pair, ket) in found for pair in np.flatnonzero(levels >= cutoff - tables.chunk_level[ket]))


@pytest.mark.parametrize("shortest", [500, 25_000, 10**9])
def test_cutting_and_dealing_lose_and_repeat_nothing(tables, shortest, monkeypatch):
    monkeypatch.setattr(dealing, "_SHORTEST", shortest)
    kets = DensityLayout.of(tables, 1).kets
    whole = whole_chains(tables, kets, 0).only(slice(None, None, 9))
    queues = dealing.dealt(whole, Costs(tables, kets, Kind.J, SPEC, 0), replace(SPEC, clusters=60))
    parts = Chains.joined(queues)
    assert bras_with_kets(parts, kets) == bras_with_kets(whole, kets)
    assert (len(parts.bra) > len(whole.bra)) == (shortest < 10**9)
    assert parts.first_bra.any() or shortest > 500


def test_the_channels_get_about_equal_work(tables):
    kets = DensityLayout.of(tables, 1).kets
    costs = Costs(tables, kets, Kind.J, SPEC, 0)
    first, second = (costs.cycles(queue).sum() for queue in dealing.dealt(whole_chains(tables, kets, 0), costs, SPEC))
    assert first == pytest.approx(second, rel=0.02)


def test_a_chunk_keeps_its_strongest_pair_even_if_none_can_pass(tables):
    assert (useful_pairs(tables, 4000) == 1).all()
    np.testing.assert_array_equal(useful_pairs(tables, 0), np.diff(tables.first_pair))


def test_the_script_grows_like_the_chunks_and_not_like_the_jobs(tables, random_build):
    fine = in_small_chunks(tables, 1)
    script = script_for(fine, random_build(fine, Kind.J), SPEC)
    assert fine.n_chunks > 200
    assert sum(map(len, script.channels)) < 4 * fine.n_chunks


def test_a_density_that_leaves_no_job_has_only_the_halt(tables, random_build):
    script = script_for(tables, random_build(tables, Kind.J, threshold=1e30), SPEC)
    assert [len(own) for own in script.channels] == [1, 1]
