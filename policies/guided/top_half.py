"""Top Half Sampling."""

import numpy as np

from simulator import Array, Batch, BatchPolicy, Instance, Statistics, kernel, kit, uniform

from .guides import Guided


class TopHalf(Guided, BatchPolicy):
    """Draw from the more valuable half of the arrival's flow to its free neighbors.

    Huang, Shu and Yan (2022). The free neighbors' fractions lie along a line, the largest gain
    first and the lowest index on a tie. The arrival takes the one at a uniform point of [0, ½),
    and is lost if the fractions end before that point. The paper's ratio is for matches that can
    be replaced by better ones, and for a linear program's flow, so no guarantee is claimed.
    """

    objectives = ("weights", "values")

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        super().prepare(instance, statistics)
        types = instance.edge_types
        self.by_gain = np.lexsort((-kit.gains(instance), types))

    def choose(self, batch: Batch) -> Array:
        fractions = (self.fractions(batch), batch.offsets)
        return _choose(batch.graph, batch.types, batch.room, batch.rng, fractions, self.by_gain)


@kernel
def _choose(
    graph: kit.Graph,
    types: Array,
    room: Array,
    rng: Array,
    fractions: tuple[Array, Array],
    by_gain: Array,
) -> Array:
    """Lay the free fractions along [0, 1) by falling gain, and take the one at a point below ½."""
    x, offsets = fractions
    choices = np.full(len(types), -1, np.int32)
    for row in range(len(types)):
        point = uniform(rng, row) / 2
        for rank in kit.edges(graph, types[row]):
            edge = by_gain[rank]
            u = kit.neighbor(graph, edge)
            fraction = x[offsets[row] + edge - graph.indptr[types[row]]]
            point -= fraction * room[row, u] / graph.sizes[u]
            if point < 0:
                choices[row] = u
                break
    return choices
