"""MSVV: greedy, with each bid discounted by how much of its budget is spent."""

import math

import numpy as np

from simulator import Array, Batch, BatchPolicy, Guarantee, Instance, kernel, kit

from .greedy import TIE, largest_bid


class MSVV(BatchPolicy):
    """Take the largest gain × (1 - e^(y - 1)), where y is the share of the budget that is spent.

    Mehta, Saberi, Vazirani and Vazirani (2005). Ties go to the lowest index. On capacities, y is
    the share that is filled.

    Their 1 - 1/e is for vanishing bids. If none is above the share R of its budget, the same
    argument gives (e^-R - 1/e) / (1 + R/2) of the LP bound: charge each arrival its score, and each
    budget e^(y - 1) - 1/e at its last y. That costs at most 1 + R/2 times the revenue, and covers
    1 - 1/e of any bid that fitted and e^-R - 1/e of any that did not.
    """

    objectives = ("weights", "values", "budgets")
    follows_room = True

    def guarantee(self, instance: Instance) -> Guarantee | None:
        if instance.objective != "budgets" or (share := largest_bid(instance)) >= 1:
            return None
        ratio = (math.exp(-share) - 1 / math.e) / (1 + share / 2)
        return Guarantee(ratio, objectives=("budgets",), any_forecast=True)

    def start(self, batch: Batch) -> None:
        self.discount = np.full(batch.room.shape, -math.expm1(-1))
        state = (batch.room, batch.changes, self.discount)
        self.decide = kit.prebound(_msvv, batch.graph, batch.types, *state)

    def choose(self, batch: Batch) -> Array:
        return self.decide()


@kernel
def _msvv(
    graph: kit.Graph, types: Array, room: Array, changes: kit.Changes, discount: Array
) -> Array:
    """The neighbor with the largest gain × discount, where discount = 1 - e^(-room / size)."""
    choices = np.full(len(types), -1, np.int32)
    for k in range(changes.length[0]):
        row, u = changes.rows[k], changes.vertices[k]
        discount[row, u] = -math.expm1(-room[row, u] / graph.sizes[u])
    for row in range(len(types)):
        best = -1.0
        for edge in kit.edges(graph, types[row]):
            u = kit.neighbor(graph, edge)
            score = kit.gain(graph, edge, room[row, u]) * discount[row, u]
            if score > best and kit.fits(graph, edge, room[row, u]):
                best, choices[row] = score * (1 + TIE), u
    return choices
