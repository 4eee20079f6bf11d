"""How the host's time and memory grow with a cluster of water."""

from pathlib import Path

from matplotlib.figure import Figure

from sim.engine import scale
from sim.report.markdown import table
from sim.report.plots import save


def remake(docs: Path) -> dict[str, str]:
    reports = [scale.measure(waters) for waters in scale.SIZES]
    plot(docs / "plots/scale.png", reports)
    headings, *rows = scale.cells(reports)
    return {"cpu scale": table(headings, rows)}


def plot(path: Path, reports: list[scale.Report]) -> None:
    figure = Figure(figsize=(10, 4), layout="constrained")
    figure.suptitle("Clusters of water in def2-SVP, measured on one core")
    waters = [report["waters"] for report in reports]
    labels = {"seconds": "CPU time, s", "megabytes": "peak memory of the process, MB"}
    for axes, (unit, label) in zip(figure.subplots(1, 2), labels.items(), strict=True):
        for step, name in {"build": "one J and K build", "prepare": "preparing the geometry"}.items():
            axes.loglog(waters, [report[f"{step}_{unit}"] for report in reports], "o-", label=name)
        axes.set(xlabel="water molecules", ylabel=label)
        axes.set_xticks(waters, map(str, waters))
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.25, which="both")
        axes.legend()
    save(figure, path)
