"""Sampled futures, each with an optimal matching that is repaired as the real arrivals come.

All the work is one search, from a vertex to the types that see it, on to the vertices that those
hold, and so on. Along such a path the first vertex can take the place of the last.
"""

from typing import NamedTuple

import numpy as np
from numba import int64

from simulator import Array, kernel

STAMP, TAIL = 0, 1  # in `Search.counters`


class Graph(NamedTuple):
    first: Array  # vertex u's types are types[first[u]:first[u + 1]]
    types: Array
    weights: Array
    by_weight: Array  # the vertices, heaviest first


class Future(NamedTuple):
    """Type i holds `amount[s]` copies of `holder[s]`, for s in `slot[i] + range(used[i])`."""

    idle: Array  # each type's unmatched arrivals
    spare: Array  # each vertex's free copies that are unmatched
    slot: Array
    used: Array
    holder: Array
    amount: Array


class Search(NamedTuple):
    """What has the current stamp was reached: a type from a vertex, and a vertex through a type."""

    counters: Array
    type_stamp: Array
    vertex_stamp: Array
    type_parent: Array
    vertex_parent: Array
    queue: Array


def new_search(types: int, vertices: int) -> Search:
    return Search(*(np.zeros(n, np.int64) for n in (2, types, vertices, types, vertices, vertices)))


@kernel
def _hold(future: Future, type_: int, u: int, change: int) -> None:
    s, stop = future.slot[type_], future.slot[type_] + future.used[type_]
    while s < stop and future.holder[s] != u:
        s += 1
    if s == stop:
        future.holder[s], future.amount[s] = u, 0
        future.used[type_] += 1
    future.amount[s] += change
    future.spare[u] -= change
    future.idle[type_] -= change
    if not future.amount[s]:
        future.holder[s], future.amount[s] = future.holder[stop - 1], future.amount[stop - 1]
        future.used[type_] -= 1


@kernel
def _reach(graph: Graph, future: Future, search: Search, source: int, goal: int) -> int:
    """Search from `source`, and queue the vertices newly reached. Stop at the vertex `goal`.

    If a type with an unmatched arrival is reached, return it; else -1.
    """
    stamp, queue, type_stamp = search.counters[STAMP], search.queue, search.type_stamp
    queue[0], search.vertex_stamp[source], search.vertex_parent[source] = source, stamp, -1
    head, tail = 0, 1
    while head < tail and (goal < 0 or search.vertex_stamp[goal] != stamp):
        u = queue[head]
        head += 1
        for k in range(graph.first[u], graph.first[u + 1]):
            i = graph.types[k]
            if type_stamp[i] != stamp:
                type_stamp[i], search.type_parent[i] = stamp, u
                if future.idle[i]:
                    return int64(i)
                for s in range(future.slot[i], future.slot[i] + future.used[i]):
                    v = future.holder[s]
                    if search.vertex_stamp[v] != stamp:
                        search.vertex_stamp[v], search.vertex_parent[v], queue[tail] = stamp, i, v
                        tail += 1
    search.counters[TAIL] = tail
    return -1


@kernel
def _shift(future: Future, search: Search, u: int) -> None:
    """Release a copy of the reached vertex u, and match one more of the search's source."""
    while search.vertex_parent[u] >= 0:
        type_ = search.vertex_parent[u]
        _hold(future, type_, u, int64(-1))
        u = search.type_parent[type_]
        _hold(future, type_, u, int64(1))


@kernel
def _augment(graph: Graph, future: Future, search: Search, u: int) -> bool:
    """Match one more copy of u, if an unmatched arrival can be reached."""
    type_ = _reach(graph, future, search, u, int64(-1))
    if type_ >= 0:
        _shift(future, search, search.type_parent[type_])
        _hold(future, type_, search.type_parent[type_], int64(1))
    return type_ >= 0


@kernel
def solve(graph: Graph, future: Future, search: Search) -> None:
    """Match an unmatched future optimally, from the heaviest vertex down."""
    search.counters[STAMP] += 1
    for u in graph.by_weight:
        while future.spare[u] and search.vertex_stamp[u] != search.counters[STAMP]:
            if _augment(graph, future, search, u):
                search.counters[STAMP] += 1


@kernel
def lose_arrival(graph: Graph, future: Future, search: Search, type_: int) -> None:
    if future.idle[type_]:
        future.idle[type_] -= 1
        return
    u = int64(future.holder[future.slot[type_]])
    _hold(future, type_, u, int64(-1))
    future.idle[type_] -= 1
    search.counters[STAMP] += 1
    if not _augment(graph, future, search, u):  # then the lightest vertex in reach gives way
        for v in search.queue[: search.counters[TAIL]]:
            u = v if graph.weights[v] < graph.weights[u] else u
        _shift(future, search, u)


@kernel
def lose_vertex(graph: Graph, future: Future, search: Search, u: int) -> None:
    search.counters[STAMP] += 1
    for source in graph.by_weight:
        if future.spare[u]:
            break
        if future.spare[source] and search.vertex_stamp[source] != search.counters[STAMP]:
            _reach(graph, future, search, source, u)
            if search.vertex_stamp[u] == search.counters[STAMP]:
                _shift(future, search, u)
    for k in range(graph.first[u], graph.first[u + 1]):  # with no stand-in, an arrival goes idle
        i = int64(graph.types[k])
        for s in range(future.slot[i], future.slot[i] + future.used[i]):
            if not future.spare[u] and future.holder[s] == u:
                _hold(future, i, u, int64(-1))
    future.spare[u] -= 1


@kernel
def add_gains(graph: Graph, future: Future, search: Search, wanted: Array, gains: Array) -> None:
    """Add w_u less the cost of losing u, for each wanted u: the weight of its heaviest stand-in."""
    search.counters[STAMP] += 1
    stamp, waiting = search.counters[STAMP], np.empty(len(wanted), np.int64)
    count = 0
    for k in range(len(wanted)):
        if future.spare[wanted[k]]:
            gains[k] += graph.weights[wanted[k]]
        else:
            waiting[count] = k
            count += 1
    for source in graph.by_weight:
        if not count:
            break
        if future.spare[source] and search.vertex_stamp[source] != stamp:
            _reach(graph, future, search, source, int64(-1))
            for w in range(count - 1 if search.counters[TAIL] > 1 else -1, -1, -1):
                if search.vertex_stamp[wanted[waiting[w]]] == stamp:
                    gains[waiting[w]] += graph.weights[source]
                    count -= 1
                    waiting[w] = waiting[count]
