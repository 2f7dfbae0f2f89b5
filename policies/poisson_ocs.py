"""Poisson OCS."""

import numpy as np

from simulator import Array, Batch, BatchPolicy, kernel, uniform

from .neighbors import arrivals, coin, copies, edges, pick, running_odds, scratch
from .pooled import Pooled


class PoissonOCS(Pooled, BatchPolicy):
    """Pick a free neighbor in proportion to x_iu e^(t x_u).

    Huang, Shu and Yan (2022). Here x is the optimum's expected flow. The paper's proof takes x
    from a linear program under Poisson arrivals, so no guarantee is claimed.
    """

    def start(self, batch: Batch) -> None:
        self.share = batch.statistics.in_optimum(self.samples)
        self.most = float(self.share.max())
        self.copies = copies(batch.instance)
        self.running = scratch(batch.instance, 1)[0]

    def choose(self, batch: Batch) -> Array:
        vertices = (batch.room, self.copies, self.share)
        return _choose(
            *arrivals(batch), batch.times, self.flow, *vertices, self.most, batch.rng, self.running
        )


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
    most: float,
    rng: Array,
    running: Array,
) -> Array:
    choices = np.full(len(types), -1, np.int32)
    for b in range(len(types)):
        first, own = indptr[types[b]], edges(indptr, types[b])
        count, total = running_odds(flow, first, own, indices, room, b, capacities, running)
        while total > 0 and choices[b] < 0:  # draw by flow, and keep by the factor: 1/e or more
            k = pick(running, count, uniform(rng, b) * total)
            u = indices[first + min(k, count - 1)]
            if k < count and coin(rng, b, times[b] * (share[u] - most)):
                choices[b] = u
    return choices
