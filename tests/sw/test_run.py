import json
import math
import os
import subprocess
import sys
from pathlib import Path

import pytest
from pyscf import gto, scf

from sw import ErigenError
from sw.kernel.devices.model import ModelDevice
from sw.run import main

WATER = str(Path(__file__).parents[2] / "examples" / "water.xyz")
MPIEXEC = [str(Path(sys.executable).with_name("mpiexec")), "-n", "2"]


@pytest.fixture
def report(capsys):
    def run(*args):
        assert main([*map(str, args), "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    return run


def command(*args, launcher=(), program=("-m", "sw.run"), timeout=120):
    line = [*launcher, sys.executable, *program, *map(str, args)]
    environment = {**os.environ, "OMP_NUM_THREADS": "1"}
    return subprocess.run(line, capture_output=True, text=True, env=environment, timeout=timeout, check=False)


def test_report(report):
    result = report(WATER, "--basis", "sto-3g", "--check")
    expected = scf.RHF(gto.M(atom=WATER, basis="sto-3g", verbose=0)).kernel()
    assert result["converged"] is True and result["method"] == "RHF"
    assert result["energy"] == pytest.approx(expected, rel=5e-7)
    assert result["check"]["difference"] == pytest.approx(result["energy"] - expected, abs=1e-8)
    assert (result["quartets"], result["screened"]) == (15 * 16 // 2, 0)  # 5 shells make 15 pairs
    assert result["classes"][-1] == {
        "class": "pppp",
        "quartets": 1,
        "screened": 0,
        "primitive_quartets": 36,  # 3 primitives make 6 pairs
        "predicted_cycles": 36 * 3,  # 81 integrals fill 3 words
        "simulated_cycles": None,
        "card_cycles": None,
    }
    assert result["compression_ratio"] == 8 * result["stored_integrals"] / result["stored_bytes"]


@pytest.mark.parametrize(("counter", "key"), [("cycles", "simulated_cycles"), ("card_cycles", "card_cycles")])
def test_cycles_that_a_device_counts_are_reported_by_class(report, monkeypatch, counter, key):
    run_jobs = ModelDevice.run_jobs

    def counting(self, spec, jobs):
        for output in run_jobs(self, spec, jobs):
            setattr(self, counter, getattr(self, counter, 0) + 7 * len(output.words))
            yield output

    monkeypatch.setattr(ModelDevice, "run_jobs", counting)
    result = report(WATER, "--basis", "sto-3g")
    assert all(row[key] == 7 * row["primitive_quartets"] for row in [result, *result["classes"]])


def test_direct_mode_reports_the_keys_of_the_store(report, capsys):
    stored, direct = (report(WATER, "--basis", "sto-3g", "--check", "--jk", jk) for jk in ("auto", "direct"))
    assert direct.keys() == stored.keys() and (stored["jk"], direct["jk"]) == ("store", "direct")
    assert abs(direct["check"]["difference"]) < 5e-8
    assert (direct["classes"], direct["stored_bytes"], direct["threshold"]) == ([], None, 1e-10)
    assert main([WATER, "--basis", "sto-3g", "--threshold", "1e-9"]) == 0
    assert "direct, device model, screened below 1e-09 hartree" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("options", "reason"),
    [(["sto-3g", "--method", "cam-b3lyp"], "range-separated"), (["cc-pvtz", "--max-memory", 1], "does not fit")],
)
def test_what_the_store_cannot_serve_goes_direct(report, options, reason):
    result = report(WATER, "--check", "--basis", *options)
    assert result["jk"] == "direct" and reason in result["notes"][0]
    assert abs(result["check"]["difference"]) < 5e-8


def test_text_and_progress(capsys):
    assert main([WATER, "--basis", "sto-3g", "--progress", "--check", "--uncompressed", "--input", "pairs"]) == 0
    out, err = capsys.readouterr()
    assert all(text in out for text in ("[pp|ps]", "cycles, predicted", "compression ratio", "libcint"))
    assert "float32, input pairs" in out
    assert out.splitlines()[-1].startswith("Energy     -74.96")
    assert "Integrals" in err and "SCF" in err


@pytest.mark.parametrize(
    ("options", "method"),
    [
        (["--charge", "1", "--spin", "1"], "UHF"),
        (["--spin", "2", "--method", "ROHF"], "ROHF"),
        (["--method", "pbe0", "--unit", "Bohr"], "RKS PBE0"),
    ],
)
@pytest.mark.filterwarnings("ignore:.*closer than any bond")
def test_methods(report, options, method):
    result = report(WATER, "--basis", "sto-3g", "--bits", 24, "--check", *options)
    assert result["method"] == method
    assert abs(result["check"]["difference"]) < 5e-8 * abs(result["energy"])


def test_the_report_says_where_each_setting_came_from(report, tmp_path, capsys):
    (tmp_path / "scan.xyz").write_text("".join(f"2\nMult=3 units=bohr\nH 0 0 0\nH 0 0 {z}\n" for z in (1.5, 2.5)))
    job = [str(tmp_path / "scan.xyz"), "--basis", "sto-3g", "--bits", "24", "--frame"]
    result = report(*job, "last", "--charge", 0)
    triplet = scf.UHF(gto.M(atom="H 0 0 0; H 0 0 2.5", unit="bohr", basis="sto-3g", spin=2, verbose=0)).kernel()
    assert (result["method"], result["energy"]) == ("UHF", pytest.approx(triplet, abs=1e-6))
    assert (result["frame"], result["frames"], result["unit"]) == (2, 2, "bohr")
    assert result["origins"] == {"charge": "command line", "spin": "line 6", "unit": "line 6"}
    assert main([*job, "1"]) == 0
    text = capsys.readouterr().out
    assert "frame 1 of 2" in text and "charge 0 (default), spin 2 (file, line 2), unit bohr (file, line 2)" in text


def test_one_electron_and_distant_atoms(report, tmp_path):
    (tmp_path / "far.xyz").write_text("H 0 0 0\nghost-Li 0 0 500")
    result = report(tmp_path / "far.xyz", "--basis", "sto-3g", "--spin", 1)
    assert result["energy"] == pytest.approx(-0.46658185, abs=1e-8)
    assert result["screened"] > 0


def test_save_and_load(report, tmp_path):
    first = report(WATER, "--basis", "sto-3g", "--bits", 12, "--save", tmp_path / "w.h5")
    again = report(WATER, "--basis", "sto-3g", "--load", tmp_path / "w.h5")
    assert again["energy"] == pytest.approx(first["energy"], abs=1e-11)
    assert (again["classes"], again["options"]) == (first["classes"], first["options"])
    with pytest.raises(ErigenError, match="made with bits=12, not 24"):
        report(WATER, "--basis", "sto-3g", "--load", tmp_path / "w.h5", "--bits", 24)


def test_a_loaded_store_keeps_to_the_memory_limit(report, tmp_path):
    job = [WATER, "--basis", "cc-pvtz"]
    assert report(*job, "--save", tmp_path / "w.h5")["stored_bytes"] > 1e6
    with pytest.raises(ErigenError, match="max_memory from 1 MB"):
        report(*job, "--load", tmp_path / "w.h5", "--max-memory", 1)


@pytest.mark.parametrize("ratio", [1.003, 1.01])
def test_a_basis_that_would_collapse_in_the_store_goes_direct(report, tmp_path, ratio):
    shells = [("S", 3.0), ("S", 0.6), ("S", 0.6 * ratio), ("P", 1.0), ("P", ratio)]
    (tmp_path / "twins.nw").write_text("".join(f"He {letter}\n{exponent} 1.0\n" for letter, exponent in shells))
    (tmp_path / "he2.xyz").write_text("He 0 0 0\nHe 0 0 1.5")
    job = [tmp_path / "he2.xyz", "--basis", tmp_path / "twins.nw", "--bits", 12]
    for jk in ("auto", "store"):
        result = report(*job, "--check", "--jk", jk)
        assert result["jk"] == "direct" and abs(result["check"]["difference"]) < 1e-7
        assert "nearly linearly dependent" in result["notes"][0] and "float64 on the host" in result["notes"][-1]
    mended = report(*job, "--min-overlap", 1e-4, "--check")
    assert abs(mended["check"]["difference"]) < 1e-3 and mended["dropped_functions"] == 8


def test_no_convergence_is_a_failure(capsys):
    assert main([WATER, "--basis", "sto-3g", "--max-cycles", "2", "--json"]) == 3
    out, err = capsys.readouterr()
    assert json.loads(out)["converged"] is False
    assert "did not converge in 2 iterations" in err


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--method", "ccsd"], "ccsd is a step beyond the SCF"),
        (["--method", "b2plyp"], "double hybrid"),
        *((["--method", name], "dispersion correction that PySCF does not add") for name in ("wb97x-d", "ωB97XD")),
        (["--method", "0.5*hf"], "unknown method"),
        (["--method", "b3lyp-pbe"], "unknown method"),
        (["--method", "b3lyp-d2"], "no D2"),
        (["--method", "svwn", "--dispersion", "d4"], "no parameters"),
        (["--method", "b97-d"], "dispersion"),
        (["--method", "r2scanl"], "Laplacian"),
        (["--min-overlap", "0.9"], "functions for 5 occupied orbitals"),
        (["--jk", "direct", "--bits", "24"], "bits is an option of the store"),
        (["--jk", "direct", "--save", "unused.h5"], "--save is for the store"),
        (["--method", "rhf", "--spin", "2"], "rhf needs spin 0"),
        (["--basis", "cc-pvtz", "--max-memory", "1", "--jk", "store"], "not enough memory"),
        (["--device", "gpu"], "unknown device"),
        (["--max-dsp", "1"], "does not fit"),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(ErigenError, match=cause):
        main([WATER, "--basis", "sto-3g", *options])


def test_dft_refuses_a_ghost_on_another_atoms_spot(tmp_path):
    (path := tmp_path / "ghost.xyz").write_text("He 0 0 0\nghost-H 0 0 0\n")
    with pytest.raises(ErigenError, match="DFT grid for a ghost atom"):
        main([str(path), "--basis", "sto-3g", "--method", "pbe"])


def test_two_ranks_give_the_energy_of_one(report, tmp_path):
    job = [WATER, "--basis", "cc-pvdz"]
    alone = report(*job)
    for step in ("--save", "--load"):
        result = command(*job, step, tmp_path / "w.h5", "--json", launcher=MPIEXEC)
        assert (result.returncode, result.stderr) == (0, "")
        together = json.loads(result.stdout)
        assert (together["ranks"], together["classes"]) == (2, alone["classes"])
        assert together["energy"] == pytest.approx(alone["energy"], abs=1e-10)


def test_the_stores_errors_reach_the_energy_only_if_it_was_asked_for(report, tmp_path):
    job, path = [WATER, "--basis", "cc-pvdz", "--check"], tmp_path / "w.h5"
    for asked, is_exact in [([], True), (["--bits", 16], False), (["--jk", "store"], False)]:
        for result in (report(*job, *asked, "--save", path), report(*job, "--load", path)):
            assert result["jk"] == "store" and (abs(result["check"]["difference"]) < 3e-10) == is_exact


@pytest.mark.parametrize(("precision", "is_exact"), [("float32", False), ("float64", True)])
def test_a_precision_goes_direct(report, precision, is_exact):
    result = report(WATER, "--basis", "6-31g", "--precision", precision, "--check")
    assert result["jk"] == "direct" and (abs(result["check"]["difference"]) < 5e-11) == is_exact


def test_a_failing_rank_ends_the_job():
    script = (
        "import os, runpy, sw.kernel.devices.model, sw\n"
        "def lost(*_): raise sw.ErigenError('the card is gone')\n"
        "if os.environ['PMI_RANK'] == '1': sw.kernel.devices.model.ModelDevice.run_jobs = lost\n"
        "runpy.run_module('sw.run', run_name='__main__')"
    )
    result = command(WATER, "--basis", "sto-3g", launcher=MPIEXEC, program=("-c", script))
    assert result.returncode != 0 and "Energy" not in result.stdout
    assert "error: rank 1 of 2: the card is gone" in result.stderr


def test_bad_input_is_reported_once():
    result = command(WATER, "--basis", "cc-pvqz", "--jk", "store", launcher=MPIEXEC)
    assert (result.returncode, result.stdout) == (1, "")
    assert result.stderr.startswith("error: the basis has a g shell on oxygen") and result.stderr.count("\n") == 1
    result = command(WATER, launcher=MPIEXEC)
    assert (result.returncode, result.stderr.count("required: --basis")) == (2, 1)


@pytest.mark.sweep
def test_the_rtl_gives_the_energy_of_the_model(report):
    model, rtl = (report(WATER, "--basis", "cc-pvdz", "--device", device) for device in ("model", "verilator"))
    assert rtl["energy"] == pytest.approx(model["energy"], abs=1e-11)
    assert rtl["simulated_cycles"] >= rtl["predicted_cycles"] > 0


@pytest.mark.sweep
def test_benzene_needs_little_more_memory_than_a_tenth_of_it_and_its_store(tmp_path):
    def ring(element, radius):
        return [
            f"{element} {radius * math.cos(k * math.pi / 3)} {radius * math.sin(k * math.pi / 3)} 0" for k in range(6)
        ]

    script = (
        "import resource, sys, sw.chem.job, sw.run\n"
        "sw.chem.store.contraction.BATCH_VALUES = 1 << 20  # so that both molecules fill whole batches\n"
        "sw.run.main()\n"
        "print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, file=sys.stderr)"
    )

    def measure(atoms, *options):
        (tmp_path / "m.xyz").write_text("\n".join(atoms))
        result = command(
            tmp_path / "m.xyz", "--basis", "6-31g*", "--json", *options, program=("-c", script), timeout=600
        )
        kilobytes = float(result.stderr.split()[-1])
        return json.loads(result.stdout), 1024 * kilobytes

    carbons, hydrogens = ring("C", 1.39), ring("H", 2.48)
    allyl, allyl_peak = measure(carbons[:3] + hydrogens[:3], "--charge", 1)
    benzene, peak = measure(carbons + hydrogens)
    growth = benzene["primitive_quartets"] / allyl["primitive_quartets"]
    assert benzene["converged"] and peak < 4e9
    assert benzene["energy"] == pytest.approx(-230.7015107, rel=5e-7)  # PySCF's
    assert growth > 8
    assert peak - allyl_peak < benzene["stored_bytes"] + 20e6
