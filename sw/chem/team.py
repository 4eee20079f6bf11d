"""The ranks of an MPI job, or one process alone. Each rank drives one device.

Only rank 0 takes decisions. The others serve its calls, so no two ranks can disagree on whether to go on.
"""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from hw.errors import ErigenError

if TYPE_CHECKING:  # importing mpi4py starts MPI
    from sw.chem.ranks import Ranks

Result = TypeVar("Result")

_LAUNCHER_SIZES = ("PMI_SIZE", "OMPI_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")


class Team:
    def __init__(self, ranks: "Ranks | None" = None) -> None:
        self.rank: int = ranks.rank if ranks else 0
        self.size: int = ranks.size if ranks else 1
        self.ranks: Any = ranks
        self.held: dict[str, Any] = {}  # what this rank keeps from one call to the next
        self._leading = False

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return Team, ()  # a pickle may be opened where the other ranks are not

    @classmethod
    def of(cls, communicator: Any) -> "Team":
        """One team for each communicator of a script, so that its ranks keep what they hold between calls."""
        if communicator is not None and not all(hasattr(communicator, name) for name in ("Dup", "Get_attr", "rank")):
            raise ErigenError(f"comm must be a communicator of mpi4py, such as MPI.COMM_WORLD, not {communicator!r}")
        if not communicator or communicator.size == 1:
            return cls()
        if communicator.Get_attr(_team_key()) is None:
            from sw.chem.ranks import Ranks

            communicator.Set_attr(_team_key(), cls(Ranks(communicator)))
        return communicator.Get_attr(_team_key())

    @classmethod
    def join(cls) -> "Team":
        """MPI starts only under a launcher: mpi4py is optional, and some MPI libraries cannot start without one."""
        sizes = [int(os.environ[name]) for name in _LAUNCHER_SIZES if os.environ.get(name, "").isdecimal()]
        if not sizes or sizes[0] == 1:
            return cls()
        try:
            from mpi4py import MPI
        except (ImportError, RuntimeError) as error:
            raise ErigenError(f"{sizes[0]} ranks need MPI: pip install 'erigen[mpi]' ({error})") from None
        if MPI.COMM_WORLD.size != sizes[0]:
            raise ErigenError(
                f"{sizes[0]} ranks started but mpi4py sees {MPI.COMM_WORLD.size}: use its own library's mpiexec"
            )
        return cls.of(MPI.COMM_WORLD)

    def run(self, lead: Callable[["Team"], int]) -> int:
        """`lead` on rank 0, whose exit status is the job's."""
        if self.rank:
            self._serve()
            return 0
        return self._lead(lambda: lead(self))

    @contextmanager
    def all_or_none(self) -> Iterator[None]:
        """For what each rank of a script does by itself. If one fails, all raise an error that names the cause."""
        if self._leading or not self.ranks:
            yield
            return
        try:
            yield
        except Exception as error:
            self._first_failure(str(error) or repr(error))
            raise
        if failure := self._first_failure(None):
            raise ErigenError(failure)

    def together(self, work: Callable[[], Result]) -> Result:
        """For a script that runs on every rank. Rank 0 does the `work`, and all get its result or its error."""
        if self._leading or not self.ranks:
            return work()
        self.ranks.roll_call("work")
        outcome: tuple[Any, BaseException | None] = None, None
        if self.rank:
            self._serve()
        else:
            try:
                outcome = self._lead(work), None
            except BaseException as error:
                self.ranks.broadcast((None, ErigenError(f"rank 0 stopped: {str(error) or repr(error)}")))
                raise
        result, failure = self.ranks.broadcast(outcome)
        if failure:
            raise failure
        return result

    def require_same(self, molecule: bytes, densities: ArrayLike = ()) -> None:
        """Ranks that each think of a job of their own would all get the answer to rank 0's."""
        if not self.ranks or self._leading:
            return
        with self.all_or_none():
            own = {"molecule": np.frombuffer(molecule), "densities": np.asarray(densities)}
        self.ranks.roll_call("compare")
        first = self.ranks.broadcast(own)
        with self.all_or_none():
            what = next((name for name in own if not _is_close(own[name], first[name])), None)
        if different := next(filter(None, self.ranks.exchange(what)), None):
            raise ErigenError(f"the ranks of comm share each build, so they must all have the same {different}")

    def everywhere(self, part: Callable[..., Any], *args: Any, summed: bool = False) -> Any:
        """For rank 0 while it leads: the results of `part(team, *args)` by rank, or the sum of these arrays."""
        if not self.ranks:
            return part(self, *args) if summed else [part(self, *args)]
        self.ranks.broadcast((part, args, summed))
        return self._take_part(part, args, summed)

    def _lead(self, work: Callable[[], Result]) -> Result:
        self._leading = True
        try:
            return work()
        finally:
            self._leading = False
            if self.ranks:
                self.ranks.broadcast(None)

    def _serve(self) -> None:
        while call := self.ranks.broadcast(None):
            self._take_part(*call)

    def _take_part(self, part: Callable[..., Any], args: tuple[Any, ...], summed: bool) -> Any:
        with self.ranks.or_abort():
            result = part(self, *args)
        return (self.ranks.summed if summed else self.ranks.gather)(result)

    def _first_failure(self, own: str | None) -> str | None:
        self.ranks.roll_call("check")
        causes = enumerate(self.ranks.exchange(own))
        return next((f"rank {rank} of {self.size}: {cause}" for rank, cause in causes if cause), None)


@cache
def _team_key() -> int:
    """MPI keeps the team with its communicator, until the script frees that."""
    from mpi4py import MPI

    return MPI.Comm.Create_keyval(delete_fn=lambda _, __, team: team.ranks.close())


def _is_close(own: NDArray[Any], first: NDArray[Any]) -> bool:
    """Threads round differently from rank to rank."""
    return own.shape == first.shape and np.allclose(own, first, rtol=1e-7, atol=1e-7, equal_nan=True)
