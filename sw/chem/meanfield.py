"""PySCF's mean-field objects, with J and K from our integrals."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from pyscf import lib, scf

from hw.errors import ErigenError
from sw.chem.scf.attached import ACCELERATED, Attached, take_over
from sw.chem.scf.backend import Backend
from sw.chem.scf.choice import Choice
from sw.chem.shells import Basis
from sw.chem.store import file as store_file
from sw.chem.team import Team


def attach(mf: Any, comm: Any, switches: dict[str, Any], **asked: Any) -> None:
    """`asked` are arguments of `Choice.of`."""
    team = Team.of(comm)
    with team.all_or_none():
        for name, value in switches.items():
            if not isinstance(value, bool | np.bool_):
                raise ErigenError(f"{name} must be True or False, not {value!r}")
        if comm is not None and asked["jk"] == "store":
            raise ErigenError("a script can spread only direct mode over ranks: leave out jk='store', or use sw.run")
        prefers_direct = comm is not None or (asked["device"] == "model" and not asked["options"])
        _attach(mf, replace(Choice.of(team=team, prefers_direct=prefers_direct, **asked), **switches))


def _attach(mf: Any, choice: Choice) -> None:
    if obstacle := _not_accelerated(mf):
        lib.logger.warn(mf, "erigen: %s, so this object keeps PySCF's own integrals", obstacle)
        return
    if choice.jk == "store":
        Basis.of(mf.mol)  # refuses now what the first iteration would
    earlier = mf._erigen.choice if "_erigen" in vars(mf) else None
    unchanged = earlier == choice and earlier.engine.team.ranks is choice.engine.team.ranks
    backend = mf._erigen if unchanged else Backend(choice, mf.mol)
    if choice.jk != "direct":
        backend.choice.open_source()  # a missing card is better found now
    take_over(mf, backend)


def save_integrals(mf: Any, path: Path) -> None:
    if not hasattr(mf, "_erigen"):
        raise ErigenError("this object has no integrals of erigen's: call sw.attach first")
    store_file.require_writable(path)
    mf._erigen = mf._erigen.at(mf.mol)
    store = mf._erigen.own_store(mf)
    store_file.save(path, store, store.chunks, mf.mol)


def load_integrals(mf: Any, path: Path) -> None:
    if obstacle := _not_accelerated(mf):
        raise ErigenError(f"{obstacle}, so this object cannot use the integrals in {path}")
    store = store_file.load(path, Basis.of(mf.mol))
    earlier = mf._erigen.choice if isinstance(mf, Attached) else Choice.of("auto", "model", {})
    choice = replace(Choice.of("auto", earlier.engine.device, store.options), jk_was_left_open=store.finish_in_float64)
    backend = Backend(replace(choice, quadrature=earlier.quadrature, cheap_steps=earlier.cheap_steps), mf.mol)
    backend.store = store
    take_over(mf, backend)


def _not_accelerated(mf: Any) -> str | None:
    if not isinstance(mf, scf.hf.SCF):
        raise ErigenError(f"expected a PySCF mean-field object such as scf.RHF(mol), not {type(mf).__name__}")
    if hasattr(mf.mol, "lattice_vectors"):
        return "periodic cells are not accelerated"
    if not mf.mol.nbas and (vars(mf).get("_eri") is not None or mf.mol._built):
        return "a model Hamiltonian has no basis functions"
    if not isinstance(mf, ACCELERATED):
        return f"{type(mf).__name__} is not accelerated"
    return None
