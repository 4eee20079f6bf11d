"""200 steps of the water dimer."""

from pathlib import Path

from sim.race.dynamics import trajectories
from sim.race.jobs import WAYS, Job
from sim.report.markdown import table
from sim.report.race import example, seconds


def remake(docs: Path) -> dict[str, str]:
    runs = trajectories(example(docs, "water-dimer"), Job("PBE0", "6-31G*", True), 200)
    rows = [
        [WAYS[way], seconds(run["cpu_seconds"]), f"{run['cycles_per_step']:.1f}"]
        + [f"{run[name]:.1e}" for name in ("drift", "largest_change")]
        for way, run in runs.items()
    ]
    return {"race dynamics": table(["Measured", "CPU time", "Cycles in a step", "Drift", "Largest change"], rows)}
