"""One job in each way. The clock runs from the molecule to the result, after everything has been compiled."""

import os
import time
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from hw.errors import ErigenError
from sim.apart import in_a_new_process, peak_bytes
from sw.molecules import attach, chemistry

Run = dict[str, Any]

WAYS = {
    "erigen": "erigen",
    "card": "erigen with a 520N, projected",
    "fitting": "PySCF with density fitting",
    "plain": "PySCF",
}


class Job(NamedTuple):
    method: str
    basis: str
    with_gradient: bool

    def __str__(self) -> str:
        return f"{self.method}/{self.basis}, energy" + " and gradient" * self.with_gradient


USUAL_JOBS = (
    Job("B3LYP", "def2-SVP", True),
    Job("r2SCAN", "def2-SVP", True),
    Job("B3LYP", "def2-TZVP", False),
    Job("HF", "def2-TZVP", False),
)


def race(path: Path, job: Job, ways: list[str], threads: int = 1) -> dict[str, Run]:
    """Each way after the first also has its largest differences from the first."""
    mean_field(path, job)  # a refusal is better now
    runs = {way: in_a_new_process(measured, path, job, way, environment=environment(threads)) for way in ways}
    first, *others = runs.values()
    for run in others:
        run["energy_difference"] = abs(run["energy"] - first["energy"])
        if job.with_gradient:
            run["gradient_difference"] = float(np.abs(np.subtract(run["gradient"], first["gradient"])).max())
    return runs


def environment(threads: int) -> dict[str, str]:
    """The OpenBLAS in PySCF's wheel takes a slow kernel on CPUs that are newer than itself, which would flatter us."""
    settings = {"OMP_NUM_THREADS": str(threads), "OPENBLAS_NUM_THREADS": str(threads)}
    with suppress(OSError):
        flags = Path("/proc/cpuinfo").read_text().split()
        if kernel := "SkylakeX" if "avx512f" in flags else "Haswell" if "avx2" in flags else None:
            settings["OPENBLAS_CORETYPE"] = os.environ.get("OPENBLAS_CORETYPE", kernel)
    return settings


def mean_field(path: Path, job: Job) -> Any:
    mol = chemistry("molecule").build_molecule(path, job.basis)
    return chemistry("method").Method.named(job.method).mean_field(mol)


def measured(path: Path, job: Job, way: str) -> Run:
    warm_up(path, job, way)
    mf = mean_field(path, job)
    if way == "card":
        return _projected(mf, job)
    started = time.perf_counter()
    with chemistry("timing").Stopwatch("the rest").running() as watch:
        run = solved(in_the_way_of(way, mf, job), job)
    run |= {"cpu_seconds": sum(watch.cpu_seconds.values()), "wall_seconds": time.perf_counter() - started}
    return run | {"peak_bytes": peak_bytes(), "parts": dict(watch.cpu_seconds)}


def in_the_way_of(way: str, mf: Any, job: Job) -> Any:
    if way != "fitting":
        return mf if way == "plain" else attach(mf)
    if not Path(job.basis).exists():
        mf.mol.basis = job.basis  # without the name, PySCF makes a large auxiliary basis in place of the published one
    return mf.density_fit()


def warm_up(path: Path, job: Job, way: str) -> None:
    """One atom of each element has all the classes of integrals that the molecule has."""
    mol = mean_field(path, job).mol
    few = mol.copy().build(atom=list(dict(mol._atom).items()), unit="bohr", charge=0, spin=None)
    make = partial(chemistry("method").Method.named(job.method).mean_field, few)
    objects = [in_the_way_of(way, make(), job)]
    if way == "erigen":  # at its defaults, so small a molecule would not need the engine
        objects += [attach(make(), precision=precision) for precision in ("float32", "float64")]
    for mf in objects:
        mf.run(max_cycle=1)
        if job.with_gradient:
            mf.nuc_grad_method().kernel()
    if way == "erigen":
        chemistry("cheap.fitted").is_compiled()


def solved(mf: Any, job: Job) -> Run:
    mf.kernel()
    if not mf.converged:
        raise ErigenError(f"the SCF of {job} did not converge")
    gradient = mf.nuc_grad_method().kernel().tolist() if job.with_gradient else None
    return {"functions": int(mf.mol.nao), "cycles": mf.cycles, "energy": float(mf.e_tot), "gradient": gradient}


def _projected(mf: Any, job: Job) -> Run:
    """The job runs as it would beside a card, and the card's time then takes the place of the model's."""
    from hw.engine.spec import EngineSpec
    from sim.engine.geometry import on_card
    from sim.engine.stopwatch import Stopwatch, attached_as_to_a_card
    from sw.chem.direct.engine import device_part

    watch = Stopwatch("the rest")
    with chemistry("timing").Stopwatch("the rest").running() as by_part:
        run = solved(attached_as_to_a_card(mf, watch), job)
    parts, tables = dict(by_part.cpu_seconds), mf._erigen.direct.molecule.tables
    cards = [(device_part(builds[0]), on_card(tables, builds, EngineSpec.within())) for builds in watch.builds.values()]
    parts |= {name: card.seconds for name, card in cards}
    on_the_card = {name: card._asdict() for name, card in cards}
    return run | {"projected_seconds": sum(parts.values()), "parts": parts, "on_card": on_the_card}
