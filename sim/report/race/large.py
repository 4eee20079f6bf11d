"""The first of the usual jobs on a larger molecule, where PySCF without density fitting would take hours."""

from pathlib import Path

from sim.race.jobs import USUAL_JOBS, race
from sim.report.engine.workloads import molecule_file
from sim.report.race.jobs import errors_table, times_table


def remake(docs: Path) -> dict[str, str]:
    job = USUAL_JOBS[0]
    races = {str(job): race(molecule_file("tamoxifen"), job, ["erigen", "card", "fitting"])}
    return {"race large": f"{times_table('Tamoxifen, one core', races)}\n\n{errors_table(races)}"}
