"""Ranking where units come back: each free unit has a rank, and one that returns draws anew."""

import math
from typing import NamedTuple

import numpy as np

from simulator import Array, Batch, check_limit, kernel, kit, uniform


class Lists(NamedTuple):
    """In each row, a pool's free units by rising rank: `head[row, u]`, `behind[row, that]`, to -1.

    The list after the last pool's holds the places that are not in use.
    """

    head: Array
    behind: Array
    rank: Array
    rng: Array


def drawn(batch: Batch) -> Lists:
    """The lists of a new batch, in which every free unit has drawn its rank."""
    units = int(batch.instance.capacities.sum(dtype=np.int64))
    check_limit("table cells", 100 * units, "100 × the units that ranking must rank")
    head = np.full((batch.size, batch.room.shape[1] + 1), -1, np.int32)
    head[:, -1] = 0
    behind = np.tile(np.arange(1, units + batch.spare_units + 2, dtype=np.int32), (batch.size, 1))
    _rank_all(lists := Lists(head, behind, np.empty(behind.shape), batch.rng), batch.room)
    return lists


@kit.inlined
def _add(lists: Lists, row: int, u: int, rank: float) -> None:
    head, behind, ranks = lists.head[row], lists.behind[row], lists.rank[row]
    unit, before, after = head[-1], -1, head[u]
    head[-1] = behind[unit]
    while after >= 0 and ranks[after] < rank:
        before, after = after, behind[after]
    ranks[unit], behind[unit] = rank, after
    if before < 0:
        head[u] = unit
    else:
        behind[before] = unit


@kit.inlined
def _add_many(lists: Lists, row: int, u: int, count: int) -> None:
    """The ranks are drawn from the highest down, so that each goes to the front."""
    rank = 1.0
    for left in range(count, 0, -1):
        rank *= uniform(lists.rng, row) ** (1 / left)
        _add(lists, row, u, rank)


@kernel
def _rank_all(lists: Lists, room: Array) -> None:
    for row in range(len(room)):
        for u in range(room.shape[1]):
            _add_many(lists, row, u, room[row, u])


def follow(change: kit.Change, lists: Lists) -> None:
    """Take a pool's best units off its list, or give ranks to those that came back."""
    head, behind, u = lists.head[change.row], lists.behind[change.row], change.vertex
    for _ in range(-int(change.amount)):
        unit = head[u]
        head[u], behind[unit], head[-1] = behind[unit], head[-1], unit
    _add_many(lists, change.row, u, int(change.amount))


def score(offer: kit.Offer, lists: Lists) -> float:
    """The gain × (1 - e^(r - 1)), for the rank r of the pool's best free unit."""
    return -offer.gain * math.expm1(lists.rank[offer.row, lists.head[offer.row, offer.vertex]] - 1)
