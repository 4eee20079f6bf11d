"""Holds the predicted cycles against the RTL's on builds that are too long to simulate, a random slice at a time."""

import numpy as np

from hw.engine.spec import EngineSpec
from hw.lib.memory.avalon import BURST_WORDS
from hw.lib.words import FLOATS_PER_WORD
from sim.engine.predict import predict
from sw.engine.buffers import DensityLayout, density_words, sum_words
from sw.engine.build import Build
from sw.engine.card import engine_job
from sw.engine.chains import Chains, whole_chains
from sw.engine.script import scripted
from sw.engine.simulation import Memory, SimulatedEngine
from sw.engine.tables import Tables

_NEIGHBOURS = 4


def slice_cycles(tables: Tables, build: Build, spec: EngineSpec, share: float, seed: int) -> tuple[int, int]:
    """The predicted and the simulated cycles of about that share of the build's jobs."""
    layout = DensityLayout.of(tables, ranks=1)
    chains = _random_jobs(whole_chains(tables, layout.kets, build.pair_cutoff), share, seed)
    script = scripted(tables, layout, build.kind, spec, build.pair_cutoff, chains)
    outputs = np.empty((spec.channels, sum_words(tables), FLOATS_PER_WORD), np.uint32)
    # Zeroing all the sums would outlast the slice, and is too easy to predict to count in the comparison.
    job = [{**own, "sum_words": BURST_WORDS} for own in engine_job(script, density_words(tables, build, 0), outputs)]
    engine = SimulatedEngine(spec, seed=seed)
    engine.run_job(job)
    return predict(spec, job, Memory()).cycles, engine.cycles


def _random_jobs(chains: Chains, share: float, seed: int) -> Chains:
    """A few neighbours from some of the chains, so that they share tiles as they do in the whole build."""
    generator = np.random.default_rng(seed)
    jobs = chains.last_ket - chains.first_ket + 1
    kept = np.minimum(jobs, _NEIGHBOURS)
    first = chains.first_ket + generator.integers(jobs - kept + 1)
    is_chosen = generator.random(len(jobs)) < share * jobs / kept
    return chains._replace(first_ket=first, last_ket=first + kept - 1).only(is_chosen)
