"""A build as jobs of the engine's top level, wherever that runs, and the sums from what it returns."""

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from weakref import WeakKeyDictionary

import numpy as np

from hw.engine.limits import LEVELS_PER_OCTAVE
from hw.engine.spec import EngineSpec
from hw.engine.words import BUFFERS
from hw.lib.words import FLOATS_PER_WORD, WORD_BYTES, Words
from sw.devices import Job
from sw.devices.room import require_room
from sw.engine.buffers import DensityLayout, added_sums, density_words, sum_words
from sw.engine.build import Build, Sums
from sw.engine.chains import whole_chains
from sw.engine.script import Script, scripted
from sw.engine.tables import Tables

RunJob = Callable[[Job], object]  # fills the job's outputs

_SCRIPT_STEP = 2 * LEVELS_PER_OCTAVE  # a script is made for densities up to this much larger

# The pair cutoff and the script for each kind of build. A script lives no longer than its tables.
_scripts: WeakKeyDictionary[Tables, dict[Hashable, tuple[int, Script]]] = WeakKeyDictionary()


class EngineCard:
    """A device of `sw.engine.devices` that drives the engine's top level. It takes one job for each density.

    A density is packed only when `run_jobs` asks for its job, and its sums are added as soon as that job has ended.
    So a card that keeps two jobs in flight computes meanwhile, and needs only two sets of buffers for any stack.
    """

    def __init__(self, spec: EngineSpec, run_job: RunJob, allocate: Callable[[int], Words] | None = None) -> None:
        self.spec, self._run_job = spec, run_job
        self._allocate = allocate or (lambda count: np.empty((count, FLOATS_PER_WORD), np.uint32))
        self._spare_outputs: list[list[Words]] = []  # those of jobs that have ended

    def __call__(self, tables: Tables, build: Build) -> Sums:
        count = sum_words(tables)
        # The matrices alone first: packing a molecule that is far too large would take gigabytes and minutes.
        self._require_room(tables, dict.fromkeys(("densities", "sums"), count * WORD_BYTES))
        sums = np.empty(build.densities.shape, np.int64)
        in_flight: deque[list[Words]] = deque()

        def card_jobs() -> Iterator[Job]:
            for number in range(len(sums)):
                densities, script = density_words(tables, build, number), script_for(tables, build, self.spec)
                in_flight.append(self._outputs(count))
                job = engine_job(script, densities, in_flight[-1])
                for share in job:
                    self._require_room(tables, {name: np.asarray(share[name]).nbytes for name in BUFFERS})
                yield self.with_script_kept(job, script)

        for into, _ in zip(sums, self.run_jobs(card_jobs()), strict=True):
            into[...] = added_sums(tables, in_flight[0])
            self._spare_outputs.append(in_flight.popleft())
        return sums

    def run_jobs(self, jobs: Iterable[Job]) -> Iterator[object]:
        """Yields once for each job, in order, when its outputs are filled. It may take further jobs before."""
        return map(self._run_job, jobs)

    def with_script_kept(self, job: Job, script: Script) -> Job:
        """For a card that can keep what does not change between jobs."""
        return job

    def _outputs(self, count: int) -> list[Words]:
        self._spare_outputs = [outputs for outputs in self._spare_outputs if len(outputs[0]) == count]
        if self._spare_outputs:
            return self._spare_outputs.pop()
        return [self._allocate(count) for _ in range(self.spec.channels)]

    @staticmethod
    def _require_room(tables: Tables, sizes: dict[str, int]) -> None:
        require_room(f"a molecule of {len(tables.blocks.shells):,} shells", sizes)


def script_for(tables: Tables, build: Build, spec: EngineSpec) -> Script:
    """A script also serves smaller densities: the card finds a job empty sooner than the host could leave it out."""
    kept, key = _scripts.setdefault(tables, {}), (build.kind, spec, build.rank, build.ranks)
    if key not in kept or build.pair_cutoff < kept[key][0]:
        cutoff = build.pair_cutoff // _SCRIPT_STEP * _SCRIPT_STEP
        layout = DensityLayout.of(tables, build.ranks)
        chains = whole_chains(tables, layout.kets, cutoff, build.rank, build.ranks)
        kept[key] = cutoff, scripted(tables, layout, build.kind, spec, cutoff, chains)
    return kept[key][1]


def engine_job(script: Script, densities: Words, outputs: Iterable[Words]) -> Job:
    return [
        {"sum_words": len(sums), "script": own, "tables": script.tables, "densities": densities, "sums": sums}
        for own, sums in zip(script.channels, outputs, strict=True)
    ]
