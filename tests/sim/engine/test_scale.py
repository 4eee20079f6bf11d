import json

import numpy as np
import pytest
from pyscf import gto, scf
from scipy.spatial.distance import pdist

from hw.errors import ErigenError
from sim.engine import scale
from sim.engine.waters import water_cluster
from sim.report.engine.scale import plot


def test_no_two_waters_of_a_cluster_touch_and_216_fill_a_cube():
    places = np.array([place for _, place in water_cluster(216)])
    assert (pdist(places) < 1.2).sum() == 2 * 216
    assert np.allclose(np.ptp(places[::3], axis=0), 5 * 3.1, atol=0.25)


def test_two_sizes_are_measured_checked_and_plotted(capsys, tmp_path):
    scale.main(["--waters", "1", "2", "--json"])
    reports = json.loads(capsys.readouterr().out)
    assert [report["functions"] for report in reports] == [24, 48]
    assert all(0 < report["largest_difference"] < 1e-5 for report in reports)
    plot(tmp_path / "scale.png", reports)
    assert (tmp_path / "scale.png").read_bytes().startswith(b"\x89PNG")
    scale.main(["--waters", "1", "--no-build"])
    assert "Preparing" in (text := capsys.readouterr().out) and "build" not in text


@pytest.mark.parametrize("wrong", [(1.001, 1), (1, 1.001), (1, np.nan)])
def test_a_wrong_matrix_is_noticed(wrong):
    mol = gto.M(atom=water_cluster(1), basis=scale.BASIS)
    dm = np.cov(np.random.default_rng(0).normal(size=(mol.nao, 9)))
    right = np.array(scf.hf.get_jk(mol, dm))
    assert scale.sampled_difference(mol, dm, right) < 1e-12
    with pytest.raises(ErigenError, match="differ from libcint's"):
        scale.sampled_difference(mol, dm, right * np.reshape(wrong, (2, 1, 1)))


@pytest.mark.parametrize(("waters", "message"), [("0", "at least 1"), ("10000", "too large")])
def test_bad_sizes_are_refused(waters, message):
    with pytest.raises(ErigenError, match=message):
        scale.main(["--waters", waters])
