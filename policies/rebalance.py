"""Rebalance: spread the demand to come, and take the neighbor least likely to be filled later."""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta
from numba import int64
from scipy import sparse

from simulator import Array, Batch, BatchPolicy, Instance, Statistics, kernel

from .neighbors import arrivals, at, csr, edges, type_matrix

FIRST_SWEEPS = 50
FLOOR = -600.0  # of a score, so that its exponential stays a normal number


class Rebalance(BatchPolicy):
    """Take the neighbor that is worth most and least likely to be filled later.

    Each type's remaining demand is split over its free neighbors in proportion to e^s, which gives
    each copy of u the load ℓ_u. Damped Newton sweeps move the scores toward
    s_u = kappa (ln w_u - ℓ_u): 50 before the first arrival, and about `sweeps` over a trial. The
    largest score wins, then the largest weight, then the lowest index. Zero weights come last.

    A heuristic with no guarantee. The idea follows the balanced allocation of Dütting, Feldman and
    Molina (2026). The sweeps keep the trials in the last axis, where they run side by side in the
    processor's vector lanes.
    """

    def __init__(
        self,
        kappa: Annotated[float, Meta(gt=0, le=100)] = 8.0,
        sweeps: Annotated[int, Meta(ge=1)] = 200,
    ) -> None:
        self.kappa, self.sweeps = kappa, sweeps

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        law, graph = instance.arrivals, type_matrix(instance)
        self.by_type, self.by_vertex = csr(graph)[:2], csr(graph.T)[:2]
        shape = (len(law.counts), len(instance.types))
        self.mix = sparse.csr_array((law.probabilities, law.types, law.indptr), shape).T.tocsr()
        with np.errstate(divide="ignore"):
            self.worth = self.kappa * np.log(instance.weights / (instance.weights.max() or 1))
        self.every = math.ceil(law.total / self.sweeps)
        self.first_scores = np.maximum(self.worth, FLOOR)[:, None].copy()
        for _ in range(FIRST_SWEEPS):
            self._sweep(self.first_scores, instance.capacities[None, :], law.counts[None, :])

    def start(self, batch: Batch) -> None:
        self.scores = np.tile(self.first_scores, batch.size)

    def choose(self, batch: Batch) -> Array:
        if batch.step % self.every == 0:
            self._sweep(self.scores, batch.room, batch.remaining)
        return _choose(*arrivals(batch), batch.room, self.scores, batch.instance.weights)

    def _sweep(self, scores: Array, room: Array, remaining: Array) -> None:
        demand = np.ascontiguousarray(self.mix @ remaining.T)
        _sweep(*self.by_type, *self.by_vertex, demand, room, self.worth, self.kappa, scores)


@kernel
def _row_sum(first: Array, columns: Array, row: int, values: Array, total: Array) -> None:
    """Add up the rows of `values` that one row of a graph names."""
    total[:] = 0
    k, stop = int64(first[row]), int64(first[row + 1])
    while k + 4 <= stop:
        p, q, r, s = columns[k], columns[k + 1], columns[k + 2], columns[k + 3]
        for b in range(len(total)):
            total[b] += (values[p, b] + values[q, b]) + (values[r, b] + values[s, b])
        k += 4
    for p in columns[k:stop]:
        for b in range(len(total)):
            total[b] += values[p, b]


@kernel
def _sweep(
    type_first: Array,
    type_neighbors: Array,
    vertex_first: Array,
    vertex_types: Array,
    demand: Array,
    room: Array,
    worth: Array,
    kappa: float,
    scores: Array,
) -> None:
    vertices, lanes = scores.shape
    pull, total = np.empty((vertices, lanes)), np.empty(lanes)
    for u in range(vertices):
        for b in range(lanes):
            pull[u, b] = (
                room[b, u] * math.exp(scores[u, b]) if room[b, u] and worth[u] > -math.inf else 0.0
            )
    for i in range(len(demand)):
        _row_sum(type_first, type_neighbors, i, pull, total)
        for b in range(lanes):
            demand[i, b] = demand[i, b] / total[b] if total[b] else 0.0
    for u in range(vertices):
        _row_sum(vertex_first, vertex_types, u, demand, total)
        for b in range(lanes):
            copies = max(room[b, u], 1)
            load = kappa * total[b] * pull[u, b] / copies
            scores[u, b] = max(scores[u, b] + (worth[u] - load - scores[u, b]) / (1 + load), FLOOR)


@kernel
def _choose(
    types: Array, indptr: Array, indices: Array, room: Array, scores: Array, weights: Array
) -> Array:
    choices = np.full(len(types), -1, np.int32)
    for b in range(len(types)):
        best = heaviest = -math.inf
        for edge in edges(indptr, types[b]):
            u = at(indices, edge)
            score = scores[u, b]
            if room[b, u] and (score > best or (score == best and weights[u] > heaviest)):
                best, heaviest, choices[b] = score, weights[u], u
    return choices
