"""Which builds of an attached object run in float64 on the host, and which in float32 on the device."""

import math
from typing import Any, NamedTuple, Protocol

from pyscf import scf

from hw.errors import ErigenError
from sw.chem.scf.tensor import Outlook
from sw.engine.jk import THRESHOLD

SMALL = 150  # functions: up to here float64 adds about a second to a job, at most
HARMLESS_DRIFT = 0.05  # of the density in float32 since J and K were exact. The energy sees only its square
TIGHTER_FOR_THE_WHOLE = 1e-2  # on the threshold: what that build leaves out has one sign, and meets the whole density

_TIGHT_ENERGY, _TIGHT_ORBITALS = 1e-10, 1e-6  # tolerances below these are tight
_NEARLY_CONVERGED = 1e-3  # a step's largest element. Some cycles remain, so the jump to float64 costs none


class Job(NamedTuple):
    """What decides the precision of a calculation."""

    is_small: bool
    is_tight: bool
    is_on_the_model: bool  # and not on a card or from the store, where float64 means giving those up
    is_in_an_scf: bool  # where more cycles follow. Others ask for a Fock matrix too, as `newton()` and MP2 do

    @classmethod
    def of(cls, mf: Any, is_on_the_model: bool) -> "Job":
        is_tight = mf.conv_tol < _TIGHT_ENERGY or (mf.conv_tol_grad or math.inf) < _TIGHT_ORBITALS
        has_spin_blocks = isinstance(mf, scf.ghf.GHF)  # its J is not of all densities, as an anchor takes it to be
        is_in_an_scf = mf._erigen_outlook is not Outlook.UNKNOWN
        return cls(mf.mol.nao_nr() <= SMALL, is_tight or has_spin_blocks, is_on_the_model, is_in_an_scf)


class Step(NamedTuple):
    """From the last densities of an SCF to the next. Both figures are infinite if there were none."""

    size: float = math.inf  # the largest change of an element
    drift: float = math.inf  # the anchor's, if this step is taken in float32


class Precision(Protocol):
    def is_all_float64(self, job: Job) -> bool:
        """For the forces, and for J and K outside the cycles of an SCF."""

    def takes_float64(self, job: Job, step: Step) -> bool:
        """For a cycle."""


class Float32:
    """The device's own arithmetic. Only the largest terms go to the host."""

    def is_all_float64(self, job: Job) -> bool:
        return False

    def takes_float64(self, job: Job, step: Step) -> bool:
        return False


class Float64:
    def is_all_float64(self, job: Job) -> bool:
        return True

    def takes_float64(self, job: Job, step: Step) -> bool:
        return True


class Auto:
    """Float64 where it is needed or cheap. Otherwise a build in float64 decides, and float32 adds small steps."""

    def is_all_float64(self, job: Job) -> bool:
        return job.is_tight or (job.is_small and job.is_on_the_model)

    def takes_float64(self, job: Job, step: Step) -> bool:
        if not job.is_in_an_scf and (job.is_on_the_model or job.is_tight):
            return True
        if step.drift < HARMLESS_DRIFT:
            return job.is_tight or job.is_small
        return job.is_on_the_model or step.size < _NEARLY_CONVERGED


PRECISIONS: dict[str, Precision] = {"auto": Auto(), "float32": Float32(), "float64": Float64()}


def require_precision(name: Any) -> None:
    if not (isinstance(name, str) and name in PRECISIONS):
        raise ErigenError(f"precision must be 'auto', 'float32' or 'float64', not {name!r}")


def float64_threshold(threshold: float, is_all_float64: bool, is_whole: bool) -> float:
    """The default would hide the digits that float64 wins. A looser one stays, but for an SCF's whole density."""
    own = TIGHTER_FOR_THE_WHOLE * threshold if is_whole else threshold
    return own if threshold > THRESHOLD else min(own, 1e-13 if is_all_float64 else 1e-12)
