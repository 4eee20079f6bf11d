"""J and K in float64 from PySCF's libcint, of all quartets or of those with a shell that is beyond the engine."""

import itertools
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from pyscf import lib
from pyscf.scf import _vhf

from sw.chem import timing
from sw.chem.direct.progress import build_bar
from sw.chem.shells import is_beyond_the_engine, snapshot
from sw.ragged import Indices
from sw.rys import Doubles

_INTEGRALS_AT_ONCE = 1e9  # before symmetry and screening: a few seconds
_BOUNDS_DOWN_TO = 1e-50  # at the threshold itself, older libcint takes the small norm of a diffuse shell for no overlap


class Reordered(NamedTuple):
    """A copy of a molecule, whose shells beyond the engine come last."""

    mol: Any
    order: Indices  # [function] its place in the original
    first_beyond: int  # a shell

    @classmethod
    def of(cls, mol: Any) -> "Reordered":
        beyond, copy = is_beyond_the_engine(mol), snapshot(mol)
        copy._bas = copy._bas[np.argsort(beyond, kind="stable")]
        return cls(copy, np.argsort(np.repeat(beyond, np.diff(mol.ao_loc_nr())), kind="stable"), int((~beyond).sum()))


class Libcint:
    """libcint can leave out the quartets within the first shells, so a build goes by the last shell of a quartet."""

    def __init__(
        self, mol: Any, omega: float, threshold: float, progress: bool | None, *, only_beyond_the_engine: bool = False
    ) -> None:
        self._mol, self._order, first_beyond = Reordered.of(mol)
        self._first_shell = first_beyond if only_beyond_the_engine else 0
        self._omega, self._threshold, self._progress = omega, max(threshold, 1e-18), progress

    @timing.part("integrals from libcint")
    def digest(self, for_j: Doubles, for_k: Doubles) -> Doubles:
        """A `sw.densities.Digest`."""
        rows, columns = np.ix_(self._order, self._order)
        densities = np.concatenate([for_j, for_k])[:, rows, columns]
        sums = np.zeros(densities.shape)
        if not densities.any():
            return sums
        terms = ["ji->s1kl"] * len(for_j) + ["li->s1kj"] * len(for_k)
        screening = self._screening(densities)
        starts = self._mol.ao_loc_nr()
        work = starts.astype(float) ** 4 - float(starts[self._first_shell]) ** 4
        with build_bar("Integrals from libcint", self._progress) as show:
            for first, end in itertools.pairwise(self._cuts(work)):
                n = starts[end]
                sums[:, :n, :n] += interruptibly(
                    partial(self._part, screening, terms, densities[:, :n, :n], first, end)
                )
                show(work[end] / work[-1])
        sums[:, rows, columns] = sums.copy()
        sums[: len(for_j)] /= 4  # the caller adds each sum to its mirror image, and doubles J
        sums[len(for_j) :] /= 2
        return sums

    def _screening(self, densities: Doubles) -> Any:
        with self._mol.with_range_coulomb(max(self._omega, 0)):  # the bounds of 1/r hold for its short range too
            names = "int2e", "CVHFnrs8_prescreen", "CVHFnr_int2e_q_cond", "CVHFnr_dm_cond"
            screening = _vhf._VHFOpt(self._mol, *names, _BOUNDS_DOWN_TO)
        screening.direct_scf_tol = self._threshold
        screening.set_dm(np.ascontiguousarray(densities), None, None, None)
        return screening

    def _cuts(self, work: Doubles) -> list[int]:
        """Shell numbers. `work` counts the integrals within the shells before each."""
        marks = np.searchsorted(work, np.arange(_INTEGRALS_AT_ONCE, work[-1], max(_INTEGRALS_AT_ONCE, work[-1] / 1000)))
        return sorted({self._first_shell, *marks.tolist(), self._mol.nbas})

    def _part(self, screening: Any, terms: list[str], densities: Doubles, first: int, end: int) -> Doubles:
        mol = snapshot(self._mol)
        mol.omega = self._omega
        shells = {"shls_slice": [0, end] * 4, "shls_excludes": [0, first] * 4 if first else None}
        tables = mol._atm, mol._bas, mol._env
        sums = _vhf.nr_direct_drv(
            screening._intor, "s8", terms, densities, 1, *tables, screening._this, optimize_sr=False, **shells
        )
        return np.concatenate(sums)


def interruptibly(compute: Callable[[], Doubles]) -> Doubles:
    """Python hears Ctrl-C only between calls of C code, so it waits for a thread, which it may then abandon."""
    outcome: Future[Doubles] = Future()
    threads = lib.num_threads()  # OpenMP keeps this setting for each thread

    def work() -> None:
        try:
            with lib.with_omp_threads(threads):
                outcome.set_result(compute())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=work, daemon=True).start()
    return outcome.result()
