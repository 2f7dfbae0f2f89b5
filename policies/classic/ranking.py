"""Ranking."""

import math
from typing import Any, NamedTuple

import numpy as np
from numba import int64, uint64

from simulator import Array, Batch, Guarantee, RulePolicy, kernel, kit, uniform

from ..fleets import unit_ranks


class Ranks(NamedTuple):
    """Rows × offline vertices: the best free copy's rank (unless capacities are 1) and score."""

    rank: Array
    score: Array
    weights: Array  # empty if all are equal: the score then falls with the rank, which is enough
    rng: Array


class Ranking(RulePolicy):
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
    floor = -math.inf
    _has_changed = False

    def state(self, batch: Batch) -> Any:
        """Pick the cheapest of three forms of the rule that the instance allows, with its state."""
        instance, rng = batch.instance, batch.rng
        has_copies = self._has_changed or len(kit.copies(instance))
        if instance.returns:
            self.score, self.changed = unit_ranks.score, unit_ranks.follow
            return unit_ranks.drawn(batch)
        if not instance.is_weighted and not has_copies:
            # Only the order matters, and that takes a quarter of the cache.
            narrow = np.uint16 if len(instance.offline) < 2**16 else np.uint32
            _shuffle(places := np.empty(batch.room.shape, narrow), rng)
            self.decide, self.changed = _first_in_order, _leave_the_order
            return places, batch.types
        self.decide, self.score, self.changed = None, _kept_score, _draw_the_next
        weights = instance.weights if instance.is_weighted else instance.weights[:0]
        ranks = np.empty(batch.room.shape if has_copies else (batch.size, 0))
        _draw_all(state := Ranks(ranks, np.empty(batch.room.shape), weights, rng), batch.room)
        return state

    def room_changed(self, batch: Batch) -> None:
        """Let the free copies draw new ranks. With returns, the list of changes tells all."""
        if not batch.instance.returns:
            self._has_changed = True
            self.start(batch)


@kernel
def _shuffle(places: Array, rng: Array) -> None:
    for row in range(len(places)):
        for u in range(places.shape[1]):
            other = uint64(int(uniform(rng, row) * (u + 1)))
            places[row, u] = places[row, other]
            places[row, other] = u


def _leave_the_order(change: kit.Change, state: tuple[Array, Array]) -> None:
    state[0][change.row, change.vertex] = state[0].shape[1]


def _first_in_order(turn: kit.Turn, state: tuple[Array, Array]) -> int:
    places, types = state
    kit.fetch_ahead(turn.graph, types, turn.row, places)
    best = taken = places.shape[1] << 32  # a place in the high bits, and a vertex in the low
    for edge in kit.edges(turn.graph, turn.type):
        u = kit.neighbor(turn.graph, edge)
        best = min(best, (int64(places[turn.row, u]) << 32) + u)
    return best & 0xFFFFFFFF if best < taken else -1


@kit.inlined
def _next_rank(rank: float, count: int, r: float) -> float:
    """The lowest of `count` uniform ranks above `rank`."""
    return rank + (1 - rank) * (r if count == 1 else -math.expm1(math.log1p(-r) / count))


@kit.inlined
def _score(rank: float, weights: Array, u: int) -> float:
    return weights[u] * -math.expm1(rank - 1) if len(weights) else 1 - rank


@kernel
def _draw_all(ranks: Ranks, room: Array) -> None:
    for row in range(len(room)):
        for u in range(room.shape[1]):
            lowest = _next_rank(0.0, room[row, u], uniform(ranks.rng, row))
            ranks.score[row, u] = _score(lowest, ranks.weights, u)
            if ranks.rank.size:
                ranks.rank[row, u] = lowest


def _draw_the_next(change: kit.Change, ranks: Ranks) -> None:
    """Draw the rank of the best copy that a vertex still has."""
    row, u = change.row, change.vertex
    if change.left:
        rank = _next_rank(ranks.rank[row, u], int(change.left), uniform(ranks.rng, row))
        ranks.rank[row, u], ranks.score[row, u] = rank, _score(rank, ranks.weights, u)


def _kept_score(offer: kit.Offer, ranks: Ranks) -> float:
    return ranks.score[offer.row, offer.vertex]
