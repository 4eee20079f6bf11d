"""`erigen run` with a dispersion correction."""

import json

import numpy as np
import pytest
from pyscf import dft, gto, scf
from pyscf.dispersion import dftd3, dftd4

from sw.run import main

WATER = "O 0 0 0.1\nH 0.8 0.1 0.6\nH -0.7 0 0.65"
HYDROGEN = "H 0 0 0\nH 0 0 0.8"


@pytest.fixture
def run(capsys, write):
    def run_on(atoms, *args):
        assert main([str(write(atoms, "in.xyz")), "--basis", "sto-3g", "--jk", "direct", *map(str, args)]) == 0
        out = capsys.readouterr().out
        return json.loads(out) if "--json" in args else out

    return run_on


@pytest.mark.parametrize(
    ("atoms", "charge", "spin", "label"),
    [(WATER, 0, 0, "RHF-D4"), (WATER, 1, 1, "UHF-D4"), (HYDROGEN, 1, 1, "UHF-D4")],
    ids=["neutral", "ion", "one electron"],
)
def test_energy_and_gradient_are_pyscfs_with_the_packages_added(run, molecule, atoms, charge, spin, label):
    report = run(atoms, "--dispersion", "d4", "--charge", charge, "--spin", spin, "--gradient", "--check", "--json")
    mol = molecule(atom=atoms, charge=charge, spin=spin)
    plain, added = scf.HF(mol).run(conv_tol=1e-12), dftd4.DFTD4Dispersion(mol, "hf", atm=True).get_dispersion(grad=True)
    assert report["method"] == label and report["dispersion"] == {
        "name": "D4",
        "energy": pytest.approx(added["energy"], rel=1e-9),
        "functional": "hf",
        "parameters": "hf",
        "three_body": True,
        "notes": [],
    }
    assert report["energy"] == pytest.approx(plain.e_tot + added["energy"], abs=1e-7)
    assert report["gradient"] == pytest.approx(plain.nuc_grad_method().kernel() + added["gradient"], abs=1e-6)
    assert abs(report["check"]["difference"]) < 1e-7 and report["check"]["gradient_difference"] < 1e-6


def test_a_functional_without_its_vv10_part(run, molecule):
    report = run(HYDROGEN, "--method", "ωB97X-D3(BJ)", "--gradient", "--json")
    theirs = dft.RKS(molecule(atom=HYDROGEN), xc="wb97x-d3bj").run()
    assert (report["method"], report["energy"]) == ("RKS WB97X-D3(BJ)", pytest.approx(theirs.e_tot, abs=1e-7))
    assert report["gradient"] == pytest.approx(theirs.nuc_grad_method().kernel(), abs=1e-6)


def test_a_ghost_lends_its_functions_and_no_dispersion(run, molecule):
    atoms, options = f"ghost-He 0 0 0\n{HYDROGEN}", ("--gradient", "--json")
    plain, corrected = run(atoms, *options), run(atoms, "--method", "hf-d3bj", *options)
    added = dftd3.DFTD3Dispersion(molecule(atom=HYDROGEN), "hf", "d3bj").get_dispersion(grad=True)
    assert plain["dispersion"] is None and corrected["energy"] - plain["energy"] == pytest.approx(added["energy"])
    difference = np.subtract(corrected["gradient"], plain["gradient"])
    assert difference == pytest.approx(np.array([[0, 0, 0], *added["gradient"]]), abs=1e-9)


def test_the_correction_follows_an_optimisation(run, tmp_path):
    report = run(WATER, "--method", "hf-d3bj", "--optimize", tmp_path / "out.xyz", "--json")
    mol = gto.M(atom=str(tmp_path / "out.xyz"), basis="sto-3g", verbose=0)
    theirs = scf.RHF(mol).run(disp="d3bj")
    assert report["energy"] == pytest.approx(theirs.e_tot, abs=1e-7)
    assert report["dispersion"]["energy"] == pytest.approx(theirs.scf_summary["dispersion"], abs=1e-10)
    assert report["gradient"] == pytest.approx(theirs.nuc_grad_method().kernel(), abs=1e-5)


def test_the_text_names_the_correction_and_how_it_was_read(run, molecule):
    lines = run(WATER, "--method", "hf-d3").splitlines()
    energy = dftd3.DFTD3Dispersion(molecule(atom=WATER), "hf", "d3zero").get_dispersion()["energy"]
    assert lines[0].startswith("Note       no damping was named, so D3(0) is taken")
    assert lines[-2] == f"Dispersion D3(0), {energy:.8f} hartree, included in the energy"
    assert "Dispersion" not in run(WATER)
