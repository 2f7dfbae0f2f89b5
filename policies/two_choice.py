"""Two correlated choices."""

import numpy as np
from numba import int64, uint64

from simulator import Array, Batch, BatchPolicy, Guarantee, kernel, uniform

from .neighbors import arrivals, at, inlined
from .pooled import Pooled

EMPTY = -1


class TwoChoice(Pooled, BatchPolicy):
    """Try two neighbors, drawn half a turn apart from the independent estimator.

    Manshadi, Oveis Gharan and Saberi (2012). The type's fractions lie along [0, 1) in offline
    order, the slack last. If the tries at r and r + ½ both fail, the arrival is lost. A try names
    one copy of a vertex, so the copies taken are kept in a hash set, a row for each trial.
    """

    proven = Guarantee(0.702, iid=True, unweighted=True)

    def start(self, batch: Batch) -> None:
        capacities = batch.instance.capacities
        self.copies = int(capacities.sum(where=capacities > 1, dtype=np.int64))
        self.taken = np.full((batch.size, 4), EMPTY, np.int64)
        self.tried = np.full(batch.size, EMPTY, np.int64)
        self.lowest = np.zeros((batch.size, len(capacities) if self.copies else 0), np.int32)

    def choose(self, batch: Batch) -> Array:
        if 2 * min(batch.step + 1, self.copies) > self.taken.shape[1]:
            self.taken = _doubled(self.taken)
        sums = batch.statistics.batch_fractions(batch, self.samples, cumulative=True)
        vertices = (batch.room, batch.instance.capacities, batch.last)
        state = (self.taken, self.tried, self.lowest, batch.rng)
        return _choose(*arrivals(batch), sums, batch.offsets, *vertices, *state)


@inlined
def _slot(taken: Array, b: int, copy: int) -> int:
    """Where `copy`, a vertex in the high bits and a number in the low, is or would be."""
    mask = taken.shape[1] - 1
    slot = int64((uint64(copy) * uint64(0x9E3779B97F4A7C15)) >> uint64(34)) & mask
    while taken[b, slot] != copy and taken[b, slot] != EMPTY:
        slot = (slot + 1) & mask
    return slot


@kernel
def _doubled(taken: Array) -> Array:
    larger = np.full((len(taken), 2 * taken.shape[1]), EMPTY, np.int64)
    for b in range(len(taken)):
        for copy in taken[b]:
            if copy != EMPTY:
                larger[b, _slot(larger, b, copy)] = copy
    return larger


@kernel
def _choose(
    types: Array,
    indptr: Array,
    indices: Array,
    sums: Array,
    offsets: Array,
    room: Array,
    capacities: Array,
    last: Array,
    taken: Array,
    tried: Array,
    lowest: Array,
    rng: Array,
) -> Array:
    choices = np.full(len(types), -1, np.int32)
    for b in range(len(types)):
        u = int64(last[b])
        if lowest.size and u >= 0 and capacities[u] > 1:
            # If a later stage made the choice, it took the lowest free copy.
            while tried[b] >> 32 != u or taken[b, _slot(taken, b, tried[b])] != EMPTY:
                tried[b] = (u << 32) + lowest[b, u]
                lowest[b, u] += 1
            taken[b, _slot(taken, b, tried[b])] = tried[b]
        tried[b] = EMPTY
        r = uniform(rng, b)
        points = (r, r + 0.5 if r < 0.5 else r - 0.5)
        start, count, first, second = offsets[b], offsets[b + 1] - offsets[b], 0, 0
        if not count:
            continue
        for k in range(uint64(start), uint64(start + count)):
            first += sums[k] <= points[0]
            second += sums[k] <= points[1]
        for k, point in ((second, points[1]), (first, points[0])):  # the first try overrides
            u = int64(at(indices, uint64(indptr[types[b]] + min(k, count - 1))))
            copy, free = EMPTY, (k < count) & (room[b, u] > 0)
            if lowest.size and free and capacities[u] > 1:
                low = sums[start + k - 1] if k else 0.0
                number = int((point - low) / (sums[start + k] - low) * capacities[u])
                copy = (u << 32) + min(number, capacities[u] - 1)
                free = taken[b, _slot(taken, b, copy)] == EMPTY
            choices[b] += free * (u - choices[b])
            tried[b] += free * (copy - tried[b])
    return choices
