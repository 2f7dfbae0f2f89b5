"""Rebalance: spread the demand to come, and take the neighbor least likely to be filled later."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta
from numba import int64
from scipy import sparse

from simulator import Array, Batch, BatchPolicy, Instance, Statistics, kernel, kit

FIRST_SWEEPS = 50
FLOOR = -600.0  # of a score, so that its exponential stays a normal number


class Sweeping(NamedTuple):
    """The graph from both sides, and the score of each vertex when it has no load."""

    type_first: Array
    type_neighbors: Array
    vertex_first: Array
    vertex_types: Array
    worth: Array
    kappa: float


class Rebalance(BatchPolicy):
    """Take the neighbor that is worth most and least likely to be filled later.

    Each type's remaining demand is split over its free neighbors in proportion to e^s, which gives
    each copy of u the load ℓ_u. Damped Newton sweeps move the scores toward
    s_u = kappa (ln w_u - ℓ_u): 50 before the first arrival, and about `sweeps` over a trial. The
    largest score wins, then the largest weight, then the lowest index. Zero weights come last.

    A heuristic with no guarantee. The idea follows the balanced allocation of Dütting, Feldman and
    Molina (2026). The sweeps keep the trials in the last axis, where they run side by side in the
    processor's vector registers.
    """

    objectives = ("weights",)

    def __init__(
        self,
        kappa: Annotated[float, Meta(gt=0, le=100)] = 8.0,
        sweeps: Annotated[int, Meta(ge=1)] = 200,
    ) -> None:
        self.kappa, self.sweeps = kappa, sweeps

    @classmethod
    def trial_cost(cls, instance: Instance, plain: float) -> float:
        sweep = len(instance.indices) + 4 * len(instance.offline)
        return plain + min(kit.trial_length(instance), 200) * sweep

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        law, graph = instance.arrivals, kit.matrix(instance)
        self.mix = kit.type_mix(instance)
        with np.errstate(divide="ignore"):
            worth = self.kappa * np.log(instance.weights / (instance.weights.max() or 1))
        by_type, by_vertex = _unsigned(graph), _unsigned(graph.T.tocsr())
        self.sweeping = Sweeping(*by_type, *by_vertex, worth, self.kappa)
        self.every = math.ceil(law.total / self.sweeps)
        self.first_scores = np.maximum(worth, FLOOR)[:, None].copy()
        for _ in range(FIRST_SWEEPS):
            self._sweep(self.first_scores, instance.capacities[None, :], law.counts[None, :])

    def start(self, batch: Batch) -> None:
        self.scores = np.tile(self.first_scores, batch.size)

    def choose(self, batch: Batch) -> Array:
        if batch.step % self.every == 0:
            self._sweep(self.scores, batch.room, batch.remaining)
        return _choose(batch.graph, batch.types, batch.room, self.scores)

    def _sweep(self, scores: Array, room: Array, remaining: Array) -> None:
        demand = np.ascontiguousarray(self.mix @ remaining.T)
        _sweep(self.sweeping, demand, room, scores)


def _unsigned(matrix: sparse.csr_array) -> tuple[Array, Array]:
    return matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32)


@kernel
def _row_sum(first: Array, columns: Array, own: int, values: Array, total: Array) -> None:
    """Add up the rows of `values` that one row of a graph names."""
    total[:] = 0
    k, stop = int64(first[own]), int64(first[own + 1])
    while k + 4 <= stop:
        p, q, r, s = columns[k], columns[k + 1], columns[k + 2], columns[k + 3]
        for row in range(len(total)):
            total[row] += (values[p, row] + values[q, row]) + (values[r, row] + values[s, row])
        k += 4
    for p in columns[k:stop]:
        for row in range(len(total)):
            total[row] += values[p, row]


@kernel
def _sweep(sweeping: Sweeping, demand: Array, room: Array, scores: Array) -> None:
    """One damped Newton step for each row's scores. It overwrites `demand`.

    pull_u = room_u e^(s_u)
    load_u = κ (pull_u / room_u) Σ_i demand_i / Σ_(v next to i) pull_v,  over the types i next to u
    s_u += (worth_u - load_u - s_u) / (1 + load_u)
    """
    type_first, type_neighbors, vertex_first, vertex_types, worth, kappa = sweeping
    vertices, rows = scores.shape
    pull, total = np.empty((vertices, rows)), np.empty(rows)
    for u in range(vertices):
        for row in range(rows):
            pull[u, row] = (
                room[row, u] * math.exp(scores[u, row])
                if room[row, u] and worth[u] > -math.inf
                else 0.0
            )
    for i in range(len(demand)):
        _row_sum(type_first, type_neighbors, i, pull, total)
        for row in range(rows):
            demand[i, row] = demand[i, row] / total[row] if total[row] else 0.0
    for u in range(vertices):
        _row_sum(vertex_first, vertex_types, u, demand, total)
        for row in range(rows):
            copies = max(room[row, u], 1)
            load = kappa * total[row] * pull[u, row] / copies
            scores[u, row] = max(
                scores[u, row] + (worth[u] - load - scores[u, row]) / (1 + load), FLOOR
            )


@kernel
def _choose(graph: kit.Graph, types: Array, room: Array, scores: Array) -> Array:
    choices = np.full(len(types), -1, np.int32)
    for row in range(len(types)):
        best = heaviest = -math.inf
        for edge in kit.edges(graph, types[row]):
            u = kit.neighbor(graph, edge)
            score = scores[u, row]
            if room[row, u] and (score > best or (score == best and graph.weights[u] > heaviest)):
                best, heaviest, choices[row] = score, graph.weights[u], u
    return choices
