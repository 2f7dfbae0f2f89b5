"""Min-degree: take the neighbor that arrivals have wanted least so far."""

import numpy as np
from numba import int64

from simulator import Array, Batch, Guarantee, RulePolicy, kit

FULL = 2**30  # added to the count of a full vertex; more arrivals than can come


class MinDegree(RulePolicy):
    """Take the free neighbor that the fewest arrivals have seen, the lowest index on a tie.

    It ignores weights.

    It matches whenever it can, so each match of the optimum shares a vertex with one of its own,
    and each of those is counted at most twice. With equal weights, that proves 1/2.
    """

    objectives = ("weights",)
    features = ()
    guarantee = Guarantee(0.5, unweighted=True, any_forecast=True)

    def state(self, batch: Batch) -> tuple[Array, Array]:
        return np.zeros(batch.room.shape, np.int32), batch.types

    @staticmethod
    def changed(change: kit.Change, state: tuple[Array, Array]) -> None:
        seen, row, u = state[0], change.row, change.vertex
        seen[row, u] = seen[row, u] % FULL + (0 if change.left else FULL)

    @staticmethod
    def decide(turn: kit.Turn, state: tuple[Array, Array]) -> int:
        """Count the arrival at each neighbor, and take the free one with the lowest count."""
        seen, types = state
        kit.fetch_ahead(turn.graph, types, turn.row, seen)
        best = FULL << 32  # a count in the high bits and a vertex in the low, which needs no branch
        for edge in kit.edges(turn.graph, turn.type):
            u = kit.neighbor(turn.graph, edge)
            seen[turn.row, u] += 1
            best = min(best, (int64(seen[turn.row, u]) << 32) + u)
        return best & 0xFFFFFFFF if best < FULL << 32 else -1
