"""Ranking."""

import math
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from simulator import Array, Batch, BatchPolicy, Guarantee, kernel, kit, uniform

from ..fleets.unit_ranks import UnitRanks

FULL = -1.0  # the score of a vertex without a free copy


class Ranks(NamedTuple):
    """Rows × offline vertices: the best free copy's rank (unless capacities are 1) and score."""

    rank: Array
    score: Array
    weights: Array  # empty if all are equal: the score then falls with the rank, which is enough


class Ranking(BatchPolicy):
    """Rank the offline vertices at random, and take the best free neighbor.

    Karp, Vazirani and Vazirani (1990); with weights, Aggarwal, Goel, Karande and Mehta (2011).
    Each copy of u draws a uniform r, and scores w_u(1 - e^(r - 1)). Only the best free copy's rank
    is kept: the next is drawn, as an order statistic, when that copy is taken. Where copies come
    back, each one's rank is kept, and one that comes back draws anew.
    """

    objectives = ("weights",)
    follows_room = True
    features = ("returns",)
    guarantee = Guarantee(1 - 1 / math.e, any_forecast=True)

    def start(self, batch: Batch) -> None:
        instance = batch.instance
        if "returns" in instance.features:
            units = UnitRanks(batch)
            self.lists = units.lists  # so that the engine sees its size
            self.decide: Callable[[], Array] = partial(units.choose, batch)
        elif not instance.is_weighted and not len(kit.copies(instance)):
            # Only the order matters, and that takes a quarter of the cache.
            narrow = np.uint16 if len(instance.offline) < 2**16 else np.uint32
            self.places = np.empty(batch.room.shape, narrow)
            _shuffle(self.places, batch.rng)
            self.decide = kit.prebound(_first, batch.graph, batch.types, batch.changes, self.places)
        else:
            self._rank_vertices(batch, len(kit.copies(instance)))

    def room_changed(self, batch: Batch) -> None:
        """The free copies draw new ranks. With returns, the list of changes tells all."""
        if not batch.instance.returns:
            self._rank_vertices(batch, len(batch.instance.offline))

    def _rank_vertices(self, batch: Batch, kept: int) -> None:
        instance = batch.instance
        weights = instance.weights if instance.is_weighted else instance.weights[:0]
        self.ranks = Ranks(np.empty((batch.size, kept)), np.empty(batch.room.shape), weights)
        _draw_all(self.ranks, batch.room, batch.rng)
        state = (batch.changes, self.ranks, batch.room, batch.rng)
        self.decide = kit.prebound(_best_vertex, batch.graph, batch.types, *state)

    def choose(self, batch: Batch) -> Array:
        return self.decide()


@kernel
def _shuffle(places: Array, rng: Array) -> None:
    for row in range(len(places)):
        for u in range(places.shape[1]):
            other = uint64(int(uniform(rng, row) * (u + 1)))
            places[row, u] = places[row, other]
            places[row, other] = u


@kernel
def _first(graph: kit.Graph, types: Array, changes: kit.Changes, places: Array) -> Array:
    choices, taken = np.empty(len(types), np.int32), places.shape[1]
    for k in range(changes.length[0]):
        places[changes.rows[k], changes.vertices[k]] = taken
    for row in range(len(types)):
        kit.fetch_ahead(graph, types, row, places)
        best = taken << 32  # a place in the high bits, and a vertex in the low
        for edge in kit.edges(graph, types[row]):
            u = kit.neighbor(graph, edge)
            best = min(best, (int64(places[row, u]) << 32) + u)
        choices[row] = best & 0xFFFFFFFF if best < taken << 32 else -1
    return choices


@kit.inlined
def _next_rank(rank: float, count: int, r: float) -> float:
    """The lowest of `count` uniform ranks above `rank`."""
    return rank + (1 - rank) * (r if count == 1 else -math.expm1(math.log1p(-r) / count))


@kit.inlined
def _score(rank: float, weights: Array, u: int) -> float:
    return weights[u] * -math.expm1(rank - 1) if len(weights) else 1 - rank


@kernel
def _draw_all(ranks: Ranks, room: Array, rng: Array) -> None:
    rank, score, weights = ranks
    for row in range(len(room)):
        for u in range(room.shape[1]):
            lowest = _next_rank(0.0, room[row, u], uniform(rng, row))
            score[row, u] = _score(lowest, weights, u) if room[row, u] else FULL
            if rank.size:
                rank[row, u] = lowest


@kernel
def _best_vertex(
    graph: kit.Graph, types: Array, changes: kit.Changes, ranks: Ranks, room: Array, rng: Array
) -> Array:
    """Draw the next rank of each vertex that lost a copy, and take the best score."""
    rank, score, weights = ranks
    choices = np.empty(len(types), np.int32)
    for k in range(changes.length[0]):
        row, taken = int64(changes.rows[k]), int64(changes.vertices[k])
        if room[row, taken]:
            rank[row, taken] = _next_rank(rank[row, taken], room[row, taken], uniform(rng, row))
            score[row, taken] = _score(rank[row, taken], weights, taken)
        else:
            score[row, taken] = FULL
    for row in range(len(types)):
        kit.fetch_ahead(graph, types, row, score)
        best, choice = FULL, -1
        for edge in kit.edges(graph, types[row]):
            u = kit.neighbor(graph, edge)
            if score[row, u] > best:
                best, choice = score[row, u], u
        choices[row] = choice
    return choices
