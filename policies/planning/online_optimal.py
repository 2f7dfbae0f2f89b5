"""The best possible online policy, by dynamic programming."""

import math
from typing import NamedTuple

import numpy as np
from numba import uint64

from simulator import Array, Batch, BatchPolicy, InputError, Instance, Statistics, kernel, kit

from ..fleets.best_online import BestOnline
from .known_order import blocks_in_order, require_known_order

MOST_STATES = 2**22
MOST_VALUES = 2**28


class States(NamedTuple):
    """A state is a number whose digit for vertex u, of `radix[u]`, says how much of u is used.

    A match to u adds `stride[u]`, which is 0 if u never runs out or is worth nothing.
    """

    radix: Array
    stride: Array


class OrderedLaw(NamedTuple):
    """A law with a known order, for kernels.

    Each online vertex's block, and the blocks' distributions as `Arrivals` keeps them.
    """

    blocks: Array
    indptr: Array
    types: Array
    probabilities: Array


class OnlineOptimal(BatchPolicy):
    """The exact best online policy, for small scenarios with a known order.

    With values on the edges it may leave an arrival unmatched. Ties go to the lowest index.

    A state says how much of each vertex is used, so n unit vertices have 2^n. The limits are 2^22
    states, and 2^28 states × arrivals: 22 vertices with 64 arrivals, or 20 with 256. With returns,
    a state says where every unit is, and the limit is 200,000 over all the steps.
    """

    objectives = ("weights", "values")
    features = ("returns",)

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        law, gains = instance.arrivals, kit.gains(instance)
        require_known_order(law)
        self.returning = BestOnline(instance) if instance.returns else None
        if self.returning:
            return
        steps = int(law.total)
        can_earn = np.bincount(instance.indices, gains, len(instance.offline)) > 0
        matters = can_earn & (instance.capacities < steps)
        radix = np.where(matters, instance.capacities.astype(np.int64) + 1, 1)
        bits = np.log2(radix).sum()
        if bits > math.log2(min(MOST_STATES, MOST_VALUES / steps)) + 1e-9:
            raise InputError(
                f"the scenario is too large: {matters.sum()} offline vertices give 2^{bits:.3g} "
                f"states, over {steps} arrivals; the limits are 2^22 states, "
                "and 2^28 states × arrivals; mean-field comes close at any size"
            )
        self.states = States(radix, np.where(matters, np.cumprod(radix) // radix, 0))
        largest = gains.max() if instance.objective == "values" else instance.weights.max()
        self.gains = gains / (largest or 1)  # the table holds single precision
        in_order = OrderedLaw(blocks_in_order(law), law.indptr, law.types, law.probabilities)
        self.values = _values(instance.graph, self.gains, in_order, self.states)

    def start(self, batch: Batch) -> None:
        self.state = np.zeros(batch.size, np.int64)
        self.places = [self.returning.first] * batch.size if self.returning else []

    def choose(self, batch: Batch) -> Array:
        if self.returning:
            return self.returning.choose(batch, self.places)
        stride, ((length,), rows, vertices, _) = self.states.stride, batch.changes
        self.state[rows[:length]] += stride[vertices[:length]]
        later = self.values[batch.vertices[0]]  # in a known order, all rows are at one vertex
        return _choose(batch.graph, self.gains, batch.types, batch.room, later, stride, self.state)


@kernel
def _values(graph: kit.Graph, gains: Array, law: OrderedLaw, states: States) -> Array:
    """`values[j, s]`: the best expected gain after arrival j, from state s."""
    count, (radix, stride) = np.prod(states.radix), states
    values = np.zeros((len(law.blocks), count), np.float32)
    later, now, best = np.zeros(count), np.zeros(count), np.zeros(count)
    for step in range(len(law.blocks) - 1, 0, -1):
        for entry in range(law.indptr[law.blocks[step]], law.indptr[law.blocks[step] + 1]):
            best[:] = 0
            for edge in kit.edges(graph, law.types[entry]):
                u = kit.neighbor(graph, edge)
                jump, gain = uint64(stride[u]), gains[edge]
                period = stride[u] * radix[u] if stride[u] else count
                for base in range(0, count, period):  # the states in which u is not full
                    for s in range(uint64(base), uint64(base + period - stride[u])):
                        best[s] = max(best[s], gain + later[s + jump] - later[s])
            for s in range(count):
                now[s] += law.probabilities[entry] * best[s]
        for s in range(count):
            values[step - 1, s] = later[s] = now[s]
    return values


@kernel
def _choose(
    graph: kit.Graph,
    gains: Array,
    types: Array,
    room: Array,
    later: Array,
    stride: Array,
    state: Array,
) -> Array:
    """With weights alone waiting never pays: a vertex brings now all that it could bring later."""
    choices = np.full(len(types), -1, np.int32)
    for row in range(len(types)):
        best = -1.0
        for edge in kit.edges(graph, types[row]):
            u = kit.neighbor(graph, edge)
            if room[row, u] and gains[edge] + later[state[row] + stride[u]] > best:
                best, choices[row] = gains[edge] + later[state[row] + stride[u]], u
        if len(graph.values) and best < later[state[row]]:
            choices[row] = -1
    return choices
