"""The time of one J and K build in PySCF, on the model and on the card, and where the card's cycles go."""

from pathlib import Path
from typing import Any

from hw.engine.spec import EngineSpec
from sim.engine import bench, cpu
from sim.report.engine.workloads import workloads
from sim.report.markdown import table
from sw.engine.jk import THRESHOLD

_MOST_FUNCTIONS_FOR_PYSCF = 600  # beyond, one of its builds takes many minutes


def remake(docs: Path) -> dict[str, str]:
    reports: dict[str, dict[str, Any]] = {}
    for title, (mol, density) in workloads().items():
        report = bench.measure(mol, density, EngineSpec.within(), THRESHOLD)
        timed = cpu.measure(mol, density, threads=1, with_pyscf=mol.nao <= _MOST_FUNCTIONS_FOR_PYSCF)
        reports[title] = report | {name: timed.get(f"{name}_cpu_seconds") for name in ("model", "pyscf")}

    def beside_pyscf(report: dict[str, Any], key: str) -> str:
        return _seconds(report[key]) + (f" ({report['pyscf'] / report[key]:.0f}×)" if report["pyscf"] else "")

    times = {
        title: [title, f"{report['functions']:,}", _seconds(report["pyscf"])]
        + [beside_pyscf(report, key) for key in ("model", "projected_seconds")]
        for title, report in reports.items()
    }
    headings = ["One J and K build", "Functions", "PySCF, measured", "erigen on the CPU, measured", "520N, projected"]
    parts = {"Cycles (predicted)": "cycles", "Kernel (projected)": "kernel_seconds"}
    parts |= {"PCIe (projected)": "pcie_seconds", "Host (measured)": "host_seconds"}
    rows = [
        [label, *(f"{r[key]:,}" if key == "cycles" else _seconds(r[key]) for r in reports.values())]
        for label, key in parts.items()
    ]
    rows += [
        [label[0].upper() + label[1:], *(f"{r['profile'][name]:.0%}" for r in reports.values())]
        for name, label in bench.PROFILE.items()
    ]
    return {
        "engine times": table(headings, times.values()),
        "engine cycles": table(["", *reports], rows),
    }


def _seconds(seconds: float | None) -> str:
    return "not timed" if seconds is None else f"{seconds:.2g} s" if seconds < 10 else f"{seconds:.0f} s"
