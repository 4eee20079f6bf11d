"""The usual jobs on paracetamol in every way, and where the first one's time goes."""

from pathlib import Path

from sim.race.jobs import USUAL_JOBS, WAYS, Job, Run, race
from sim.report.markdown import table
from sim.report.race import example, seconds

_LEAST_PART = 0.1  # seconds


def remake(docs: Path) -> dict[str, str]:
    races = {str(job): race(example(docs, "paracetamol"), job, _ways(job)) for job in USUAL_JOBS}
    times = times_table("Paracetamol, one core", races)
    return {
        "race headline": times,
        "race times": times,
        "race errors": errors_table(races),
        "race parts": _parts_table(*races.values()),
    }


def _ways(job: Job) -> list[str]:
    """Without fitting, PySCF takes half an hour for a job in a triple-zeta basis."""
    return [way for way in WAYS if way != "plain" or "TZ" not in job.basis]


def times_table(title: str, races: dict[str, dict[str, Run]]) -> str:
    """The factors are against density fitting."""

    def row(job: str, runs: dict[str, Run]) -> list[str]:
        peer = runs["fitting"]["cpu_seconds"]
        ours = runs["erigen"]["cpu_seconds"], runs["card"]["projected_seconds"]
        plain = seconds(runs["plain"]["cpu_seconds"]) if "plain" in runs else "not timed"
        return [job, plain, seconds(peer), *(f"{seconds(each)} ({peer / each:.1f}×)" for each in ours)]

    headings = ["PySCF, measured", "Density fitting, measured", "erigen, measured", "With a 520N, projected"]
    return table([title, *headings], (row(*each) for each in races.items()))


def errors_table(races: dict[str, dict[str, Run]]) -> str:
    def row(job: str, runs: dict[str, Run]) -> list[str]:
        peaks = [f"{runs[way]['peak_bytes'] / 1e6:,.0f} MB" for way in ("erigen", "fitting")]
        keys = [(way, f"{name}_difference") for way in ("plain", "fitting") for name in ("energy", "gradient")]
        differences = [f"{runs[way][key]:.0e}" if key in runs.get(way, ()) else "" for way, key in keys]
        return [job, str(runs["erigen"]["functions"]), *peaks, *differences]

    headings = ["Functions", "Peak, erigen", "Peak, fitting", "Energy from PySCF's", "Gradient"]
    return table(["Measured", *headings, "Energy from fitting's", "Gradient"], (row(*each) for each in races.items()))


def _parts_table(*races: dict[str, Run]) -> str:
    columns = [runs[way]["parts"] for runs in (races[0], races[-1]) for way in ("erigen", "card")]
    names = sorted({name for parts in columns for name in parts}, key=lambda name: (-columns[0].get(name, 0), name))
    shown = [name for name in names if max(parts.get(name, 0) for parts in columns) >= _LEAST_PART]
    rows = [
        [name[0].upper() + name[1:], *(f"{parts[name]:.1f}" if name in parts else "" for parts in columns)]
        for name in shown
    ]
    rows.append(["**In all**", *(f"**{sum(parts.values()):.1f}**" for parts in columns)])
    jobs = [f"{job.method}/{job.basis}" for job in (USUAL_JOBS[0], USUAL_JOBS[-1])]
    headings = [heading for job in jobs for heading in (f"{job}, measured", "With a 520N, projected")]
    return table(["Seconds", *headings], rows)
