"""A build cut into tasks for the threads. There are a few for each tile, and not one for each job."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hw.engine.programs import CLASSES, Momenta
from sw.engine.model.groups import Groups
from sw.engine.model.loader import Loaded
from sw.native.structures import Structure
from sw.ragged import nest
from sw.rys import Doubles

_TASKS_PER_THREAD = 16  # at least, so that all threads end at about the same time


class Tasks(NamedTuple):
    programs: list[Structure]
    rows: NDArray[np.int32]  # [task, field of the structure `Task`], from the longest task to the shortest
    cost: Doubles  # [task] an estimate that knows nothing of screening


def tasks_of(groups: Groups, pair_cutoff: int, threads: int, load: Callable[[Momenta], Sequence[Loaded]]) -> Tasks:
    """Bras and kets whose levels add up to less than `pair_cutoff` are of no interest."""
    pairs_before, rows_before = (np.append(0.0, np.cumsum(sizes)) for sizes in (groups.n_pairs, groups.n_rows))
    programs: list[Structure] = []
    rows, costs = [np.empty((0, 4), np.int64)], [np.empty(0)]
    for momenta in CLASSES:
        bra_groups, kets = groups.of_class.get(momenta[:2]), groups.of_class.get(momenta[2:])
        if not bra_groups or not kets:
            continue
        bras = np.arange(bra_groups.start, bra_groups.stop)
        bras = bras[groups.level[bras] + groups.level[kets.start : kets.stop].max() >= pair_cutoff]
        ends = np.minimum(bras + 1, kets.stop)
        quartets = groups.n_pairs[bras] * (pairs_before[ends] - pairs_before[kets.start])
        primitives = groups.n_rows[bras] * (rows_before[ends] - rows_before[kets.start])
        for loaded in load(momenta) if len(bras) else ():
            rows.append(np.column_stack(np.broadcast_arrays(len(programs), bras, kets.start, ends)))
            costs.append(quartets * loaded.quartet_steps + primitives * loaded.primitive_steps)
            programs.append(loaded.program)

    whole, cost = np.concatenate(rows), np.concatenate(costs)
    n_kets = whole[:, 3] - whole[:, 2]
    n_pieces = np.minimum(np.ceil(cost / cost.sum() * threads * _TASKS_PER_THREAD).astype(np.int64), n_kets)
    task, piece = nest(n_pieces)
    pieces = whole[task]
    pieces[:, 2:] = pieces[:, 2:3] + n_kets[task, None] * (piece[:, None] + [0, 1]) // n_pieces[task, None]
    cost = (cost / n_pieces)[task]
    longest_first = np.argsort(-cost, kind="stable")
    return Tasks(programs, pieces[longest_first].astype(np.int32), cost[longest_first])
