"""One run of `python -m sw.run`, as rank 0 leads it."""

import argparse
import json
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from dataclasses import replace
from typing import Any

import numpy as np
from pyscf import scf
from tqdm import tqdm

from hw.cli import kernel_options
from hw.errors import ErigenError
from hw.rys.quartet import QuartetClass
from sw.chem import overlap, report
from sw.chem.direct.progress import Display
from sw.chem.forces import command as forces
from sw.chem.method import ORBITAL_CONVERGENCE, Method
from sw.chem.molecule import read_molecule
from sw.chem.scf.attached import mix_in
from sw.chem.scf.backend import Backend
from sw.chem.scf.choice import Choice
from sw.chem.shells import Basis
from sw.chem.store import file as store_file
from sw.chem.store.integrals import Progress
from sw.chem.store.shared import SharedStore, require_room_on_this_node
from sw.chem.team import Team

NOT_CONVERGED = 3  # exit status; 1 is a refusal and 2 a wrong command line


def run(args: argparse.Namespace, team: Team) -> int:
    with (
        redirect_stdout(sys.stderr),  # stdout is for the report, whatever a library prints
        overlap.dropping_below(args.min_overlap),
    ):
        result = _calculate(args, team)
    print(json.dumps(result, indent=2) if args.json else report.as_text(result))
    if not result["converged"]:
        print(f"error: the SCF did not converge in {result['iterations']} iterations (--max-cycles)", file=sys.stderr)
    if failure := forces.failure(result):
        print(f"error: {failure}", file=sys.stderr)
    return 0 if result["converged"] and not failure else NOT_CONVERGED


def _calculate(args: argparse.Namespace, team: Team) -> report.Report:
    choices = {name: getattr(args, name) for name in ("charge", "spin", "unit", "cartesian", "frame")}
    molecule = read_molecule(args.molecule, args.basis, **choices)
    mol = molecule.mol
    method = Method.named(args.method, args.dispersion)
    mf = _mean_field(method, mol, args)
    forces.require_possible(args, mol)
    if args.save:
        store_file.require_writable(args.save)

    started = time.perf_counter()
    backend = _loaded(args, team, mol) if args.load else Backend(_choice(args, team), mol)
    bits = backend.choice.options["bits"]
    backend.choose(mf, lambda basis: require_room_on_this_node(team, basis, bits, args.max_memory))
    dropped = _dropped_functions(backend)
    if not (backend.engine or backend.store):
        backend.store = _computed_store(args, team, backend)
    if args.save:
        backend.store.save(args.save, mol)
    computed = time.perf_counter()

    with _bar(args, desc="SCF", bar_format="{desc}: iteration {n}{postfix}") as bar:

        def show(state: dict[str, Any]) -> None:
            bar.set_postfix_str(f"{state['e_tot']:.8f} hartree", refresh=False)
            bar.update()

        mf.callback = Display(show)
        mix_in(mf, backend).kernel()
    finished = time.perf_counter()
    mf, derivatives = forces.after_scf(mf, args)
    for note in mf._erigen.notes:  # of the last geometry
        backend.note(mf, note)

    return {
        "format_version": report.FORMAT_VERSION,
        "energy": float(mf.e_tot),
        "converged": bool(mf.converged),
        "iterations": mf.cycles,
        "method": method.label(mol),
        "dispersion": report.dispersion_report(method, mf.mol),
        "molecule": str(args.molecule),
        "atoms": mol.natm,
        "electrons": int(mol.nelectron),
        "core_electrons": int(sum(map(mol.atom_nelec_core, range(mol.natm)))),
        "charge": mol.charge,
        "spin": mol.spin,
        "unit": molecule.unit,
        "origins": molecule.origins,
        "frame": molecule.frame,
        "frames": molecule.frames,
        "basis": args.basis,
        "functions": int(mol.nao_nr()),
        "dropped_functions": dropped,
        "cartesian": bool(mol.cart),
        "loaded": args.load and str(args.load),
        **report.integrals_report(backend),
        **derivatives,
        "seconds": {"integrals": computed - started, "scf": finished - computed}
        | ({"forces": time.perf_counter() - finished} if forces.wanted(args) else {}),
        "check": _check(method, mf, args, derivatives) if args.check else None,
    }


