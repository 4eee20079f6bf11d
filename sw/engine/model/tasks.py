"""A build cut into tasks for the threads. There are a few for each tile, and not one for each job."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hw.engine.programs import CLASSES, Momenta
from sw.engine.model.groups import Groups
from sw.engine.model.loader import Loaded
from sw.native.structures import Structure
from sw.ragged import Indices, nest
from sw.rys import Doubles

_TASKS_PER_THREAD = 16  # at least, so that all threads end at about the same time


class Tasks(NamedTuple):
    programs: list[Structure]
    rows: NDArray[np.int32]  # [task, field of the structure `Task`], from the longest task to the shortest
    cost: Doubles  # [task] an estimate that knows nothing of screening


def tasks_of(groups: Groups, pair_cutoff: int, threads: int, load: Callable[[Momenta], Sequence[Loaded]]) -> Tasks:
    """Bras and kets whose levels add up to less than `pair_cutoff` are of no interest."""
    strongest = {pair_class: int(groups.level[members].max()) for pair_class, members in groups.of_class.items()}
    programs: list[Structure] = []
    runs = []  # for each program: its bras, its kets, and what it costs
    for momenta in CLASSES:
        bra_class, ket_class = momenta[:2], momenta[2:]
        if {bra_class, ket_class} <= strongest.keys() and strongest[bra_class] + strongest[ket_class] >= pair_cutoff:
            bras, kets = groups.of_class[bra_class], groups.of_class[ket_class]
            for program, *steps in load(momenta):
                programs.append(program)
                runs.append([bras.start, len(bras), pair_cutoff - strongest[ket_class], kets.start, kets.stop, *steps])

    first_bra, n_bras, *of_program = np.array(runs, np.int64).reshape(-1, 7).T
    number, place = nest(n_bras)
    bra = first_bra[number] + place
    wanted = groups.level[bra] >= of_program[0][number]
    number, bra = number[wanted], bra[wanted]
    first_ket, end_ket, primitive_steps, quartet_steps = (column[number] for column in of_program[1:])
    end_ket = np.minimum(bra + 1, end_ket)

    def products(sizes: Indices) -> Doubles:
        before = np.append(0.0, np.cumsum(sizes))
        return sizes[bra] * (before[end_ket] - before[first_ket])

    cost = products(groups.n_pairs) * quartet_steps + products(groups.n_rows) * primitive_steps
    return _shared_out(programs, np.column_stack([number, bra, first_ket, end_ket]), cost, threads)


def _shared_out(programs: list[Structure], whole: Indices, cost: Doubles, threads: int) -> Tasks:
    """The longest tasks are cut by their kets."""
    n_kets = whole[:, 3] - whole[:, 2]
    n_pieces = np.minimum(np.ceil(cost / cost.sum() * threads * _TASKS_PER_THREAD).astype(np.int64), n_kets)
    task, piece = nest(n_pieces)
    pieces = whole[task]
    pieces[:, 2:] = pieces[:, 2:3] + n_kets[task, None] * (piece[:, None] + [0, 1]) // n_pieces[task, None]
    cost = (cost / n_pieces)[task]
    longest_first = np.argsort(-cost, kind="stable")
    return Tasks(programs, pieces[longest_first].astype(np.int32), cost[longest_first])
