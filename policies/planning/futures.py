"""Sampled futures, each with an optimal matching that is repaired as the real arrivals come.

All the work is one search, from a vertex to the types that see it, on to the vertices that those
hold, and so on. Along such a path the first vertex can take the place of the last.
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64
from numba.cpython.unsafe.numbers import trailing_zeros

from simulator import Array, Instance, kernel, kit

STAMP, TAIL, WANTED = range(3)  # in `Reach.counters`
ONE = np.uint64(1)
lean = partial(kernel, _nrt=False)  # allocates nothing, so counts no references


class TypeBits(NamedTuple):
    """Vertex u's types are a bitset. Its words that are not 0 stand at `first[u]:first[u + 1]`."""

    first: Array
    word: Array
    bits: Array
    weights: Array
    by_weight: Array  # the vertices, heaviest first


class Future(NamedTuple):
    """Type i holds `amount[s]` copies of `holder[s]`, for s in `slot[i] + range(used[i])`."""

    idle: Array  # each type's unmatched arrivals
    spare: Array  # each vertex's free copies that are unmatched
    present: Array  # a bitset of the types that have an arrival
    slot: Array
    used: Array
    holder: Array
    amount: Array


class Reach(NamedTuple):
    """What has the current stamp was reached: a type from a vertex, and a vertex through a type."""

    counters: Array
    word_stamp: Array
    reached: Array  # a bitset of types, in those words that have the stamp
    vertex_stamp: Array
    type_parent: Array
    vertex_parent: Array
    queue: Array
    wanted: Array  # the vertices whose reaching ends the search, once `WANTED` of them are found


def words(instance: Instance) -> int:
    """The length of a bitset of types."""
    return len(instance.types) // 64 + 1


