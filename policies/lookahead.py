"""Lookahead: decide by what each choice would cost in sampled futures."""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta
from numba import int64

from simulator import Array, Batch, BatchPolicy, Instance, Statistics, check_limit, kernel

from . import futures as sampled
from .futures import Future, Graph, Search, add_gains, lose_arrival, lose_vertex, solve
from .neighbors import arrivals, at, edges, expected_demand, scratch


class Lookahead(BatchPolicy):
    """Take the neighbor whose loss costs the optimum of sampled futures least.

    The score of u is w_u less that mean cost. On equal scores the vertex least in demand wins, then
    the lowest index. The futures are drawn once a trial, and lose an arrival as each real one
    comes. A heuristic with no guarantee.
    """

    def __init__(self, futures: Annotated[int, Meta(ge=1)] = 32) -> None:
        self.futures = futures

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        law = instance.arrivals
        size = law.total + len(instance.types) + len(instance.offline)
        check_limit("table cells", self.futures * size, "futures × (arrivals + vertices)")
        self.graph = sampled.new_graph(instance)
        self.demand = expected_demand(instance)
        self.edges_of_law = np.append(0, np.cumsum(law.probabilities))

    def start(self, batch: Batch) -> None:
        instance = batch.instance
        draws = [self._draw(instance, np.random.default_rng(seed)) for seed in batch.rng.tolist()]
        shape = (batch.size, self.futures)
        longest = max(types.shape[1] for types, _ in draws)
        self.coming = np.full((*shape, longest), -1, np.int32)
        self.due = np.full((*shape, longest if instance.arrivals.is_poisson else 0), math.inf)
        for b, (types, times) in enumerate(draws):
            self.coming[b, :, : types.shape[1]], self.due[b, :, : times.shape[1]] = types, times
        self.gone = np.zeros(shape, np.int64)
        self.idle, self.slot, self.used = np.zeros((3, *shape, len(instance.types)), np.int32)
        self.holder, self.amount = np.zeros((2, *shape, min(longest, len(instance.indices))), "i4")
        self.spare = np.tile(instance.capacities, (*shape, 1))
        self.present = np.zeros((*shape, sampled.words(instance)), np.uint64)
        slots = (self.slot, self.used, self.holder, self.amount)
        self.state = (self.idle, self.spare, self.present, *slots)
        self.search = sampled.new_search(instance)
        self.gains = scratch(instance, batch.size)
        _solve_all(self.graph, self.state, self.search, self.coming, instance.indptr)

    def choose(self, batch: Batch) -> Array:
        shared = (self.graph, self.state, self.search)
        shuffled = batch.instance.arrivals.order == "random"
        clock = (batch.active, batch.vertices, batch.times)
        _catch_up(*shared, self.coming, self.due, self.gone, batch.last, *clock, shuffled)
        return _choose(*arrivals(batch), *shared, batch.room, self.demand, self.gains)

    def _draw(self, instance: Instance, rng: np.random.Generator) -> tuple[Array, Array]:
        """Futures × online vertices: their types, and under Poisson arrivals their times."""
        law = instance.arrivals
        if law.is_poisson:
            counts = rng.poisson(law.total, self.futures)
            blocks = np.zeros(counts.max(), np.int64)
            times = rng.random((self.futures, len(blocks)))
            times = np.sort(np.where(np.arange(len(blocks)) < counts[:, None], times, math.inf))
        else:
            blocks = np.repeat(np.arange(len(law.counts)), law.counts.astype(np.int64))
            times = np.empty((self.futures, 0))
        spots = self.edges_of_law[law.indptr[blocks]] + rng.random((self.futures, len(blocks)))
        entries = np.searchsorted(self.edges_of_law, spots, side="right") - 1
        types = np.where(entries < law.indptr[blocks + 1], np.append(law.types, -1)[entries], -1)
        return (np.where(times < 1, types, -1) if law.is_poisson else types), times


@kernel
def _future(state: tuple[Array, ...], b: int, f: int) -> Future:
    idle, spare, present, slot, used, holder, amount = state
    slots = (slot[b, f], used[b, f], holder[b, f], amount[b, f])
    return Future(idle[b, f], spare[b, f], present[b, f], *slots)


@kernel
def _solve_all(
    graph: Graph, state: tuple[Array, ...], search: Search, coming: Array, indptr: Array
) -> None:
    for b in range(coming.shape[0]):
        for f in range(coming.shape[1]):
            future, slots = _future(state, b, f), 0
            for type_ in coming[b, f]:
                if type_ >= 0:
                    future.idle[type_] += 1
            for i in range(len(future.idle)):
                future.slot[i] = slots
                slots += min(future.idle[i], indptr[i + 1] - indptr[i])
            solve(graph, future, search)


@kernel
def _catch_up(
    graph: Graph,
    state: tuple[Array, ...],
    search: Search,
    coming: Array,
    due: Array,
    gone: Array,
    last: Array,
    active: Array,
    vertices: Array,
    times: Array,
    shuffled: bool,
) -> None:
    """Take from each future the vertex last matched, and the arrivals no longer to come."""
    for b in range(len(last)):
        for f in range(coming.shape[1] if active[b] else 0):
            future = _future(state, b, f)
            if last[b] >= 0:
                lose_vertex(graph, future, search, int64(last[b]))
            start, stop = vertices[b] if shuffled else gone[b, f], vertices[b] + 1
            if due.shape[2] == coming.shape[2]:
                stop = np.searchsorted(due[b, f], times[b])
            for j in range(start, stop):
                if coming[b, f, j] >= 0:
                    lose_arrival(graph, future, search, int64(coming[b, f, j]))
                    coming[b, f, j] = -1
            gone[b, f] = stop


@kernel
def _choose(
    types: Array,
    indptr: Array,
    indices: Array,
    graph: Graph,
    state: tuple[Array, ...],
    search: Search,
    room: Array,
    demand: Array,
    gains: Array,
) -> Array:
    choices, free = np.full(len(types), -1, np.int32), np.empty(gains.shape[1], np.int64)
    for b in range(len(types)):
        count = 0
        for edge in edges(indptr, types[b]):
            if room[b, at(indices, edge)]:
                free[count], gains[b, count] = indices[edge], 0.0
                count += 1
        for f in range(state[0].shape[1] if count > 1 else 0):
            add_gains(graph, _future(state, b, f), search, free[:count], gains[b])
        best = (-1.0, False, 0.0)
        for k in range(count):
            key = (gains[b, k], graph.weights[free[k]] > 0, -demand[free[k]])
            if key > best:
                best, choices[b] = key, free[k]
    return choices
