"""The uniform random choice, a baseline."""

import numpy as np
from numba import int64

from simulator import Array, Batch, BatchPolicy, Guarantee, kernel, kit, uniform


class Random(BatchPolicy):
    """Take a uniform free neighbor. Each free copy of a vertex counts, and a budget counts once."""

    objectives = ("weights", "values", "budgets")
    guarantee = Guarantee(0.5, unweighted=True, any_forecast=True)

    def choose(self, batch: Batch) -> Array:
        return _random(batch.graph, batch.types, batch.room, batch.rng)


@kit.inlined
def _free_copies(graph: kit.Graph, edge: int, left: float) -> int:
    return int64(kit.fits(graph, edge, left)) if graph.budgeted else int64(left)


@kernel
def _random(graph: kit.Graph, types: Array, room: Array, rng: Array) -> Array:
    """A neighbor that fits, drawn at random."""
    choices = np.full(len(types), -1, np.int32)
    for row in range(len(types)):
        copies = 0
        for edge in kit.edges(graph, types[row]):
            copies += _free_copies(graph, edge, room[row, kit.neighbor(graph, edge)])
        if copies:
            rest = int(uniform(rng, row) * copies)
            for edge in kit.edges(graph, types[row]):
                rest -= _free_copies(graph, edge, room[row, kit.neighbor(graph, edge)])
                if rest < 0:
                    choices[row] = graph.indices[edge]
                    break
    return choices
