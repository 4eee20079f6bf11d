import json

import pytest

from hw.errors import ErigenError
from sim.race import ordinary


def test_a_job_runs_both_ways(capsys):
    ordinary.main(["--only", "roos", "--json"])
    ((title, run),) = json.loads(capsys.readouterr().out).items()
    assert title == "Water, Roos DZ" and run["ratio"] == run["erigen"] / run["plain"]


def test_the_check_names_the_slow_jobs(monkeypatch):
    monkeypatch.setattr(
        ordinary, "measure", lambda title: {"plain": 1, "erigen": 1, "ratio": 1 + 0.3 * ("TZ" in title)}
    )
    with pytest.raises(ErigenError, match=r"slows down: ZnO, cc-pVTZ$"):
        ordinary.main(["--only", "zno", "--check"])


def test_an_unknown_job_is_refused():
    with pytest.raises(ErigenError, match="no job has 'argon'"):
        ordinary.main(["--only", "argon"])
