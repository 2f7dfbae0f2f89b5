"""Two correlated choices."""

import numpy as np
from numba import int64, uint64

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
        x = batch.statistics.batch_fractions(batch, self.samples)
        vertices = (batch.room, batch.instance.capacities, batch.last)
        state = (self.taken, self.tried, self.lowest, batch.rng)
        return _choose(*arrivals(batch), x, batch.offsets, *vertices, *state)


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
    x: Array,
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
        if u >= 0 and capacities[u] > 1:
            # If a later stage made the choice, it took the lowest free copy.
            while tried[b] >> 32 != u or taken[b, _slot(taken, b, tried[b])] != EMPTY:
                tried[b] = (u << 32) + lowest[b, u]
                lowest[b, u] += 1
            taken[b, _slot(taken, b, tried[b])] = tried[b]
        tried[b] = EMPTY
        r = uniform(rng, b)
        points = (r, r + 0.5 if r < 0.5 else r - 0.5)
        start, count = offsets[b], offsets[b + 1] - offsets[b]
        total, first, second = 0.0, 0, 0
        for k in range(uint64(start), uint64(start + count)):
            total += x[k]
            first += total <= points[0]
            second += total <= points[1]
        for k, point in ((first, points[0]), (second, points[1])):
            u = indices[indptr[types[b]] + k] if k < count else -1
            if u < 0 or not room[b, u]:
                continue
            if capacities[u] > 1:
                for before in range(start, start + k):
                    point -= x[before]
                number = max(0, min(int(point / x[start + k] * capacities[u]), capacities[u] - 1))
                if taken[b, _slot(taken, b, (u << 32) + number)] != EMPTY:
                    continue
                tried[b] = (u << 32) + number
            choices[b] = u
            break
    return choices
