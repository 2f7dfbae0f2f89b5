"""A rule of thumb that spares the pools with few units."""

import numpy as np

from simulator import Array, Batch, BatchPolicy, Instance, Statistics, kernel, kit


class MostStock(BatchPolicy):
    """Take the pool with the largest gain - (mean gain) / √k, where it has k free units.

    It never refuses an arrival that it can serve. The mean is over all the edges of the past trips,
    and it needs no other forecast. Ties go to the lowest index.
    """

    objectives = ("weights", "values")
    features = needs = ("returns",)

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        gains = kit.past_offers(instance, 20).gains
        self.mean = float(gains.mean()) if len(gains) else 0.0

    def choose(self, batch: Batch) -> Array:
        return _choose(batch.graph, batch.types, batch.offsets, batch.gains, batch.room, self.mean)


@kernel
def _choose(
    graph: kit.Graph, types: Array, offsets: Array, gains: Array, room: Array, mean: float
) -> Array:
    choices = np.full(len(types), -1, np.int32)
    for row in range(len(types)):
        best = -np.inf
        for k, edge in enumerate(kit.edges(graph, types[row])):
            u, gain = kit.neighbor(graph, edge), gains[offsets[row] + k]
            score = gain - mean / np.sqrt(room[row, u])
            if gain > 0 and score > best:
                best, choices[row] = score, u
    return choices
