"""A whole RHF run in direct mode on `model`, beside PySCF's: CPU time, peak memory, cycles and energy.

Each run has a process of its own, and its time covers all from the molecule to the energy, but not the imports.
The model is compiled beforehand if the cache lacks it.
"""

import argparse
import json
import time
from pathlib import Path
from typing import Any

import numpy as np

import sw
from hw import cli
from hw.errors import ErigenError
from sim.apart import in_a_new_process, peak_bytes
from sw.molecules import chemistry

RIVALS = {
    "direct": "PySCF, direct at our threshold",
    "default": "PySCF at its defaults",
    "df": "PySCF with density fitting",
}


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=cli.program("sim.engine.scf"), description=__doc__)
    add = parser.add_argument
    add("molecule", type=Path, help="an XYZ file of a closed-shell molecule")
    add("--basis", required=True, help="a name such as def2-svp, or a basis set file")
    add("--against", choices=RIVALS, nargs="+", action="extend", default=[], help="which of PySCF's runs to add")
    add("--json", action="store_true", help="print the figures as JSON")
    return parser


def _molecule(path: Path, basis: str) -> Any:
    mol = chemistry("molecule").build_molecule(path, basis)
    if mol.spin:
        raise ErigenError(f"this benchmark runs RHF, and {path} has spin {mol.spin}")
    return mol


def _compile_model(path: Path, basis: str) -> None:
    """A few atoms of each element have all the classes that the whole molecule has."""
    from pyscf import scf

    mol = _molecule(path, basis)
    atoms = list({symbol: (symbol, place) for symbol, place in mol._atom}.values())
    few = mol.copy().build(atom=atoms, charge=0, spin=None)
    sw.attach(scf.UHF(few)).get_jk(dm=np.ones((few.nao_nr(),) * 2))


def _measured(path: Path, basis: str, how: str) -> dict[str, Any]:
    from pyscf import lib, scf

    chemistry("meanfield")
    threshold, mol = chemistry("direct.engine").Engine().threshold, _molecule(path, basis)
    started = time.process_time()
    mf = scf.RHF(mol)
    if how == "erigen":
        sw.attach(mf, jk="direct")
    elif how == "direct":
        mf.direct_scf_tol, mf._is_mem_enough = threshold, lambda: False
    elif how == "df":
        mf = mf.density_fit()
    mf.chkfile = None
    energy = float(mf.kernel())
    return {
        "cpu_seconds": time.process_time() - started,
        "peak_bytes": peak_bytes(),
        "cycles": mf.cycles,
        "converged": bool(mf.converged),
        "energy": energy,
        "threads": lib.num_threads(),
    }


def _as_text(runs: dict[str, dict[str, Any]]) -> str:
    lines = [f"{'':32}{'CPU s':>9}{'peak MB':>9}{'cycles':>8}{'energy':>18}{'ours less it':>14}{'our time / its':>16}"]
    for how, run in runs.items():
        line = f"{RIVALS.get(how, how):32}{run['cpu_seconds']:9.2f}{run['peak_bytes'] / 1e6:9.0f}{run['cycles']:8}"
        line += f"{run['energy']:18.8f}"
        line += f"{run['energy_difference']:14.1e}{run['time_ratio']:16.3f}" if how in RIVALS else ""
        lines.append(line + ("" if run["converged"] else "  NOT CONVERGED"))
    return "\n".join(lines)


def main(argv: list[str] | None = None) -> int:
    args = parser().parse_args(argv)
    in_a_new_process(_compile_model, args.molecule, args.basis)
    runs = {how: in_a_new_process(_measured, args.molecule, args.basis, how) for how in ["erigen", *args.against]}
    for how in args.against:
        runs[how]["energy_difference"] = runs["erigen"]["energy"] - runs[how]["energy"]
        runs[how]["time_ratio"] = runs["erigen"]["cpu_seconds"] / runs[how]["cpu_seconds"]
    print(json.dumps(runs, indent=2) if args.json else _as_text(runs))
    return 0 if all(run["converged"] for run in runs.values()) else 3


if __name__ == "__main__":
    cli.run(main)
