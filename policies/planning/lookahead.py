"""Lookahead: decide by what each choice would cost in sampled futures."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta
from numba import int64

from simulator import (
    Array,
    Arrivals,
    Batch,
    BatchPolicy,
    Instance,
    Statistics,
    check_limit,
    kernel,
    kit,
)

from . import futures as sampled
from .futures import Future, Reach, TypeBits, add_gains, lose_arrival, lose_vertex, solve


class Futures(NamedTuple):
    """The sampled futures of a batch. Each array starts with the axes rows × futures."""

    graph: TypeBits
    search: Reach
    state: tuple[Array, ...]  # the fields of `Future`
    coming: Array  # the type of each online vertex, or -1 once it is past
    due: Array  # its time, under Poisson arrivals
    gone: Array  # how many are past


class Lookahead(BatchPolicy):
    """Take the neighbor whose loss costs the optimum of sampled futures least.

    The score of u is w_u less that mean cost. On equal scores the vertex least in demand wins, then
    the lowest index. The futures are drawn once a trial, and lose an arrival as each real one
    comes. A heuristic with no guarantee.
    """

    objectives = ("weights",)

    def __init__(self, futures: Annotated[int, Meta(ge=1)] = 32) -> None:
        self.futures = futures

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        law = instance.arrivals
        size = law.total + len(instance.types) + len(instance.offline)
        check_limit("table cells", self.futures * size, "futures × (arrivals + vertices)")
        self.graph = sampled.new_graph(instance)
        self.demand = kit.expected_demand(instance)
        self.edges_of_law = np.append(0, np.cumsum(law.probabilities))
        self.types = np.append(law.types, -1)
        # For each online vertex: where its block starts among those edges, and its entries end.
        counts = 1 if law.is_poisson else law.counts.astype(np.int64)
        self.low = np.repeat(self.edges_of_law[law.indptr[:-1]], counts)
        self.end = np.repeat(law.indptr[1:], counts)

    def start(self, batch: Batch) -> None:
        instance, law = batch.instance, batch.instance.arrivals
        draws = [self._draw(law, np.random.default_rng(seed)) for seed in batch.rng.tolist()]
        shape = (batch.size, self.futures)
        longest = max(types.shape[1] for types, _ in draws)
        coming = np.full((*shape, longest), -1, np.int32)
        due = np.full((*shape, longest if law.is_poisson else 0), math.inf)
        for row, (types, times) in enumerate(draws):
            coming[row, :, : types.shape[1]], due[row, :, : times.shape[1]] = types, times
        idle, slot, used = np.zeros((3, *shape, len(instance.types)), np.int32)
        holder, amount = np.zeros((2, *shape, min(longest, len(instance.indices))), np.int32)
        spare = np.tile(instance.capacities, (*shape, 1))
        present = np.zeros((*shape, sampled.words(instance)), np.uint64)
        self.state = (idle, spare, present, slot, used, holder, amount)
        search, gone = sampled.new_search(instance), np.zeros(shape, np.int64)
        self.sampled = Futures(self.graph, search, self.state, coming, due, gone)
        self.gains = kit.scratch(instance, batch.size)
        _solve_all(self.sampled, np.diff(instance.indptr))

    def choose(self, batch: Batch) -> Array:
        shuffled = batch.instance.arrivals.order == "random"
        _lose_matched(self.sampled, batch.changes)
        _lose_past(self.sampled, batch.active, batch.vertices, batch.times, shuffled)
        return _choose(batch.graph, batch.types, batch.room, self.sampled, self.demand, self.gains)

    def _draw(self, law: Arrivals, rng: np.random.Generator) -> tuple[Array, Array]:
        """Futures × online vertices: their types, and under Poisson arrivals their times."""
        if not law.is_poisson:
            return self._types(rng.random((self.futures, len(self.low)))), np.empty((1, 0))
        counts = rng.poisson(law.total, self.futures)
        times, luck = rng.random((2, self.futures, counts.max()))
        times = np.sort(np.where(np.arange(counts.max()) < counts[:, None], times, math.inf))
        return np.where(times < 1, self._types(luck), -1), times

    def _types(self, luck: Array) -> Array:
        entries = self.edges_of_law.searchsorted(self.low + luck, side="right") - 1
        return np.where(entries < self.end, self.types[entries], -1)


@kernel
def _future(futures: Futures, row: int, f: int) -> Future:
    idle, spare, present, slot, used, holder, amount = futures.state
    slots = (slot[row, f], used[row, f], holder[row, f], amount[row, f])
    return Future(idle[row, f], spare[row, f], present[row, f], *slots)


@kernel
def _solve_all(futures: Futures, degrees: Array) -> None:
    for row in range(futures.coming.shape[0]):
        for f in range(futures.coming.shape[1]):
            future, slots = _future(futures, row, f), 0
            for type_ in futures.coming[row, f]:
                if type_ >= 0:
                    future.idle[type_] += 1
            for i in range(len(future.idle)):
                future.slot[i] = slots
                slots += min(future.idle[i], degrees[i])
            solve(futures.graph, future, futures.search)


@kernel
def _lose_matched(futures: Futures, changes: kit.Changes) -> None:
    """Take from each future the copies that have been matched."""
    for k in range(changes.length[0]):
        for f in range(futures.coming.shape[1]):
            future = _future(futures, int64(changes.rows[k]), f)
            lose_vertex(futures.graph, future, futures.search, int64(changes.vertices[k]))


@kernel
def _lose_past(
    futures: Futures, active: Array, vertices: Array, times: Array, shuffled: bool
) -> None:
    """Take from each future the arrivals that are no longer to come."""
    graph, search, _, coming, due, gone = futures
    for row in range(len(active)):
        if not active[row]:
            continue
        for f in range(coming.shape[1]):
            future = _future(futures, row, f)
            start, stop = vertices[row] if shuffled else gone[row, f], vertices[row] + 1
            if due.shape[2] == coming.shape[2]:
                stop = np.searchsorted(due[row, f], times[row])
            for j in range(start, stop):
                if coming[row, f, j] >= 0:
                    lose_arrival(graph, future, search, int64(coming[row, f, j]))
                    coming[row, f, j] = -1
            gone[row, f] = stop


@kernel
def _choose(
    graph: kit.Graph, types: Array, room: Array, futures: Futures, demand: Array, gains: Array
) -> Array:
    """The free neighbor whose gain, summed over the futures, is largest."""
    choices, free = np.full(len(types), -1, np.int32), np.empty(gains.shape[1], np.int64)
    for row in range(len(types)):
        count = 0
        for edge in kit.edges(graph, types[row]):
            if room[row, kit.neighbor(graph, edge)]:
                free[count], gains[row, count] = graph.indices[edge], 0.0
                count += 1
        if count > 1:
            for f in range(futures.coming.shape[1]):
                future = _future(futures, row, f)
                add_gains(futures.graph, future, futures.search, free[:count], gains[row])
        best = (-1.0, False, 0.0)
        for k in range(count):
            key = (gains[row, k], graph.weights[free[k]] > 0, -demand[free[k]])
            if key > best:
                best, choices[row] = key, free[k]
    return choices
