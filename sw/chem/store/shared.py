"""A store of which each rank of a team keeps a share, as rank 0 sees it. Functions in `_here` are one rank's part."""

import socket
from collections.abc import Iterator
from dataclasses import astuple
from pathlib import Path
from typing import Any

from sw.chem.shells import Basis
from sw.chem.store import file as store_file
from sw.chem.store.chunk import Chunk
from sw.chem.store.integrals import Progress, Source, Tally
from sw.chem.store.store import Store, require_room
from sw.chem.team import Team
from sw.rys import Doubles


class SharedStore:
    def __init__(self, team: Team) -> None:
        self.team = team
        own = _share(team)
        self.basis, self.device, self.options = own.basis, own.device, own.options
        self.finish_in_float64 = own.finish_in_float64

    @classmethod
    def compute(cls, team: Team, basis: Basis, source: Source, progress: Progress | None) -> "SharedStore":
        team.held |= {"source": source, "progress": progress}
        team.everywhere(_compute_here, basis, source.device_name, source.options)
        return cls(team)

    @classmethod
    def load(cls, team: Team, path: Path, basis: Basis, allowed: float | None) -> "SharedStore":
        team.everywhere(_load_here, path, basis, allowed and allowed / _ranks_on_this_node(team))
        return cls(team)

    def save(self, path: Path, mol: Any) -> None:
        def chunks() -> Iterator[tuple[str, Chunk]]:
            for rank, count in enumerate(self.team.everywhere(_count_here)):
                for number in range(count):
                    yield self.team.everywhere(_chunk_here, rank, number)[rank]

        tallies, _, _ = self.totals()
        functions = {name: table for share in self.team.everywhere(_functions_here) for name, table in share.items()}
        whole = Store(self.basis, self.device, self.options, functions, [], tallies, self.finish_in_float64)
        store_file.save(path, whole, chunks(), mol)

    def totals(self) -> tuple[dict[str, Tally], int, int]:
        """The tallies by class, and the integrals and bytes in the store."""
        shares, integrals, sizes = zip(*self.team.everywhere(_totals_here), strict=True)
        counts = {name: [astuple(share[name]) for share in shares if name in share] for name in shares[0]}
        tallies = {name: Tally(*map(sum, zip(*rows, strict=True))) for name, rows in counts.items()}
        return tallies, sum(integrals), sum(sizes)

    def digest(self, for_j: Doubles, for_k: Doubles) -> Doubles:
        return self.team.everywhere(_digest_here, for_j, for_k, summed=True)


def require_room_on_this_node(team: Team, basis: Basis, bits: int | None, allowed: float | None) -> None:
    require_room(basis, bits, allowed, _ranks_on_this_node(team) / team.size)


def _ranks_on_this_node(team: Team) -> int:
    hosts = team.everywhere(_host_here)
    return int(hosts.count(hosts[0]))


def _share(team: Team) -> Store:
    return team.held["store"]


def _host_here(_: Team) -> str:
    return socket.gethostname()


def _compute_here(team: Team, basis: Basis, device: str, options: dict[str, Any]) -> None:
    source = team.held.pop("source", None) or Source(device, options)  # rank 0 has opened its device already
    team.held["store"] = Store.compute(basis, source, (team.rank, team.size), team.held.pop("progress", None))


def _load_here(team: Team, path: Path, basis: Basis, allowed: float | None) -> None:
    team.held["store"] = store_file.load(path, basis, (team.rank, team.size), allowed)


def _count_here(team: Team) -> int:
    return len(_share(team).chunks)


def _chunk_here(team: Team, rank: int, number: int) -> tuple[str, Chunk] | None:
    return _share(team).chunks[number] if rank == team.rank else None


def _functions_here(team: Team) -> dict[str, Any]:
    return _share(team).functions


def _totals_here(team: Team) -> tuple[dict[str, Tally], int, int]:
    share = _share(team)
    return share.tallies, share.n_integrals, share.n_bytes


def _digest_here(team: Team, for_j: Doubles, for_k: Doubles) -> Doubles:
    return _share(team).digest(for_j, for_k)
