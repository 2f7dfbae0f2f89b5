"""Poisson OCS."""

from typing import NamedTuple

import numpy as np

from simulator import Array, Batch, BatchPolicy, kernel, kit, uniform

from .guides import Guided


class Odds(NamedTuple):
    """What the odds of a neighbor are made of, and a scratch row for their running sums."""

    flow: Array
    filled: Array
    most_filled: float
    capacities: Array
    running: Array


class PoissonOCS(Guided, BatchPolicy):
    """Pick a free neighbor in proportion to its flow x_iu, times e^(t x_u).

    Huang, Shu and Yan (2022). Here t is the elapsed share of the horizon, and x_u the share of u
    that the flow fills. No guarantee is claimed: the paper's proof takes x from a linear program
    of its own.
    """

    objectives = ("weights", "values")

    def start(self, batch: Batch) -> None:
        copies, running = kit.copies(batch.instance), kit.scratch(batch.instance, 1)[0]
        odds = Odds(self.flow, self.filled, float(self.filled.max()), copies, running)
        state = (batch.times, batch.room, batch.rng, odds)
        self.decide = kit.prebound(_choose, batch.graph, batch.types, *state)

    def choose(self, batch: Batch) -> Array:
        return self.decide()


@kernel
def _choose(
    graph: kit.Graph, types: Array, times: Array, room: Array, rng: Array, odds: Odds
) -> Array:
    """Draw a free neighbor u with odds of flow × e^(time × filled[u])."""
    flow, filled, most_filled, capacities, running = odds
    choices = np.full(len(types), -1, np.int32)
    for row in range(len(types)):
        first = graph.indptr[types[row]]
        count, total = kit.running_odds(
            graph, types[row], flow, first, room[row], capacities, running
        )
        # Draw by the flow, and keep the draw by the factor, with a chance of 1/e or more.
        while total > 0 and choices[row] < 0:
            k = kit.pick(running, count, uniform(rng, row) * total)
            u = graph.indices[first + min(k, count - 1)]
            if k < count and kit.coin(rng, row, times[row] * (filled[u] - most_filled)):
                choices[row] = u
    return choices
