"""The uniform random choice, a baseline."""

import numpy as np
from numba import int64

from simulator import Array, Batch, BatchPolicy, Guarantee, kernel, kit, uniform


class Random(BatchPolicy):
    """Take a uniform free neighbor. Each free copy of a vertex counts, and a budget counts once.

    It matches whenever it can, so each match of the optimum shares a vertex with one of its own,
    and each of those is counted at most twice. With equal weights, that proves 1/2.
    """

    objectives = ("weights", "values", "budgets")
    follows_room = True
    features = ("returns",)
    guarantee = Guarantee(0.5, unweighted=True, any_forecast=True)

    def choose(self, batch: Batch) -> Array:
        if batch.instance.returns:
            offers = (batch.offsets, batch.gains, batch.room, batch.rng)
            return _random_offer(batch.graph, batch.types, *offers)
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


@kernel
def _random_offer(
    graph: kit.Graph, types: Array, offsets: Array, gains: Array, room: Array, rng: Array
) -> Array:
    """The same, among the neighbors at which this very arrival would earn something."""
    choices = np.full(len(types), -1, np.int32)
    for row in range(len(types)):
        units = 0
        for k, edge in enumerate(kit.edges(graph, types[row])):
            units += room[row, kit.neighbor(graph, edge)] * (gains[offsets[row] + k] > 0)
        rest = int(uniform(rng, row) * units) if units else -1
        for k, edge in enumerate(kit.edges(graph, types[row])):
            if rest >= 0 and gains[offsets[row] + k] > 0:
                choices[row] = graph.indices[edge]
                rest -= room[row, kit.neighbor(graph, edge)]
    return choices