def new_graph(instance: Instance) -> TypeBits:
    matrix = kit.matrix(instance).T.tocsr()
    rows, types = matrix.tocoo().row.astype(np.int64), matrix.indices.astype(np.uint32)
    starts = np.flatnonzero(np.diff(rows * words(instance) + types // 64, prepend=-1))
    return TypeBits(
        np.searchsorted(starts, matrix.indptr).astype(np.uint32),
        types[starts] // 64,
        np.bitwise_or.reduceat(ONE << types % 64, starts),
        instance.weights,
        np.argsort(-instance.weights, kind="stable"),
    )


def new_search(instance: Instance) -> Reach:
    types, vertices = len(instance.types), len(instance.offline)
    bitset = np.zeros(words(instance), np.int32), np.zeros(words(instance), np.uint64)
    sizes = (vertices, types, vertices, vertices + 1, vertices)
    return Reach(np.zeros(3, np.int64), *bitset, *(np.zeros(size, np.int32) for size in sizes))


@kit.inlined
def _lowest(word: int, bits: np.uint64) -> int:
    """The first type among some bits of a word."""
    return uint64(word) * uint64(64) + uint64(trailing_zeros(bits))


@lean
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


@lean
def _begin(search: Reach) -> int:
    """Forget what was reached and wanted. Returns the new stamp."""
    if search.counters[STAMP] == 2**31 - 1:
        for stamps in (search.word_stamp, search.vertex_stamp, search.wanted):
            for k in range(len(stamps)):
                stamps[k] = 0
        search.counters[STAMP] = 0
    search.counters[STAMP] += 1
    search.counters[WANTED] = -1
    return search.counters[STAMP]


@kit.inlined
def _reach(graph: TypeBits, future: Future, search: Reach, source: int) -> int:
    """Search from `source`, and queue the vertices newly reached, until none is wanted any more.

    If a type with an unmatched arrival is reached, return it; else -1.
    """
    stamp, queue = search.counters[STAMP], search.queue
    queue[0], search.vertex_stamp[source], search.vertex_parent[source] = source, stamp, -1
    head, tail, wanted = 0, 1, search.counters[WANTED]
    while head < tail and wanted:
        u = uint32(queue[head])
        head += 1
        for k in range(graph.first[u], graph.first[u + 1]):
            word = graph.word[k]
            reached = search.reached[word] * uint64(search.word_stamp[word] == stamp)
            fresh = graph.bits[k] & future.present[word] & ~reached
            if not fresh:
                continue
            search.reached[word], search.word_stamp[word] = reached | fresh, stamp
            while fresh:
                i = _lowest(word, fresh)
                fresh &= fresh - ONE
                search.type_parent[i] = u
                if future.idle[i]:
                    return int64(i)
                for s in range(uint64(future.slot[i]), uint64(future.slot[i] + future.used[i])):
                    v = uint32(future.holder[s])
                    if search.vertex_stamp[v] != stamp:
                        search.vertex_stamp[v], search.vertex_parent[v] = stamp, i
                        queue[uint64(tail)] = v
                        tail += 1
                        wanted -= search.wanted[v] == stamp
    search.counters[TAIL], search.counters[WANTED] = tail, wanted
    return -1


@lean
def _find_stand_ins(graph: TypeBits, future: Future, search: Reach) -> None:
    """Search from the unmatched vertices, heaviest first, until the wanted ones are reached."""
    for k in range(len(graph.by_weight)):
        source = graph.by_weight[k]
        if not search.counters[WANTED]:
            break
        if future.spare[source] and search.vertex_stamp[source] != search.counters[STAMP]:
            _reach(graph, future, search, source)


@lean
def _shift(future: Future, search: Reach, u: int) -> None:
    """Release a copy of the reached vertex u, and match one more of the search's source."""
    while search.vertex_parent[u] >= 0:
        type_ = int64(search.vertex_parent[u])
        _hold(future, type_, u, int64(-1))
        u = int64(search.type_parent[type_])
        _hold(future, type_, u, int64(1))


@lean
def _augment(graph: TypeBits, future: Future, search: Reach, u: int) -> bool:
    """Match one more copy of u, if an unmatched arrival can be reached."""
    type_ = _reach(graph, future, search, u)
    if type_ >= 0:
        parent = int64(search.type_parent[type_])
        _shift(future, search, parent)
        _hold(future, type_, parent, int64(1))
    return type_ >= 0


@lean
def solve(graph: TypeBits, future: Future, search: Reach) -> None:
    """Match an unmatched future optimally, from the heaviest vertex down."""
    for i in range(len(future.idle)):
        future.present[i >> 6] |= uint64(future.idle[i] > 0) << uint64(i & 63)
    _begin(search)
    for u in graph.by_weight:
        while future.spare[u] and search.vertex_stamp[u] != search.counters[STAMP]:
            if _augment(graph, future, search, u):
                _begin(search)


@lean
def lose_arrival(graph: TypeBits, future: Future, search: Reach, type_: int) -> None:
    u = -1 if future.idle[type_] else int64(future.holder[future.slot[type_]])
    if u >= 0:
        _hold(future, type_, u, int64(-1))
    future.idle[type_] -= 1
    if not future.idle[type_] and not future.used[type_]:
        future.present[type_ >> 6] ^= ONE << uint64(type_ & 63)
    if u < 0:
        return
    _begin(search)
    if not _augment(graph, future, search, u):  # then the lightest vertex in reach gives way
        for k in range(search.counters[TAIL]):
            v = search.queue[k]
            u = v if graph.weights[v] < graph.weights[u] else u
        _shift(future, search, u)


@lean
def lose_vertex(graph: TypeBits, future: Future, search: Reach, u: int) -> None:
    if not future.spare[u]:
        search.wanted[u], search.counters[WANTED] = _begin(search), 1
        _find_stand_ins(graph, future, search)
        if not search.counters[WANTED]:
            _shift(future, search, u)
    if not future.spare[u]:
        _release(graph, future, u)
    future.spare[u] -= 1


@lean
def _release(graph: TypeBits, future: Future, u: int) -> None:
    """Make one arrival that holds u idle."""
    for k in range(graph.first[u], graph.first[u + 1]):
        bits = graph.bits[k] & future.present[graph.word[k]]
        while bits:
            i = int64(_lowest(graph.word[k], bits))
            bits &= bits - ONE
            for s in range(future.slot[i], future.slot[i] + future.used[i]):
                if future.holder[s] == u:
                    _hold(future, i, u, int64(-1))
                    return


@lean
def add_gains(graph: TypeBits, future: Future, search: Reach, wanted: Array, gains: Array) -> None:
    """Add w_u less the cost of losing u, for each wanted u: the weight of its heaviest stand-in."""
    stamp, search.counters[WANTED] = _begin(search), 0
    for u in wanted:
        if not future.spare[u]:
            search.wanted[u] = stamp
            search.counters[WANTED] += 1
    _find_stand_ins(graph, future, search)
    for k in range(len(wanted)):
        u = wanted[k]
        if future.spare[u] or search.vertex_stamp[u] == stamp:
            while not future.spare[u]:
                u = search.type_parent[search.vertex_parent[u]]
            gains[k] += graph.weights[u]
