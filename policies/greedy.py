"""Policies that know nothing of the future, and always match when they can."""

import numpy as np
from numba import int64

from simulator import Array, Batch, BatchPolicy, Guarantee, Stage, kernel, uniform

from .neighbors import arrivals, at, edges

FULL = 2**30  # more arrivals than can come


class Greedy(BatchPolicy):
    """Take the heaviest free neighbor, the lowest index on a tie."""

    guarantee = Guarantee(0.5)

    def start(self, batch: Batch) -> None:
        self.unmatched = np.full(batch.size, -1, np.int32)
        self.unmatched.flags.writeable = False

    def choose(self, batch: Batch) -> Array:
        return _heaviest(*arrivals(batch), batch.room, batch.instance.weights, self.unmatched)


class GreedyFallback(Stage):
    """Give an arrival that was left unmatched to its heaviest free neighbor."""

    takes = "integral"

    def apply(self, batch: Batch, decisions: Array) -> Array:
        return _heaviest(*arrivals(batch), batch.room, batch.instance.weights, decisions)


class Random(BatchPolicy):
    """Take a uniform free neighbor. Each free copy of a vertex counts."""

    guarantee = Guarantee(0.5, unweighted=True)

    def choose(self, batch: Batch) -> Array:
        return _random(*arrivals(batch), batch.room, batch.rng)


class MinDegree(BatchPolicy):
    """Take the free neighbor that the fewest arrivals have seen, the lowest index on a tie.

    It ignores weights.
    """

    guarantee = Guarantee(0.5, unweighted=True)

    def start(self, batch: Batch) -> None:
        self.seen = np.zeros(batch.room.shape, np.int32)

    def choose(self, batch: Batch) -> Array:
        return _min_degree(*arrivals(batch), batch.room, batch.last, self.seen)


@kernel
def _heaviest(
    types: Array, indptr: Array, indices: Array, room: Array, weights: Array, made: Array
) -> Array:
    choices = made.copy()
    for b in range(len(types)):
        best = -1.0
        for edge in edges(indptr, types[b] if made[b] < 0 else -1):
            u = at(indices, edge)
            if (weights[u] if room[b, u] else -1.0) > best:
                best, choices[b] = weights[u], u
    return choices


@kernel
def _random(types: Array, indptr: Array, indices: Array, room: Array, rng: Array) -> Array:
    choices = np.full(len(types), -1, np.int32)
    for b in range(len(types)):
        copies = 0
        for edge in edges(indptr, types[b]):
            copies += room[b, at(indices, edge)]
        if copies:
            rest = int(uniform(rng, b) * copies)
            for edge in edges(indptr, types[b]):
                rest -= room[b, at(indices, edge)]
                if rest < 0:
                    choices[b] = indices[edge]
                    break
    return choices


@kernel
def _min_degree(
    types: Array, indptr: Array, indices: Array, room: Array, last: Array, seen: Array
) -> Array:
    choices = np.empty(len(types), np.int32)
    for b in range(len(types)):
        if last[b] >= 0 and not room[b, last[b]]:
            seen[b, last[b]] = FULL
    for b in range(len(types)):
        best = FULL << 32  # a count in the high bits, and a vertex in the low
        for edge in edges(indptr, types[b]):
            u = at(indices, edge)
            seen[b, u] += 1
            best = min(best, (int64(seen[b, u]) << 32) + u)
        choices[b] = best & 0xFFFFFFFF if best < FULL << 32 else -1
    return choices
