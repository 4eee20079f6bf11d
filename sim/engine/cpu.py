"""Times one J and K build on the engine's `model` beside PySCF's direct build, on the same threads."""

import argparse
import json
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hw import cli
from hw.errors import ErigenError
from sim.engine.workload import benchmark_density
from sw.molecules import chemistry

_REPEAT_FOR = 2.0  # seconds: a shorter build is repeated, and its best time counts
_AGREEMENT = 1e-5  # of the largest element: float32 is well within it


class Timing(NamedTuple):
    seconds: float
    cpu_seconds: float  # of all threads


def measure(
    mol: Any, dm: Any, threads: int, *, with_pyscf: bool = True, threshold: float | None = None
) -> dict[str, Any]:
    """Neither side's time for a build includes its set-up for the geometry, nor any compiling."""
    from pyscf import lib, scf

    from sw.chem.direct.molecule import molecule_of
    from sw.engine.jk import THRESHOLD, engine_jk
    from sw.engine.model import run_model

    threshold = THRESHOLD if threshold is None else threshold
    setup, molecule = timed(partial(molecule_of, mol))
    build = partial(engine_jk, molecule, partial(run_model, threads=threads), dm, threshold=threshold)
    first, _ = timed(build)
    best, found = _best(build)
    report = {"functions": int(mol.nao), "threads": threads, "threshold": threshold}
    timings = {"model_setup": setup, "model_first": first, "model": best}

    if with_pyscf:
        mf = scf.hf.SCF(mol)
        mf.direct_scf_tol = threshold
        with lib.with_omp_threads(threads):
            timings["pyscf_setup"], screening = timed(mf.init_direct_scf)
            hermi = int(np.allclose(dm, dm.T, rtol=0, atol=1e-12))
            timings["pyscf"], expected = _best(partial(scf.hf.get_jk, mol, dm, hermi, screening))
        difference = float(np.abs(np.array(found) - expected).max())
        if difference > _AGREEMENT * np.abs(expected).max():
            raise ErigenError(f"the model's J and K differ from PySCF's by {difference:.1e}")
        report |= {"largest_difference": difference, "speedup": timings["pyscf"].seconds / best.seconds}
    fields = {f"{name}_{unit}": value for name, timing in timings.items() for unit, value in timing._asdict().items()}
    return report | fields


def timed(work: Callable[[], Any]) -> tuple[Timing, Any]:
    wall, cpu = time.perf_counter(), time.process_time()
    result = work()
    return Timing(time.perf_counter() - wall, time.process_time() - cpu), result


def _best(work: Callable[[], Any]) -> tuple[Timing, Any]:
    start = time.perf_counter()
    best, result = timed(work)
    while time.perf_counter() - start < _REPEAT_FOR:
        best = min(best, timed(work)[0])
    return best, result


def _print(report: dict[str, Any]) -> None:
    print("{functions} functions, {threads} thread(s), threshold {threshold:g}".format(**report))
    print(f"{'':36}{'seconds':>10}{'CPU-seconds':>13}")
    labels = {
        "model_setup": "model: tables",
        "model_first": "model: first build, with loading",
        "model": "model: one build",
        "pyscf_setup": "PySCF: Schwarz bounds",
        "pyscf": "PySCF: one build",
    }
    for name, label in labels.items():
        if f"{name}_seconds" in report:
            print(f"{label:36}{report[f'{name}_seconds']:10.3f}{report[f'{name}_cpu_seconds']:13.3f}")
    if "speedup" in report:
        print(
            "The model is {speedup:.1f} times as fast. J and K agree within {largest_difference:.0e}.".format(**report)
        )


def main() -> None:
    parser = argparse.ArgumentParser(prog=cli.program("sim.engine.cpu"), description=__doc__)
    parser.add_argument("molecule", type=Path, help="an XYZ file")
    parser.add_argument("--basis", required=True, help="a name or a file, with shells up to f")
    parser.add_argument("--density", type=Path, metavar="D.npy", help="the density matrix (default: a Hückel guess)")
    parser.add_argument("--threads", type=int, default=1, metavar="N", help="for both programs (default: 1)")
    parser.add_argument("--no-pyscf", action="store_true", help="time only the model")
    parser.add_argument("--json", action="store_true", help="print one JSON object")
    args = parser.parse_args()
    if args.threads < 1:
        raise ErigenError(f"--threads must be at least 1, not {args.threads}")

    mol = chemistry("molecule").build_molecule(args.molecule, args.basis)
    if max(map(mol.bas_angular, range(mol.nbas))) > 3:
        raise ErigenError(f"{args.basis} has shells above f, which the engine leaves to the host")
    report = measure(mol, benchmark_density(mol, args.density), args.threads, with_pyscf=not args.no_pyscf)
    if args.json:
        print(json.dumps(report))
    else:
        _print(report)


if __name__ == "__main__":
    cli.run(main)
