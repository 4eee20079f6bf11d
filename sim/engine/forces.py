"""Times RHF's two-electron gradient on `model` beside PySCF's, projects it for a card, and times an optimisation step.

All times are CPU time on one thread. Neither program's time includes any compiling.
"""

import argparse
import json
import time
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

from hw import cli
from hw.engine.spec import EngineSpec
from hw.errors import ErigenError
from hw.lib.device import DEFAULT_MAX_DSP
from sim.engine.workload import benchmark_density
from sw.molecules import attach, chemistry
from sw.rys import Doubles

Report = dict[str, Any]

_AGREEMENT = 1e-6  # hartree/bohr
_PARTS = {
    "jk_device": "SCF: J and K on the device",
    "jk_float64": "SCF: J and K in float64 on the host",
    "jk_host": "SCF: pair tables, erigen's other work",
    "scf_rest": "SCF: PySCF's own work",
    "forces_device": "two-electron gradient on the device",
    "forces_float64": "its largest terms in float64",
    "gradient_rest": "PySCF's one-electron gradient",
    "optimizer": "geomeTRIC",
    "total": "the whole step",
}


def measure_gradient(mol: Any, dm: Doubles, spec: EngineSpec) -> tuple[Report, Doubles]:
    """The pair tables do not count, since the SCF has made them."""
    from sim.engine.geometry import on_card
    from sim.engine.stopwatch import Stopwatch, TimedEngine
    from sw.chem.direct.molecule import molecule_of
    from sw.chem.forces.two_electron import Interaction, two_electron_gradient

    molecule, watch = molecule_of(mol), Stopwatch("host")
    for _ in ("to load the programs", "to be timed"):
        watch.restart()
        gradient = two_electron_gradient(molecule, TimedEngine(watch=watch), mol.natm, dm, [Interaction(0, 1, 1)])
    watch.lap()
    seconds, card = watch.cpu_seconds, on_card(molecule.tables, watch.builds["forces_device"], spec)
    beside_the_device = seconds["host"] + seconds["forces_float64"]
    report = {
        "functions": int(mol.nao),
        "model_seconds": beside_the_device + seconds["forces_device"],
        "float64_seconds": seconds["forces_float64"],
        **card._asdict(),
        "host_seconds": beside_the_device + card.host_seconds,
        "projected_seconds": beside_the_device + card.seconds,
    }
    return report, gradient


def pyscf_gradient(mol: Any, dm: Doubles) -> Doubles:
    """The two-electron part, as PySCF's `grad_elec` forms it."""
    from pyscf import scf

    matrices = scf.hf.RHF(mol).nuc_grad_method().get_veff(mol, dm)
    by_function = 2 * np.einsum("xij,ij->ix", matrices, dm)
    return np.array([by_function[first:end].sum(axis=0) for first, end in mol.aoslice_by_atom()[:, 2:]])


def beside_pyscf(mol: Any, dm: Doubles, ours: Report, gradient: Doubles) -> Report:
    started = time.process_time()
    expected = pyscf_gradient(mol, dm)
    seconds, difference = time.process_time() - started, float(np.abs(gradient - expected).max())
    if not difference < _AGREEMENT:
        raise ErigenError(f"the model's gradient differs from PySCF's by {difference:.1e} hartree/bohr")
    return {
        "pyscf_seconds": seconds,
        "largest_difference": difference,
        "speedup": seconds / ours["model_seconds"],
        "projected_speedup": seconds / ours["projected_seconds"],
    }


def _as_text(report: Report) -> str:
    lines = [
        "The two-electron gradient of {functions} functions, in seconds of one core",
        "  model, measured      {model_seconds:10.3f}   of which {float64_seconds:.3f} in float64",
        "  card, projected      {projected_seconds:10.3f}   host {host_seconds:.3f}, PCIe {pcie_seconds:.3f}, "
        "kernel {kernel_seconds:.3f} ({cycles:,} cycles at {clock_mhz:g} MHz)",
    ]
    if "speedup" in report:
        lines += [
            "  PySCF, measured      {pyscf_seconds:10.3f}   they agree within {largest_difference:.0e} hartree/bohr",
            "The model is {speedup:.1f} times as fast as PySCF, and the card {projected_speedup:.0f} times.",
        ]
    lines = [line.format(**report) for line in lines]
    if step := report.get("step"):
        title = f"One step, with {step['scf_iterations']} SCF iterations"
        lines += ["", f"{title:40}{'model, measured':>17}{'card, projected':>17}"]
        for part, label in _PARTS.items():
            on_model, on_card = (step[column].get(part, 0) for column in ("model_seconds", "projected_seconds"))
            lines.append(f"  {label:38}{on_model:17.3f}{on_card:17.3f}")
    return "\n".join(lines)


def main(argv: list[str] | None = None) -> None:
    parser = argparse.ArgumentParser(prog=cli.program("sim.engine.forces"), description=__doc__)
    add = parser.add_argument
    add("molecule", type=Path, help="an XYZ file of a closed-shell molecule")
    add("--basis", required=True, help="a name or a file, with shells up to f")
    add("--density", type=Path, metavar="D.npy", help="the density matrix (default: from an SCF on the model)")
    add("--max-dsp", type=int, default=DEFAULT_MAX_DSP, metavar="N", help="the engine's budget (default: %(default)s)")
    add("--no-pyscf", action="store_true", help="leave out PySCF's gradient, which takes the longest")
    add("--no-step", action="store_true", help="leave out the optimisation step, which needs geomeTRIC")
    add("--json", action="store_true", help="print one JSON object")
    args = parser.parse_args(argv)

    spec, mol = EngineSpec.within(args.max_dsp), chemistry("molecule").build_molecule(args.molecule, args.basis)
    if mol.spin or mol.natm < 2:
        raise ErigenError(f"this benchmark runs RHF, and {args.molecule} is no closed-shell molecule")
    if shells := chemistry("shells").beyond_the_engine(mol):
        raise ErigenError(f"{args.basis} has {shells}, whose gradient is left to PySCF")
    if not args.no_step:
        chemistry("forces.optimization").solver()
    with import_module("pyscf.lib").with_omp_threads(1):
        dm = _density(mol, args.density)
        report, gradient = measure_gradient(mol, dm, spec)
        if not args.no_step:
            report["step"] = import_module("sim.engine.step").measure_step(mol, dm, spec)
        if not args.no_pyscf:
            report |= beside_pyscf(mol, dm, report, gradient)
    print(json.dumps(report) if args.json else _as_text(report))


def _density(mol: Any, path: Path | None) -> Doubles:
    if path is None:
        return np.asarray(attach(import_module("pyscf.scf").RHF(mol).set(chkfile=None), jk="direct").run().make_rdm1())
    dm = benchmark_density(mol, path)
    if not np.allclose(dm, dm.T, rtol=0, atol=1e-10) or not dm.any():
        raise ErigenError(f"{path} must hold a symmetric matrix that is not zero")
    return dm


if __name__ == "__main__":
    cli.run(main)
