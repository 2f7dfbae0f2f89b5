"""Two correlated choices."""

import numpy as np
from numba import int64, uint32, uint64

from simulator import Array, Batch, BatchPolicy, Guarantee, kernel, uniform

from .neighbors import arrivals, inlined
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
        places = batch.statistics.batch_places(batch, _points(batch.rng), self.samples)
        vertices = (batch.room, batch.instance.capacities, batch.last)
        state = (self.taken, self.tried, self.lowest)
        return _choose(*arrivals(batch), places, batch.offsets, *vertices, *state)


@kernel
def _points(rng: Array) -> Array:
    points = np.empty((len(rng), 2))
    for b in range(len(rng)):
        points[b, 0] = r = uniform(rng, b)
        points[b, 1] = r + 0.5 if r < 0.5 else r - 0.5
    return points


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
    places: Array,
    offsets: Array,
    room: Array,
    capacities: Array,
    last: Array,
    taken: Array,
    tried: Array,
    lowest: Array,
) -> Array:
    rows = len(types)
    named, free = np.zeros((rows, 2), np.int32), np.zeros((rows, 2), np.bool_)
    for b in range(rows):
        count, first = offsets[b + 1] - offsets[b], indptr[uint64(max(types[b], 0))]
        for try_ in range(2 if count else 0):
            k = int(places[b, try_])
            named[b, try_], free[b, try_] = indices[uint64(first + min(k, count - 1))], k < count
    for b in range(rows):  # a short loop of its own, so that the rows wait for memory together
        free[b, 0] &= room[b, uint32(named[b, 0])] > 0
        free[b, 1] &= room[b, uint32(named[b, 1])] > 0
    for b in range(rows if lowest.size else 0):
        u = int64(last[b])
        if u >= 0 and capacities[u] > 1:
            # If a later stage made the choice, it took the lowest free copy.
            while tried[b] >> 32 != u or taken[b, _slot(taken, b, tried[b])] != EMPTY:
                tried[b] = (u << 32) + lowest[b, u]
                lowest[b, u] += 1
            taken[b, _slot(taken, b, tried[b])] = tried[b]
        tried[b] = EMPTY
        for try_ in (1, 0):  # the first try overrides
            u, copy = int64(named[b, try_]), EMPTY
            if free[b, try_] and capacities[u] > 1:
                copy = (u << 32) + int(places[b, try_] % 1 * capacities[u])
                free[b, try_] = taken[b, _slot(taken, b, copy)] == EMPTY
            if free[b, try_]:
                tried[b] = copy
    choices = np.empty(rows, np.int32)
    for b in range(rows):
        first, second = named[b, 0], named[b, 1]
        choices[b] = first if free[b, 0] else second if free[b, 1] else -1
    return choices
