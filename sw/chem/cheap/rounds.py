"""An SCF in *rounds*. In each, PySCF's own loop converges with the stand-ins, and an exact build then corrects them.

The stand-ins only supply the change since the last exact build, so a round shrinks the error by about their relative
error. Convergence is judged on an exact build alone, and the energy and the orbitals are those of that build.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from pyscf import lib, scf

from sw.chem.cheap.pulay import Pulay
from sw.chem.cheap.stand_ins import StandIns
from sw.chem.mixins import temporarily
from sw.rys import Doubles

_FIRST_GOAL = 3e-3  # for the residual: about the error of the stand-ins alone
_GAIN = 3e-3  # a round's goal, beside the residual before it
_MARGIN = 0.4  # of the tolerance: the last round leaves the rest to the stand-ins' error
_LEAST_GAIN = 0.3  # or PySCF's plain iterations would do as well
_MOST_ROUNDS = 8
_MOST_CYCLES = 25  # of a round: an SCF that needs more is a hard one, and is better left to PySCF's own path


class Outcome(NamedTuple):
    converged: bool
    density: Doubles
    cycles: int


def converge(mf: Any, stand_ins: StandIns, density: Any) -> Outcome:
    """If it converges, `mf` has the results. Otherwise plain cycles can start from the last good density."""
    tolerance = min(mf.conv_tol_grad or math.inf, math.sqrt(mf.conv_tol))
    core, overlap = mf.get_hcore(mf.mol), mf.get_ovlp(mf.mol)
    pulay, latest = Pulay(mf, overlap), {}

    def after_cycle(state: dict[str, Any]) -> None:
        latest["fock"] = state["fock"]
        if callable(mf.callback):
            mf.callback(state)

    goal, residual, cycles = max(_FIRST_GOAL, _MARGIN * tolerance), math.inf, 0
    for number in range(_MOST_ROUNDS):
        settings = {
            "get_hcore": lambda *_: core,
            "diis": pulay,
            "diis_start_cycle": 0 if number else mf.diis_start_cycle,
            "max_cycle": min(_MOST_CYCLES, mf.max_cycle - cycles),
        }
        with stand_ins.cheap(), temporarily(mf, **settings):
            reached, _, _, orbitals, occupations = scf.hf.kernel(
                mf, math.inf, goal, dm0=density, callback=after_cycle, conv_check=False
            )
        cycles += mf.cycles
        if not reached:
            break
        density = mf.make_rdm1(orbitals, occupations)

        with stand_ins.exact():
            potential = mf.get_veff(mf.mol, density)
        energy, fock = mf.energy_tot(density, core, potential), mf.get_fock(core, overlap, potential, density)
        before, residual = residual, float(np.linalg.norm(mf.get_grad(orbitals, occupations, fock)))
        lib.logger.info(mf, "erigen: exact build %d  E= %.15g  |g|= %4.3g", number + 1, energy, residual)
        if residual < tolerance:
            levels, orbitals = mf.canonicalize(orbitals, occupations, fock)
            if mf.conv_check and not np.array_equal(mf.get_occ(levels, orbitals), occupations):
                break  # a level shift has held other orbitals than the lowest, and PySCF's own check must judge that
            mf.e_tot, mf.mo_energy, mf.mo_coeff, mf.mo_occ = energy, levels, orbitals, occupations
            return Outcome(True, density, cycles)
        if not residual < _LEAST_GAIN * before or cycles >= mf.max_cycle:
            break
        pulay.shift(density, np.asarray(fock) - latest["fock"])
        goal = _GAIN * residual if _GAIN * residual > 2 * tolerance else _MARGIN * tolerance
    return Outcome(False, density, cycles)
