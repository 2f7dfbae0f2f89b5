"""Regularized Greedy."""

import math
from typing import NamedTuple

import numpy as np

from simulator import Array, Batch, BatchPolicy, InputError, Instance, Statistics, kernel, kit

from .guides import Guided

THETA = 0.4253
K = 1 - math.log(1 - THETA)
D = 1 / THETA - K
TIE = 1e-9  # above rounding, and below any difference that the samples can show


class Potential(NamedTuple):
    """The flow to one copy of each vertex: its total, and by type as CSR with a row per vertex."""

    total: Array
    first: Array
    type_: Array
    flow: Array


class RegularizedGreedy(Guided, BatchPolicy):
    """Take the free neighbor whose loss costs the future least, by a potential function.

    Huang, Lee, Lu and Shu (2024), for equal weights. With m_i the flow from type i to the free
    vertices, u costs a(t) x_u + b(t) Σ_i [q(m_i) - q(m_i - x_iu)], where q(m) = min(m / θ, λ_i).
    Ties go to the vertex least in demand. No guarantee is claimed.
    """

    objectives = ("weights",)

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        if instance.is_weighted:
            raise InputError("its rule is for equal weights; on this scenario try rebalance")
        super().prepare(instance, statistics)
        per_copy = kit.matrix(instance, self.flow / instance.capacities[instance.indices])
        per_copy.eliminate_zeros()
        by_vertex, demand = per_copy.T.tocsr(), kit.expected_demand(instance)
        self.potential = Potential(
            self.filled + TIE * demand / (1 + demand),
            by_vertex.indptr.astype(np.uint64),  # kernels index fastest with unsigned numbers
            by_vertex.indices.astype(np.uint32),
            by_vertex.data,
        )
        # A type's surplus is its flow above θ λ_i, where q is flat. Only a loss beyond it counts.
        sent = per_copy @ instance.capacities.astype(float)
        self.first_surplus = sent - THETA * instance.arrivals.rates

    def start(self, batch: Batch) -> None:
        self.surplus = np.tile(self.first_surplus, (batch.size, 1))

    def choose(self, batch: Batch) -> Array:
        arrivals = (batch.types, batch.times, batch.changes)
        return _choose(batch.graph, arrivals, batch.room, self.potential, self.surplus)


@kernel
def _choose(
    graph: kit.Graph,
    arrivals: tuple[Array, Array, kit.Changes],
    room: Array,
    potential: Potential,
    surplus: Array,
) -> Array:
    """a(t) = 1 - (s / θ - K f) / D and b(t) = (s - f) / (D θ).

    Here s = e^(-K (1 - t)) and f = e^(-(1 - t) / θ) are the slow and the fast decay.
    """
    types, times, changes = arrivals
    total, first, type_, flow = potential
    choices = np.full(len(types), -1, np.int32)
    for change in range(changes.length[0]):  # a copy that is matched takes its flow with it
        row, u = changes.rows[change], changes.vertices[change]
        for k in range(first[u], first[u + 1]):
            surplus[row, type_[k]] += changes.amounts[change] * flow[k]
    for row in range(len(types)):
        slow, fast = math.exp(-K * (1 - times[row])), math.exp(-(1 - times[row]) / THETA)
        alpha, beta = 1 - (slow / THETA - K * fast) / D, (slow - fast) / D / THETA
        best = math.inf
        for edge in kit.edges(graph, types[row]):
            u = kit.neighbor(graph, edge)
            if room[row, u] and alpha * total[u] < best:
                loss = 0.0
                for k in range(first[u], first[u + 1]):
                    loss += max(flow[k] - max(surplus[row, type_[k]], 0.0), 0.0)
                if alpha * total[u] + beta * loss < best:
                    best, choices[row] = alpha * total[u] + beta * loss, u
    return choices
