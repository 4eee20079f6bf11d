"""`python -m sim.engine.architectures FILE.xyz --basis B`: the cycles that other ways to fill the lanes would take.

It is a rough model on a sample of the jobs, with no memory. All designs have the same lanes, programs and screening.
"""

import argparse
from collections import Counter
from pathlib import Path

import numpy as np

from hw import cli
from hw.engine.cluster.sorter import BUCKET_TOPS
from hw.engine.programs import Kind
from hw.engine.spec import EngineSpec
from sim.engine.workload import benchmark_density
from sw.engine.build import Build, jobs
from sw.engine.code import loadables
from sw.engine.reference import Quartets, screened
from sw.engine.tables import Tables
from sw.molecules import chemistry
from sw.ragged import Indices

_JOBS_PER_CLASS = 25


def batch_depths(quartets: Quartets, lanes: int) -> dict[str, Indices]:
    """For each design, the primitives of the deepest quartet in each batch of one job."""
    depth = quartets.bra_depth * quartets.ket_depth
    ket_group = (quartets.ket - quartets.ket.min()) // lanes
    new_group = np.diff(quartets.bra * len(depth) * lanes + ket_group, prepend=-1)

    bucket = np.searchsorted(BUCKET_TOPS, depth)
    buckets = [depth[bucket == number] for number in np.unique(bucket)[::-1]]
    full, rest = zip(*(np.split(each, [len(each) // lanes * lanes]) for each in buckets), strict=True)
    in_turn = np.arange(0, len(depth), lanes)
    return {
        "one bra for all lanes, kets by bound": np.maximum.reduceat(depth, np.flatnonzero(new_group)),
        "any quartet in any lane": np.maximum.reduceat(depth, in_turn),
        "the same, sorted by depth (the engine)": np.maximum.reduceat(np.concatenate([*full, *rest]), in_turn),
    }


def estimated_cycles(tables: Tables, build: Build, spec: EngineSpec) -> dict[str, int]:
    generator = np.random.default_rng(0)
    cycles: Counter[str] = Counter()
    for momenta, bras, kets in jobs(tables, build.pair_cutoff):
        sample = generator.permutation(len(bras))[:_JOBS_PER_CLASS]
        for quartets in (screened(tables, build, bras[job], kets[job]) for job in sample):
            for design, depths in batch_depths(quartets, spec.lanes).items() if len(quartets.bra) else ():
                for each in loadables(build.kind, momenta, tables.blocks.scheme, spec):
                    cycles[design] += int(each.cycles(batches=1, rounds=depths).sum()) * len(bras) // len(sample)
    return {design: int(total) // spec.n_clusters for design, total in cycles.items()}


def main() -> None:
    parser = argparse.ArgumentParser(prog=cli.program("sim.engine.architectures"), description=__doc__)
    parser.add_argument("molecule", type=Path, help="an XYZ file")
    parser.add_argument("--basis", required=True, help="a name or a file, with shells up to f")
    args = parser.parse_args()
    mol = chemistry("molecule").build_molecule(args.molecule, args.basis)

    from sw.chem.direct.molecule import molecule_of
    from sw.engine.jk import THRESHOLD
    from sw.engine.matrices import scaled_build

    molecule = molecule_of(mol)
    build, _ = scaled_build(molecule.tables, Kind.JK, molecule.to_engine(benchmark_density(mol))[None], THRESHOLD)
    for design, cycles in estimated_cycles(molecule.tables, build, EngineSpec.within()).items():
        print(f"{design:42}{cycles:16,} cycles (estimated)")


if __name__ == "__main__":
    cli.run(main)