def _choice(args: argparse.Namespace, team: Team) -> Choice:
    settings = args.device or "model", kernel_options(args), args.threshold, team, args.progress, args.precision
    has_a_file = bool(args.save or args.load)
    if has_a_file and (args.jk == "direct" or args.threshold is not None or args.precision == "float64"):
        raise ErigenError(f"{'--save' if args.save else '--load'} is for the store, and direct mode keeps none")
    choice = Choice.of("direct" if forces.prefers_direct(args) and not has_a_file else args.jk, *settings)
    choice = replace(choice, jk="store") if has_a_file else choice
    return replace(choice, quadrature=not args.no_quadrature, cheap_steps=not args.no_cheap_steps)


def _loaded(args: argparse.Namespace, team: Team, mol: Any) -> Backend:
    choice = _choice(args, team)
    store = SharedStore.load(team, args.load, Basis.of(mol), args.max_memory)
    held = {**store.options, "device": store.device}
    for name, asked in {**kernel_options(args), **({"device": args.device} if args.device else {})}.items():
        if asked != held[name]:
            raise ErigenError(f"{args.load} holds integrals made with {name}={held[name]}, not {asked}")
    backend = Backend(replace(choice, options=store.options, jk_was_left_open=store.finish_in_float64), mol)
    backend.store = store
    return backend


def _dropped_functions(backend: Backend) -> int:
    """Combinations of functions that PySCF leaves out as linearly dependent."""
    kept, occupied = len(backend.overlap.kept), max(backend.mol.nelec)
    if kept < occupied:
        least = scf.hf.overlap_zero_eigenvalue_threshold
        raise ErigenError(f"--min-overlap {least:g} leaves {kept} functions for {occupied} occupied orbitals")
    return int(backend.mol.nao_nr()) - kept


def _computed_store(args: argparse.Namespace, team: Team, backend: Backend) -> SharedStore:
    basis, source = Basis.of(backend.mol), backend.choice.open_source()
    report.predicted_rates(basis, source.options)  # a refusal is better now than in the report
    with _integrals_bar(args) as progress:
        store = SharedStore.compute(team, basis, source, progress)
    store.finish_in_float64 = backend.choice.jk_was_left_open
    return store


def _mean_field(method: Method, mol: Any, args: argparse.Namespace) -> Any:
    mf = method.mean_field(mol)
    mf.max_cycle, mf.max_memory = args.max_cycles, args.max_memory or mf.max_memory
    if forces.wanted(args):
        mf.conv_tol_grad = ORBITAL_CONVERGENCE
    return mf


def _check(method: Method, ours: Any, args: argparse.Namespace, derivatives: report.Report) -> dict[str, Any]:
    """The same calculation with libcint, started from our density so that it finds the same state."""
    theirs = _mean_field(method, ours.mol, args)
    energy = float(theirs.kernel(dm0=np.asarray(ours.make_rdm1())))
    found = {"energy": energy, "converged": bool(theirs.converged), "difference": float(ours.e_tot) - energy}
    return found | forces.check(theirs, derivatives)


def _bar(args: argparse.Namespace, **style: Any) -> Any:
    return tqdm(disable=None if args.progress is None else not args.progress, leave=False, file=sys.stderr, **style)


@contextmanager
def _integrals_bar(args: argparse.Namespace) -> Iterator[Progress]:
    with _bar(args, desc="Integrals", total=1.0, bar_format="{l_bar}{bar}| {elapsed}<{remaining}", miniters=0) as bar:

        def show(quartet: QuartetClass, done: float) -> None:
            bar.set_description_str(f"Integrals {quartet}", refresh=False)
            bar.update(min(done, 0.999) - bar.n)

        yield show
