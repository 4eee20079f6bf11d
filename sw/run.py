"""From an XYZ file to a Hartree-Fock or DFT energy, with J and K from the engine or from the kernels' store.

Under `mpiexec -n N`, each rank drives one device on its share of the quartets.
"""

import argparse
import os
from contextlib import redirect_stderr, redirect_stdout, suppress
from io import StringIO
from pathlib import Path

from hw import cli
from hw.errors import ErigenError
from sw.devices import DEVICE_NAMES
from sw.molecules import chemistry


def parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=cli.program("sw.run"), description=__doc__)
    add = parser.add_argument
    add("molecule", type=Path, help="XYZ, PDB, SDF, a Z-matrix, or an input of Gaussian, ORCA, Q-Chem or Turbomole")
    add("--frame", type=_frame, metavar="N", help="which of the file's structures: a number from 1, or last")
    add("--basis", required=True, help="a name such as cc-pvdz, or a basis set file")
    add("--charge", type=int, metavar="N", help="net charge (default: the file's, or 0)")
    add("--spin", type=int, metavar="N", help="unpaired electrons, 2S (default: the file's, or 0)")
    add("--unit", type=str.lower, choices=("angstrom", "bohr"), help="(default: the file's, or angstrom)")
    add("--method", default="hf", help="rhf, uhf, rohf or a functional such as b3lyp (default: rhf; uhf if spin > 0)")
    add("--dispersion", metavar="NAME", help="add d3bj, d3zero, d4 or their like, as --method b3lyp-d3bj does too")
    functions = parser.add_mutually_exclusive_group()
    functions.add_argument("--cartesian", action="store_true", default=None, help="6 d and 10 f functions")
    functions.add_argument(
        "--spherical",
        dest="cartesian",
        action="store_false",
        default=None,
        help="5 d and 7 f functions (default, unless the basis file says Cartesian)",
    )
    add("--max-cycles", type=_positive, default=100, metavar="N", help="SCF iterations (default: 100)")
    add("--min-overlap", type=_fraction, metavar="X", help="drop smaller overlap eigenvalues (default: PySCF's 1e-6)")
    add(
        "--jk",
        choices=("auto", "direct", "store"),
        default="auto",
        help="compute J and K anew for each density, or from stored integrals (default: the store where it serves)",
    )
    add(
        "--precision",
        choices=("auto", "float32", "float64"),
        default="auto",
        help="go direct, in the card's arithmetic or the host's (default: float64 where it decides the result)",
    )
    add("--threshold", type=_fraction, metavar="X", help="go direct, and skip smaller terms (default there: 1e-10)")
    add("--no-quadrature", action="store_true", help="leave the exchange-correlation terms to PySCF")
    add("--no-cheap-steps", action="store_true", help="make every cycle of the SCF exact")
    add("--max-memory", type=_positive, metavar="MB", help="PySCF's max_memory, and the store's limit on one node")
    add("--device", help=f"{', '.join(DEVICE_NAMES)}, or opencl:N for card N (default: model)")
    add("--save", type=Path, metavar="FILE", help="write the compressed integrals to an HDF5 file")
    add("--load", type=Path, metavar="FILE", help="take the integrals from a file that --save wrote")
    add("--gradient", action="store_true", help="compute the forces on the nuclei")
    add("--optimize", type=Path, metavar="OUT.xyz", help="find a minimum with geomeTRIC, and write its geometry")
    add("--max-steps", type=_positive, default=100, metavar="N", help="steps of --optimize (default: 100)")
    add("--check", action="store_true", help="repeat the calculation with libcint and report the difference")
    add("--progress", action=argparse.BooleanOptionalAction, help="show progress on stderr (default: on a terminal)")
    add("--json", action="store_true", help="print the report as JSON")
    cli.add_kernel_options(parser)
    return parser


def _positive(text: str) -> int:
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"expected a positive whole number, not {text!r}")
    return int(text)


def _frame(text: str) -> int | str:
    if text.lower() == "last":
        return "last"
    if not text.isdecimal() or int(text) == 0:
        raise argparse.ArgumentTypeError(f"expected a number that counts from 1, or last, not {text!r}")
    return int(text)


def _fraction(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < 1:
            return float(text)
    raise argparse.ArgumentTypeError(f"expected a number between 0 and 1, not {text!r}")


def _arguments(argv: list[str] | None) -> argparse.Namespace:
    if all(os.environ.get(name, "0") == "0" for name in ("PMI_RANK", "OMPI_COMM_WORLD_RANK")):
        return parser().parse_args(argv)
    # Help and usage errors are for rank 0 to print, and a launcher would kill it if another rank failed first.
    with redirect_stdout(StringIO()), redirect_stderr(StringIO()), suppress(SystemExit):
        return parser().parse_args(argv)
    raise SystemExit(0)


def main(argv: list[str] | None = None) -> int:
    args = _arguments(argv)
    job, team = chemistry("job"), chemistry("team").Team.join()
    try:
        return int(team.run(lambda team: job.run(args, team)))
    except MemoryError:
        raise ErigenError("ran out of memory: use --jk direct, fewer bits, a smaller basis or more nodes") from None


if __name__ == "__main__":
    cli.run(main)
