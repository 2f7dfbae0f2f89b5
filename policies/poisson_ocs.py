"""Poisson OCS."""

import math

import numpy as np
from numba import uint32, uint64

from simulator import Array, Batch, BatchPolicy, kernel, uniform

from .neighbors import arrivals, at, edges, pick, widest
from .pooled import Pooled


class PoissonOCS(Pooled, BatchPolicy):
    """Pick a free neighbor in proportion to x_iu e^(t x_u).

    Huang, Shu and Yan (2022). Here x is the optimum's expected flow. The paper's proof takes x
    from a linear program under Poisson arrivals, so no guarantee is claimed.
    """

    def start(self, batch: Batch) -> None:
        self.share = batch.statistics.in_optimum(self.samples)
        self.scratch = np.empty((2, widest(batch.instance) + 1))

    def choose(self, batch: Batch) -> Array:
        vertices = (batch.room, batch.instance.capacities, self.share)
        return _choose(*arrivals(batch), batch.times, self.flow, *vertices, batch.rng, self.scratch)


@kernel
def _choose(
    types: Array,
    indptr: Array,
    indices: Array,
    times: Array,
    flow: Array,
    room: Array,
    capacities: Array,
    share: Array,
    rng: Array,
    scratch: Array,
) -> Array:
    choices = np.full(len(types), -1, np.int32)
    who, odds = scratch[0], scratch[1]
    for b in range(len(types)):
        count, total = 0, 0.0
        for edge in edges(indptr, types[b]):
            u, slot = at(indices, edge), uint64(count)
            who[slot], odds[slot] = u, flow[edge] * room[b, u]
            count += odds[slot] > 0
        for k in range(count):
            u = uint32(who[k])
            odds[k] *= math.exp(times[b] * share[u]) / capacities[u]
            total += odds[k]
        if count:
            choices[b] = who[pick(odds, count, total, uniform(rng, b))]
    return choices
