import numpy as np

from simulator import BatchPolicy, kernel


class FastHeaviest(BatchPolicy):
    """The rule of `greedy`, compiled: one call decides for every trial of a batch."""

    guarantee = 0.5

    def choose(self, batch):
        graph = batch.instance
        return heaviest(batch.types, graph.indptr, graph.indices, graph.weights, batch.room)


@kernel
def heaviest(types, indptr, indices, weights, room):
    choices = np.full(len(types), -1, np.int32)
    for b, type_ in enumerate(types):
        if type_ < 0:  # no edge, or a trial that is over
            continue
        best = -1.0
        for edge in range(indptr[type_], indptr[type_ + 1]):
            u = np.uint32(indices[edge])  # unsigned, which spares the tests for a negative index
            worth = weights[u] if room[b, u] else -1.0
            if worth > best:
                best, choices[b] = worth, u
    return choices
