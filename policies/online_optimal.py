"""The best possible online policy, by dynamic programming."""

import math

import numpy as np
from numba import uint64

from simulator import Array, Batch, BatchPolicy, InputError, Instance, Statistics, kernel

from .neighbors import arrivals, at, edges

MOST_STATES = 2**22
MOST_VALUES = 2**28


class OnlineOptimal(BatchPolicy):
    """The exact best online policy, for small scenarios with a known order.

    A state says how much of each vertex is used, so n unit vertices have 2^n. The limits are 2^22
    states, and 2^28 states × arrivals: 22 vertices with 64 arrivals, or 20 with 256.
    """

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        law = instance.arrivals
        if law.is_poisson or law.order == "random":
            kind = "Poisson arrivals" if law.is_poisson else "a random order"
            raise InputError(f"it needs a known order of arrivals, and this scenario has {kind}")
        steps = int(law.total)
        seen = np.bincount(instance.indices, minlength=len(instance.offline)) > 0
        matters = seen & (instance.weights > 0) & (instance.capacities < steps)
        self.radix = np.where(matters, instance.capacities.astype(np.int64) + 1, 1)
        bits = np.log2(self.radix).sum()
        if bits > math.log2(min(MOST_STATES, MOST_VALUES / steps)) + 1e-9:
            raise InputError(
                f"the scenario is too large: {matters.sum()} offline vertices give 2^{bits:.3g} "
                f"states, over {steps} arrivals; the limits are 2^22 states, "
                "and 2^28 states × arrivals"
            )
        self.stride = np.where(matters, np.cumprod(self.radix) // self.radix, 0)
        self.weights = instance.weights / (instance.weights.max() or 1)
        blocks = np.repeat(np.arange(len(law.counts)), law.counts.astype(np.int64))
        self.values = _values(
            blocks,
            law.indptr,
            law.types,
            law.probabilities,
            instance.indptr,
            instance.indices,
            self.weights,
            self.radix,
            self.stride,
        )

    def start(self, batch: Batch) -> None:
        self.state = np.zeros(batch.size, np.int64)

    def choose(self, batch: Batch) -> Array:
        plan = (self.values, self.weights, self.stride, self.state)
        return _choose(*arrivals(batch), batch.vertices, batch.room, batch.last, *plan)


@kernel
def _values(
    blocks: Array,
    first: Array,
    types: Array,
    probabilities: Array,
    indptr: Array,
    indices: Array,
    weights: Array,
    radix: Array,
    stride: Array,
) -> Array:
    """`values[j, s]`: the best expected gain after arrival j, from state s."""
    states = np.prod(radix)
    values = np.zeros((len(blocks), states), np.float32)
    later, now, gain = np.zeros(states), np.zeros(states), np.zeros(states)
    for step in range(len(blocks) - 1, 0, -1):
        for entry in range(first[blocks[step]], first[blocks[step] + 1]):
            gain[:] = 0
            for edge in edges(indptr, types[entry]):
                u = at(indices, edge)
                jump, weight = uint64(stride[u]), weights[u]
                period = stride[u] * radix[u] if stride[u] else states
                for base in range(0, states, period):  # the states in which u is not full
                    for s in range(uint64(base), uint64(base + period - stride[u])):
                        gain[s] = max(gain[s], weight + later[s + jump] - later[s])
            for s in range(states):
                now[s] += probabilities[entry] * gain[s]
        for s in range(states):
            values[step - 1, s] = later[s] = now[s]
    return values


@kernel
def _choose(
    types: Array,
    indptr: Array,
    indices: Array,
    vertices: Array,
    room: Array,
    last: Array,
    values: Array,
    weights: Array,
    stride: Array,
    state: Array,
) -> Array:
    """Waiting never pays: a vertex taken now brings all that it could bring later."""
    choices = np.full(len(types), -1, np.int32)
    for b in range(len(types)):
        if last[b] >= 0:
            state[b] += stride[last[b]]
        best = -1.0
        for edge in edges(indptr, types[b]):
            u = at(indices, edge)
            if room[b, u] and weights[u] + values[vertices[b], state[b] + stride[u]] > best:
                best, choices[b] = weights[u] + values[vertices[b], state[b] + stride[u]], u
    return choices
