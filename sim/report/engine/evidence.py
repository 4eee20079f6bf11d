"""Predicted cycles beside simulated ones, and beside those of other designs."""

from pathlib import Path
from typing import Any

from hw.engine.programs import Kind
from hw.engine.spec import EngineSpec
from sim.engine import architectures, bench
from sim.engine.slices import slice_cycles
from sim.report.engine.workloads import workloads
from sim.report.markdown import table
from sw.chem.direct.molecule import molecule_of
from sw.engine.build import Build
from sw.engine.jk import THRESHOLD
from sw.engine.matrices import scaled_build
from sw.engine.tables import Tables

_MOST_SIMULATED_CYCLES = 2_000_000
_SLICES, _SLICE_CYCLES = 2, 100_000


def remake(docs: Path) -> dict[str, str]:
    spec, checks, designs = EngineSpec.within(), [], {}
    for title, (mol, density) in workloads().items():
        tables, build = _build(mol, density)
        designs[title] = architectures.estimated_cycles(tables, build, spec)
        cycles = min(designs[title].values())
        if cycles <= _MOST_SIMULATED_CYCLES:
            report = bench.measure(mol, density, spec, THRESHOLD, simulate=True)
            runs = {"the whole build": (report["predicted_cycles"], report["cycles"])}
        else:
            share = _SLICE_CYCLES / cycles
            runs = {f"slice {seed}": slice_cycles(tables, build, spec, share, seed) for seed in range(1, _SLICES + 1)}
        checks += [[f"{title}, {name}", f"{p:,}", f"{s:,}", f"{p / s - 1:+.1%}"] for name, (p, s) in runs.items()]

    compared = [
        [name[0].upper() + name[1:], *(f"{each[name] / min(each.values()):.2f}" for each in designs.values())]
        for name in next(iter(designs.values()))
    ]
    return {
        "engine predictions": table(["Cycles", "Predicted", "Simulated", "Difference"], checks),
        "engine designs": table(["Estimated cycles, relative to the best", *designs], compared),
    }


def _build(mol: Any, density: Any) -> tuple[Tables, Build]:
    molecule = molecule_of(mol)
    return molecule.tables, scaled_build(molecule.tables, Kind.JK, molecule.to_engine(density)[None], THRESHOLD)[0]
