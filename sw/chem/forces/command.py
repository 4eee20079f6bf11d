"""What `--gradient` and `--optimize` add to a run of `sw.run`, and to its report."""

import argparse
from pathlib import Path
from typing import Any

import numpy as np

from hw.cli import kernel_options
from hw.errors import ErigenError
from sw.chem.forces import optimization
from sw.rys import Doubles

Report = dict[str, Any]


def wanted(args: argparse.Namespace) -> bool:
    return bool(args.gradient or args.optimize)


def prefers_direct(args: argparse.Namespace) -> bool:
    """Only direct mode computes derivatives, so "auto" takes it unless an option speaks of the store."""
    return wanted(args) and args.jk == "auto" and not kernel_options(args).keys() - {"max_dsp"}


def require_possible(args: argparse.Namespace, mol: Any) -> None:
    if not args.optimize:
        return
    if args.save or args.load:
        raise ErigenError(f"{'--save' if args.save else '--load'} is for one geometry, and --optimize moves the atoms")
    optimization.require_possible(mol, args.optimize, [args.molecule, Path(args.basis)])


def after_scf(mf: Any, args: argparse.Namespace) -> tuple[Any, Report]:
    """The mean-field object at the last geometry, and the report's keys. Those that were not computed are null."""
    gradient = steps = None
    if args.optimize and mf.converged:
        mf.callback = None  # its bar is closed
        last = optimization.optimize(mf, args.optimize, args.max_steps, show_progress=args.progress is not False)
        mf, gradient = last.mf, last.gradient
        steps = {
            "converged": last.converged,
            "steps": max(len(last.energies) - 1, 0),
            "energies": last.energies,
            "file": last.file and str(last.file),
        }
    elif args.gradient and mf.converged:
        gradient = _gradient(mf)
    return mf, {
        "elements": mf.mol.elements,
        "gradient": None if gradient is None else gradient.tolist(),
        "forces": None if gradient is None else (0 - gradient).tolist(),
        "optimization": steps,
    }


def check(theirs: Any, report: Report) -> Report:
    """What `--check` adds. `theirs` has converged with libcint."""
    if report["gradient"] is None:
        return {}
    return {"gradient_difference": float(np.abs(_gradient(theirs) - report["gradient"]).max())}


def _gradient(mf: Any) -> Doubles:
    """PySCF's repulsion of the nuclei would divide 0 by 0 for a ghost on another atom's spot, so ghosts stay out."""
    nuclei, real = mf.mol.view(type(mf.mol)), mf.mol.atom_charges() != 0
    nuclei._atm = mf.mol._atm[real]
    gradients, repulsion = mf.nuc_grad_method(), np.zeros((mf.mol.natm, 3))
    repulsion[real] = gradients.grad_nuc(nuclei)
    gradients.grad_nuc = lambda atmlst: repulsion
    return np.asarray(gradients.kernel())


def failure(report: Report) -> str | None:
    """Why the optimisation counts as failed, if it does."""
    steps = report["optimization"]
    if not steps or steps["converged"]:
        return None
    cause = f"did not converge in {steps['steps']} steps (--max-steps)" if report["converged"] else "stopped there"
    return f"the optimisation {cause}" + f", and its last geometry is in {steps['file']}" * bool(steps["file"])


def as_text(report: Report) -> list[str]:
    """The lines that follow the energy."""
    lines = []
    if steps := report["optimization"]:
        state = "converged" if steps["converged"] else "NOT CONVERGED"
        lines.append(f"Geometry   {state} after {steps['steps']} steps" + f", in {steps['file']}" * bool(steps["file"]))
    if report["forces"] is not None:
        lines += ["", "Forces in hartree/bohr (minus the gradient)", f"{'atom':<14}{'x':>14}{'y':>14}{'z':>14}"]
        for number, (element, force) in enumerate(zip(report["elements"], report["forces"], strict=True), start=1):
            lines.append(f"{number:>4}  {element:<8}" + "".join(f"{component:z14.8f}" for component in force))
        if report["check"]:
            lines.append(f"They differ from libcint's by at most {report['check']['gradient_difference']:.1e}.")
    return lines
