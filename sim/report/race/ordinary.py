"""Small jobs, plain and attached."""

from pathlib import Path

from sim.race.ordinary import JOBS, measure
from sim.report.markdown import table


def remake(docs: Path) -> dict[str, str]:
    runs = {title: measure(title) for title in JOBS}
    rows = [
        [title, f"{run['plain']:.2f} s", f"{run['erigen']:.2f} s", f"{run['ratio']:.2f}"] for title, run in runs.items()
    ]
    return {"race ordinary": table(["RHF on one core, measured", "PySCF", "Attached", "Ratio"], rows)}
