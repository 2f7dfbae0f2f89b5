"""Min-degree: take the neighbor that arrivals have wanted least so far."""

import numpy as np
from numba import int64

from simulator import Array, Batch, BatchPolicy, Guarantee, kernel, kit

FULL = 2**30  # added to the count of a full vertex; more arrivals than can come


class MinDegree(BatchPolicy):
    """Take the free neighbor that the fewest arrivals have seen, the lowest index on a tie.

    It ignores weights.

    It matches whenever it can, so each match of the optimum shares a vertex with one of its own,
    and each of those is counted at most twice. With equal weights, that proves 1/2.
    """

    objectives = ("weights",)
    guarantee = Guarantee(0.5, unweighted=True, any_forecast=True)

    def start(self, batch: Batch) -> None:
        self.seen = np.zeros(batch.room.shape, np.int32)
        state = (batch.room, batch.changes, self.seen)
        self.decide = kit.prebound(_min_degree, batch.graph, batch.types, *state)

    def choose(self, batch: Batch) -> Array:
        return self.decide()


@kernel
def _min_degree(
    graph: kit.Graph, types: Array, room: Array, changes: kit.Changes, seen: Array
) -> Array:
    """Count the arrival at each neighbor, and take the free one with the lowest count."""
    choices = np.empty(len(types), np.int32)
    for k in range(changes.length[0]):
        row, u = changes.rows[k], changes.vertices[k]
        seen[row, u] = seen[row, u] % FULL + (0 if room[row, u] else FULL)
    for row in range(len(types)):
        kit.fetch_ahead(graph, types, row, seen)
        best = FULL << 32  # a count in the high bits, and a vertex in the low
        for edge in kit.edges(graph, types[row]):
            u = kit.neighbor(graph, edge)
            seen[row, u] += 1
            best = min(best, (int64(seen[row, u]) << 32) + u)
        choices[row] = best & 0xFFFFFFFF if best < FULL << 32 else -1
    return choices
