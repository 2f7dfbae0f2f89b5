"""Regularized Greedy."""

import math

import numpy as np

from simulator import Array, Batch, BatchPolicy, InputError, Instance, Statistics, kernel

from .neighbors import arrivals, at, csr, edges, expected_demand, type_matrix
from .pooled import Pooled

THETA = 0.4253
K = 1 - math.log(1 - THETA)
TIE = 1e-9  # above rounding, and below any difference that the samples can show
D = 1 / THETA - K


class RegularizedGreedy(Pooled, BatchPolicy):
    """Take the free neighbor whose loss costs the future least, by a potential function.

    Huang, Lee, Lu and Shu (2024), for unweighted scenarios. With m_i the optimum's flow from type i
    to the free vertices, u costs a(t) x_u + b(t) Σ_i [q(m_i) - q(m_i - x_iu)], where
    q(m) = min(m / θ, λ_i). Ties go to the vertex least in demand. The proof takes x from a linear
    program, so no guarantee is claimed.
    """

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        if instance.is_weighted:
            raise InputError("its rule is for equal weights; on this scenario try rebalance")
        super().prepare(instance, statistics)
        each = type_matrix(instance, self.flow / instance.capacities[instance.indices])
        each.eliminate_zeros()
        self.by_vertex = csr(each.T)
        demand = expected_demand(instance)
        self.share = statistics.in_optimum(self.samples) + TIE * demand / (1 + demand)
        # What a type has above the bend. A copy's loss counts only as far as it eats through that.
        self.first_surplus = (
            each @ instance.capacities.astype(float) - THETA * instance.arrivals.rates
        )

    def start(self, batch: Batch) -> None:
        self.surplus = np.tile(self.first_surplus, (batch.size, 1))

    def choose(self, batch: Batch) -> Array:
        state = (batch.times, batch.room, batch.last, self.share, self.surplus)
        return _choose(*arrivals(batch), *self.by_vertex, *state)


@kernel
def _choose(
    types: Array,
    indptr: Array,
    indices: Array,
    first: Array,
    type_of: Array,
    flow: Array,
    times: Array,
    room: Array,
    last: Array,
    share: Array,
    surplus: Array,
) -> Array:
    choices = np.full(len(types), -1, np.int32)
    for b in range(len(types)):
        if last[b] >= 0:
            for k in range(first[last[b]], first[last[b] + 1]):
                surplus[b, type_of[k]] -= flow[k]
        slow, fast = math.exp(-K * (1 - times[b])), math.exp(-(1 - times[b]) / THETA)
        alpha, beta = 1 - (slow / THETA - K * fast) / D, (slow - fast) / D / THETA
        best = math.inf
        for edge in edges(indptr, types[b]):
            u = at(indices, edge)
            if room[b, u] and alpha * share[u] < best:
                loss = 0.0
                for k in range(first[u], first[u + 1]):
                    loss += max(flow[k] - max(surplus[b, type_of[k]], 0.0), 0.0)
                if alpha * share[u] + beta * loss < best:
                    best, choices[b] = alpha * share[u] + beta * loss, u
    return choices
