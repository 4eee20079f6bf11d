"""One SCF of an attached object: where it starts, and whether it takes cheap steps."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np
from pyscf import gto, lib

from sw.chem import timing
from sw.chem.cheap import rounds
from sw.chem.cheap.stand_ins import StandIns, may_take_cheap_steps
from sw.chem.direct.progress import counter
from sw.chem.mixins import temporarily
from sw.chem.scf.guess import Trail
from sw.chem.scf.tensor import Outlook

_LEAST_CYCLES = 20  # who allows fewer wants to see plain iterations, from the very density that was given
_SHARE_FOR_THE_TRAIL = 0.1  # of `max_memory`


@contextmanager
def watched(mf: Any) -> Iterator[None]:
    """Shows the progress of an SCF where its log and its callback do not, and logs where its time went."""
    has_other_signs = mf.callback is not None or mf.verbose >= lib.logger.INFO
    with (
        counter("SCF: Fock matrix", False if has_other_signs else mf._erigen.choice.engine.progress) as count,
        temporarily(mf, _erigen_count_build=count, _erigen_outlook=Outlook.MANY),
        timing.logged(mf, "the SCF", "PySCF's loop: orbitals, DIIS and the rest"),
    ):
        yield


def solve(mf: Any, by_pyscf: Callable[[Any], float], dm0: Any = None) -> float:
    """`by_pyscf` is PySCF's own `scf`."""
    if mf.max_cycle < _LEAST_CYCLES:
        lib.logger.info(
            mf, "erigen: max_cycle is below %d, so there are no cheap steps and no guess of ours", _LEAST_CYCLES
        )
        return by_pyscf(dm0)
    is_restart = mf.mo_coeff is not None and mf.mo_occ is not None
    density = mf.make_rdm1() if dm0 is None and is_restart else dm0
    kind, overlap = _kind_of(mf), np.asarray(mf.get_ovlp(mf.mol))
    trail = mf._erigen_trail if mf._erigen_trail.ends_in(kind, density) else Trail()
    has_converged_here = bool(trail.visits) and np.array_equal(overlap, trail.visits[-1].overlap)
    if trail.visits and not has_converged_here:
        with timing.part("the first guess"):
            density = trail.guess(overlap)

    is_cheap = not has_converged_here and may_take_cheap_steps(mf)
    energy = _with_cheap_steps(mf, by_pyscf, density) if is_cheap else by_pyscf(density)
    if mf.converged:
        max_bytes = _SHARE_FOR_THE_TRAIL * 1e6 * mf.max_memory
        mf._erigen_trail = trail.extended(kind, overlap, np.asarray(mf.make_rdm1()), max_bytes)
    return energy


def _with_cheap_steps(mf: Any, by_pyscf: Callable[[Any], float], density: Any) -> float:
    mf.build(mf.mol)
    if density is None:
        density = mf.get_init_guess(mf.mol, mf.init_guess)
    if np.iscomplexobj(density) or not (stand_ins := StandIns.of(mf, density)):
        return by_pyscf(density)

    mf.dump_flags()
    lib.logger.info(mf, "erigen: the cycles between exact builds take their steps with %s", stand_ins)
    outcome = rounds.converge(mf, stand_ins, density)
    del stand_ins  # and with them the fit's memory
    if not outcome.converged:
        lib.logger.info(mf, "erigen: the cheap steps have not converged, so every cycle is exact from here on")
        energy = by_pyscf(outcome.density)
        mf.cycles += outcome.cycles
        return energy
    mf.converged, mf.cycles = True, outcome.cycles
    if mf.chkfile:
        mf.dump_chk({name: getattr(mf, name) for name in ("e_tot", "mo_energy", "mo_coeff", "mo_occ")})
    mf._finalize()
    return mf.e_tot


def _kind_of(mf: Any) -> Any:
    """Densities of one kind differ only because the atoms have moved."""
    mol = mf.mol
    shells = mol._bas[:, [gto.ATOM_OF, gto.ANG_OF, gto.NPRIM_OF, gto.NCTR_OF]]
    return shells.tobytes(), mol.atom_charges().tobytes(), mol.cart, mol.nelec, getattr(mf, "xc", None)
