"""`sw.get_jk`: one build at a time, for a caller who keeps no object of ours."""

import math
from numbers import Integral, Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from pyscf import lib

from hw.errors import ErigenError
from sw.chem.direct.builder import Direct
from sw.chem.direct.engine import Engine
from sw.chem.shells import fingerprint, require_molecule
from sw.chem.team import Team
from sw.densities import JK, in_batches
from sw.engine.matrices import bounded_omega

_FLOAT64_FROM = {"float32": math.inf, "float64": 0.0}
_REMEMBERED = 4  # geometries whose pair tables are kept

_recent: dict[bytes, tuple[Direct, set[str]]] = {}  # each with what has been logged, the latest last


def get_jk(
    mol: Any,
    dm: ArrayLike,
    hermi: Any,
    with_j: bool,
    with_k: bool,
    omega: Any,
    comm: Any,
    precision: Any,
    **settings: Any,
) -> JK:
    if not isinstance(hermi, Integral):
        raise ErigenError(f"the third argument is PySCF's hermi, not {hermi!r}: give the device as device=...")
    with (team := Team.of(comm)).all_or_none():
        if not (isinstance(precision, str) and precision in _FLOAT64_FROM):
            raise ErigenError(f"the precision of a single build must be 'float32' or 'float64', not {precision!r}")
        require_molecule(mol)
        engine, omega = Engine(team=team, **settings), operator_of(mol, omega)
        key = fingerprint(mol)
        direct, said = _recent[key] = _recent.pop(key) if key in _recent else (Direct(mol), set())
    for old in list(_recent)[:-_REMEMBERED]:
        del _recent[old]
    for other, _ in list(_recent.values())[:-1]:
        other.forget_integrals()

    def log(line: str) -> None:
        if (cause := line.partition(":")[0]) not in said:
            said.add(cause)
            lib.logger.note(mol, "erigen: %s", line)

    engine.team.require_same(key, dm)

    def build(densities: ArrayLike) -> JK:
        return direct.jk(engine, densities, with_j, with_k, omega, log, _FLOAT64_FROM[precision])

    return engine.team.together(lambda: in_batches(build, dm, direct.n_functions))


def operator_of(mol: Any, omega: Any) -> float:
    """ω as PySCF reads it: 0 for 1/r, positive for the long-range part, negative for the short-range part."""
    omega = mol.omega if omega is None else omega[()] if isinstance(omega, np.ndarray) else omega
    if not (isinstance(omega, Real) and math.isfinite(omega)):
        raise ErigenError(f"omega must be a finite number or None, not {omega!r}")
    return bounded_omega(float(omega))
