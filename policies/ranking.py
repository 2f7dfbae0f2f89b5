"""Ranking."""

import math

import numpy as np
from numba import int64, uint32, uint64

from simulator import Array, Batch, BatchPolicy, Guarantee, kernel, uniform

from .neighbors import arrivals, at, copies, edges, inlined

FULL = -1.0


class Ranking(BatchPolicy):
    """Rank the offline vertices at random, and take the best free neighbor.

    Karp, Vazirani and Vazirani (1990); with weights, Aggarwal, Goel, Karande and Mehta (2011).
    Each copy of u draws a uniform r, and scores w_u(1 - e^(r - 1)). Only the best free copy's rank
    is kept: the next is drawn, as an order statistic, when that copy is taken.
    """

    guarantee = Guarantee(1 - 1 / math.e)

    def start(self, batch: Batch) -> None:
        instance = batch.instance
        self.places = None
        if not instance.is_weighted and not len(copies(instance)):
            # Only the order matters, and that takes a quarter of the cache.
            narrow = np.uint16 if len(instance.offline) < 2**16 else np.uint32
            self.places = np.empty(batch.room.shape, narrow)
            _shuffle(self.places, batch.rng)
            return
        # With equal weights the score falls with the rank, so the exponential can be spared.
        self.weights = instance.weights if instance.is_weighted else instance.weights[:0]
        self.score = np.empty(batch.room.shape)
        self.rank = np.empty((batch.size, len(copies(instance))))  # one copy needs no second rank
        _draw_all(self.rank, self.score, self.weights, batch.room, batch.rng)

    def choose(self, batch: Batch) -> Array:
        if self.places is not None:
            return _first(*arrivals(batch), batch.last, self.places)
        state = (self.rank, self.score, self.weights, batch.room, batch.rng)
        return _choose(*arrivals(batch), batch.last, *state)


@kernel
def _shuffle(places: Array, rng: Array) -> None:
    for b in range(len(places)):
        for u in range(places.shape[1]):
            other = uint64(int(uniform(rng, b) * (u + 1)))
            places[b, u] = places[b, other]
            places[b, other] = u


@kernel
def _first(types: Array, indptr: Array, indices: Array, last: Array, places: Array) -> Array:
    choices, taken = np.empty(len(types), np.int32), places.shape[1]
    for b in range(len(types)):
        if last[b] >= 0:
            places[b, uint32(last[b])] = taken
    for b in range(len(types)):
        best = taken << 32  # a place in the high bits, and a vertex in the low
        for edge in edges(indptr, types[b]):
            u = at(indices, edge)
            best = min(best, (int64(places[b, u]) << 32) + u)
        choices[b] = best & 0xFFFFFFFF if best < taken << 32 else -1
    return choices


@inlined
def _next_rank(rank: float, count: int, r: float) -> float:
    """The lowest of `count` uniform ranks above `rank`."""
    return rank + (1 - rank) * (r if count == 1 else -math.expm1(math.log1p(-r) / count))


@inlined
def _score(rank: float, weights: Array, u: int) -> float:
    return weights[u] * -math.expm1(rank - 1) if len(weights) else 1 - rank


@kernel
def _draw_all(rank: Array, score: Array, weights: Array, room: Array, rng: Array) -> None:
    for b in range(len(room)):
        for u in range(room.shape[1]):
            lowest = _next_rank(0.0, room[b, u], uniform(rng, b))
            score[b, u] = _score(lowest, weights, u)
            if rank.size:
                rank[b, u] = lowest


@kernel
def _choose(
    types: Array,
    indptr: Array,
    indices: Array,
    last: Array,
    rank: Array,
    score: Array,
    weights: Array,
    room: Array,
    rng: Array,
) -> Array:
    choices = np.empty(len(types), np.int32)
    for b in range(len(types)):
        taken = int64(last[b])
        if taken >= 0 and room[b, taken]:
            rank[b, taken] = _next_rank(rank[b, taken], room[b, taken], uniform(rng, b))
            score[b, taken] = _score(rank[b, taken], weights, taken)
        elif taken >= 0:
            score[b, taken] = FULL
        best, choice = FULL, -1
        for edge in edges(indptr, types[b]):
            u = at(indices, edge)
            if score[b, u] > best:
                best, choice = score[b, u], u
        choices[b] = choice
    return choices
