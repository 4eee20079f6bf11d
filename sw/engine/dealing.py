"""Deals chains to the channels, so that all clusters finish together.

Neighbours in a chain share tiles, so long chains spare the memory. But only short ones fill the gaps at the end. So the
longest run first, and a chain is cut up if it is long beside the work that is left.
"""

import numpy as np

from hw.engine.spec import EngineSpec
from sw.engine.chains import Chains
from sw.engine.costs import Costs
from sw.ragged import nest, starts
from sw.rys import Doubles

_SHORTEST = 25_000  # cycles: several times what it costs to begin and end a chain
_LONGEST_SHARE = 1 / 8  # of one cluster's work. Costs are rough, so a channel needs many chains to get its fair share


def dealt(chains: Chains, costs: Costs, spec: EngineSpec) -> list[Chains]:
    """Each goes to the channel with the least work so far."""
    chains, cycles = _cut(chains, costs, spec.n_clusters)
    work = [0.0] * spec.channels
    queues: list[list[int]] = [[] for _ in work]
    longest_first = np.argsort(-cycles, kind="stable")
    for chain, cost in zip(longest_first.tolist(), cycles[longest_first].tolist(), strict=True):
        channel = work.index(min(work))
        work[channel] += cost
        queues[channel].append(chain)
    return [chains.only(np.array(queue, np.int64)) for queue in queues]


def _cut(chains: Chains, costs: Costs, n_clusters: int) -> tuple[Chains, Doubles]:
    """The parts and their cycles. One may cost about half of what is left for each cluster when it begins."""
    cycles = costs.cycles(chains)
    shortest_first = np.argsort(cycles, kind="stable")
    chains, cycles = chains.only(shortest_first), cycles[shortest_first]
    longest = np.maximum(np.minimum(np.cumsum(cycles) / 2, _LONGEST_SHARE * cycles.sum()) / n_clusters, _SHORTEST)
    is_long = cycles > longest
    parts, part_cycles = [chains.only(~is_long)], [cycles[~is_long]]
    ranges, range_cycles, most = _cut_between_kets(chains.only(is_long), costs, longest[is_long])
    for chain, cost, count in zip(np.transpose(ranges).tolist(), range_cycles, range_cycles / most, strict=True):
        pieces = _cut_between_bras(chain, costs, round(count))
        parts.append(pieces)
        part_cycles.append(np.full(len(pieces.bra), cost / len(pieces.bra)))
    return Chains.joined(parts), np.concatenate(part_cycles)


def _cut_between_kets(chains: Chains, costs: Costs, longest: Doubles) -> tuple[Chains, Doubles, Doubles]:
    """The parts, their cycles, and the `longest` of their chains. A job joins the part that its middle lies in."""
    counts = chains.last_ket - chains.first_ket + 1
    chain, place = nest(counts)
    ket = chains.first_ket[chain] + place
    jobs = chains.only(chain)._replace(first_ket=ket, last_ket=ket)
    cycles = costs.cycles(jobs)
    before = np.cumsum(cycles) - cycles
    part = (before - before[starts(counts)][chain] + cycles / 2) // longest[chain]
    firsts = np.flatnonzero((place == 0) | (part != np.roll(part, 1)))
    parts = jobs.only(firsts)._replace(last_ket=np.maximum.reduceat(ket, firsts))
    return parts, np.add.reduceat(cycles, firsts), longest[chain[firsts]]


def _cut_between_bras(chain: list[int], costs: Costs, count: int) -> Chains:
    """The fields of one chain, into `count` pieces or as many as its bras allow."""
    bra, _, last_bra, first_ket, last_ket = chain
    firsts = np.zeros(1, np.int64)
    if count > 1:
        work = np.cumsum(costs.bra_work(bra, last_bra + 1, first_ket, last_ket))
        firsts = np.unique(np.searchsorted(work, work[-1] * np.arange(count) / count, side="right"))
    return Chains(*np.broadcast_arrays(bra, firsts, np.append(firsts[1:] - 1, last_bra), first_ket, last_ket))
