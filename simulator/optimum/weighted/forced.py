"""A head start for large sparse graphs, where the last augmenting paths are long.

A copy that only one waiting kind can still take goes to that kind, which never costs a match (Karp
and Sipser 1981). When there is no such copy, the next arrival takes the free neighbor that the
fewest kinds wait for. On random graphs, about one arrival in a hundred still needs a path.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from ...arrays import Array
from ...compiling.kernels import leaf
from ...model.streams import uniform
from ..bits import below, flip_bit
from .unit import UnitGraph, UnitScratch, arrange

TAKEN = 2**31  # added to the demand for a copy that is no longer free
LOW_HALF = 2**32 - 1


class Waiting(NamedTuple):
    """The arrivals that have no copy yet."""

    counts: Array  # of each kind
    demand: Array  # the waiting kinds that see a copy: their number, plus 2³² times their sum
    forced: Array  # the copies whose demand has fallen to one kind


def match_forced_first(graph: UnitGraph, work: UnitScratch, kinds: Array, target: int) -> Array:
    """Match most of these arrivals, and return the kinds of the others."""
    copies, labels = len(graph.pool), len(graph.level)
    waiting = Waiting(
        np.zeros(labels, np.int32), np.zeros(copies, np.int64), np.empty(copies + 1, np.uint32)
    )
    _match(graph, work, waiting, kinds, target)
    rest = np.flatnonzero(waiting.counts)
    return np.repeat(rest, -waiting.counts[rest]).astype(np.int32)


@leaf
def _match(
    graph: UnitGraph, work: UnitScratch, waiting: Waiting, kinds: Array, target: int
) -> None:
    """Afterwards a kind's count is minus the number of its arrivals that found no free copy."""
    edges, count, demand = graph.edges, waiting.counts, waiting.demand
    arrivals = arrange(graph, work, kinds, target)
    for kind in work.order[:arrivals]:
        count[kind] += 1
    for row in range(len(count) - 1):
        if count[row]:
            for k in range(edges.first[row], edges.first[row + 1]):
                demand[edges.neighbor[k]] += (row << 32) + 1
    forced = turn = int64(0)
    for column in range(len(demand)):
        waiting.forced[forced] = column
        forced += demand[column] & LOW_HALF == 1
    while forced or turn < arrivals:
        if forced:
            pick = below(work.rng, uint64(forced))
            copy = int64(waiting.forced[pick])
            forced -= 1
            waiting.forced[pick] = waiting.forced[forced]
            if demand[copy] & LOW_HALF != 1:
                continue
            kind = uint32(demand[copy] >> 32)
        else:
            kind = work.order[turn]
            turn += 1
            if count[kind] <= 0:
                continue
            copy = _least_wanted(graph, work, demand, kind)
        if copy >= 0:
            flip_bit(work.free, uint32(copy))
            work.owner[copy] = kind
            demand[copy] += TAKEN
            count[kind] -= 1
        else:
            count[kind] = -count[kind]
        if count[kind] <= 0:
            for k in range(edges.first[kind], edges.first[kind + 1]):
                other = edges.neighbor[k]
                demand[other] -= (int64(kind) << 32) + 1
                waiting.forced[uint64(forced)] = other
                forced += demand[other] & LOW_HALF == 1


@leaf
def _least_wanted(graph: UnitGraph, work: UnitScratch, demand: Array, kind: int) -> int:
    """The free neighbor of least demand, with random ties; or -1."""
    chosen, least = -1, float(TAKEN)
    for k in range(graph.edges.first[kind], graph.edges.first[kind + 1]):
        copy = graph.edges.neighbor[k]
        wanted = (demand[copy] & LOW_HALF) + uniform(work.rng, 0)
        if wanted < least:
            chosen, least = int64(copy), wanted
    return chosen
