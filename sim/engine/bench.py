"""`python -m sim.bench --engine FILE.xyz --basis B`: the cycles of one J and K build, and where they go."""

import argparse
import json
import sys
import time
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from hw import cli
from hw.engine.design import TOP
from hw.engine.spec import EngineSpec
from hw.errors import ErigenError
from hw.lib.device import ENGINE_CLOCK_MHZ
from hw.platform.top_level import counted_resources
from sim.engine.workload import benchmark_density
from sw.engine.simulation import Memory, SimulatedEngine, engine_rtl
from sw.molecules import chemistry

OPTIONS = ("molecule", "basis", "threshold", "density", "simulate", "compare")

# The fields of `sim.engine.predict.Profile`, in the order in which they are printed.
PROFILE = {
    "useful": "useful work: recurrence, quadrature and contraction",
    "digestion": "J and K: products with the density",
    "transfers": "J and K: waiting for densities to come and sums to go",
    "roots": "idle lanes: waiting for the next root",
    "filling": "idle lanes: a job starts or ends, or few quartets pass",
    "finished": "idle lanes: other clusters still have work",
    "padding": "padding: waiting for deeper quartets of the batch",
    "empty_lanes": "padding: a job's last batch is not full",
    "memory": "memory: loading and flushing, or waiting for the channel",
}


def add_options(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("with --engine").add_argument
    add("molecule", nargs="?", type=Path, metavar="FILE.xyz")
    add("--basis", metavar="B", help="a name or a file, with shells up to f")
    add("--threshold", type=float, metavar="X", help="for screening (default: 1e-10)")
    add("--density", type=Path, metavar="D.npy", help="the density matrix (default: a Hückel guess)")
    add("--simulate", action="store_true", default=None, help="count the cycles in the RTL, and check its bits")
    add("--compare", action="store_true", default=None, help="also time PySCF and the model on one core")


def run(args: argparse.Namespace) -> None:
    spec = cli.engine_spec(args)
    if args.molecule is None or args.basis is None:
        raise ErigenError("--engine needs a molecule and a basis, as in --engine water.xyz --basis cc-pvdz")
    engine = chemistry("direct.engine").Engine(**({} if args.threshold is None else {"threshold": args.threshold}))
    mol = chemistry("molecule").build_molecule(args.molecule, args.basis)
    if max(map(mol.bas_angular, range(mol.nbas))) > 3:
        raise ErigenError(f"{args.basis} has shells above f, which the engine leaves to the host")
    density = benchmark_density(mol, args.density)
    if not density.any():
        raise ErigenError(f"{args.density} holds only zeros, which leave the engine nothing to do")

    clock_mhz = args.clock or ENGINE_CLOCK_MHZ
    report = measure(mol, density, spec, engine.threshold, clock_mhz, simulate=bool(args.simulate))
    if args.compare:
        report |= compared(mol, density, engine.threshold)
    print(json.dumps(report, indent=2) if args.json else _text(report))


def measure(
    mol: Any,
    density: Any,
    spec: EngineSpec,
    threshold: float,
    clock_mhz: float = ENGINE_CLOCK_MHZ,
    *,
    simulate: bool = False,
) -> dict[str, Any]:
    from sim.engine.projection import project
    from sw.chem.direct.molecule import molecule_of
    from sw.engine.jk import engine_jk

    start = time.process_time()
    molecule = molecule_of(mol)
    table_seconds = time.process_time() - start
    build = partial(engine_jk, molecule, dm=density, threshold=threshold)
    projection = predicted = project(build, spec, clock_mhz)
    if simulate:
        print(f"simulating about {predicted.cycles:,} cycles", file=sys.stderr, flush=True)
        projection = predicted._replace(cycles=_simulated_cycles(build, spec))
    return {
        "functions": int(mol.nao),
        "threshold": threshold,
        "lanes": spec.lanes * spec.n_clusters,
        **counted_resources(engine_rtl(spec).modules, TOP, spec.target),
        "cycles": projection.cycles,
        "simulated": simulate,
        "predicted_cycles": predicted.cycles,
        "profile": predicted.profile._asdict() if predicted.profile else {},
        "clock_mhz": clock_mhz,
        "table_seconds": table_seconds,
        "host_seconds": projection.host_seconds,
        "pcie_seconds": projection.pcie_seconds,
        "kernel_seconds": projection.kernel_seconds,
        "projected_seconds": projection.seconds,
    }


def compared(mol: Any, density: Any, threshold: float) -> dict[str, float]:
    from sim.engine import cpu

    timed = cpu.measure(mol, density, threads=1, threshold=threshold)
    return {f"{name}_seconds": timed[f"{name}_cpu_seconds"] for name in ("model", "pyscf")}


def _simulated_cycles(build: Any, spec: EngineSpec) -> int:
    from sw.engine.model import run_model

    engine = SimulatedEngine(spec)
    if not np.array_equal(build(engine), build(run_model)):
        raise ErigenError("the RTL's J and K are not the model's")
    return engine.cycles


def _text(report: dict[str, Any]) -> str:
    memory = Memory()
    source = "predicted"
    if report["simulated"]:
        source = "simulated; the bits are the model's; {predicted_cycles:,} predicted"
    lines = [
        "One J and K build: {functions:,} functions, threshold {threshold:g}",
        "  engine     {lanes:,} lanes, {dsp:,} DSPs and {m20k:,} M20Ks (counted)",
        f"  memory     {memory.efficiency:.0%} efficient, with {memory.turnaround} idle cycles a turn (assumed)",
        f"  cycles     {{cycles:,}} ({source})",
        *(f"    {report['profile'].get(name, 0):6.1%}   {label}" for name, label in PROFILE.items()),
        "  kernel     {kernel_seconds:.3g} s (projected at {clock_mhz:g} MHz)",
        "  PCIe       {pcie_seconds:.3g} s (projected)",
        "  host       {host_seconds:.3g} s on one core (measured), and {table_seconds:.3g} s once for the pair tables",
        "  together   {projected_seconds:.3g} s (projected; nothing has run on a card)",
    ]
    for name, label in {"model": "model", "pyscf": "PySCF"}.items():
        if seconds := report.get(f"{name}_seconds"):
            ratio = seconds / report["projected_seconds"]
            lines.append(f"  {label:11}{seconds:.3g} s on one core (measured), {ratio:.3g} times the projection")
    return "\n".join(lines).format(**report)
