"""Ranking where units come back: each free unit has a rank, and one that returns draws anew."""

import math
from typing import NamedTuple

import numpy as np
from numba import int64

from simulator import Array, Batch, check_limit, kernel, kit, uniform


class Lists(NamedTuple):
    """In each row, a pool's free units by rising rank: `head[row, u]`, `behind[row, that]`, to -1.

    The list after the last pool's holds the places that are not in use.
    """

    head: Array
    behind: Array
    rank: Array


class UnitRanks:
    def __init__(self, batch: Batch) -> None:
        units = int(batch.instance.capacities.sum(dtype=np.int64))
        check_limit("table cells", 100 * units, "100 × the units that ranking must rank")
        units += batch.spare_units
        head = np.full((batch.size, batch.room.shape[1] + 1), -1, np.int32)
        head[:, -1] = 0
        behind = np.tile(np.arange(1, units + 2, dtype=np.int32), (batch.size, 1))
        self.lists = Lists(head, behind, np.empty(behind.shape))
        _rank_all(self.lists, batch.room, batch.rng)

    def choose(self, batch: Batch) -> Array:
        _follow(self.lists, batch.changes, batch.rng)
        return _best(batch.graph, batch.types, batch.offsets, batch.gains, self.lists)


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
def _add_many(lists: Lists, row: int, u: int, count: int, rng: Array) -> None:
    """The ranks are drawn from the highest down, so that each goes to the front."""
    rank = 1.0
    for left in range(count, 0, -1):
        rank *= uniform(rng, row) ** (1 / left)
        _add(lists, row, u, rank)


@kernel
def _rank_all(lists: Lists, room: Array, rng: Array) -> None:
    for row in range(len(room)):
        for u in range(room.shape[1]):
            _add_many(lists, row, u, room[row, u], rng)


@kernel
def _follow(lists: Lists, changes: kit.Changes, rng: Array) -> None:
    for k in range(changes.length[0]):
        row, u, amount = int64(changes.rows[k]), changes.vertices[k], int(changes.amounts[k])
        head, behind = lists.head[row], lists.behind[row]
        for _ in range(-amount):
            unit = head[u]
            head[u], behind[unit], head[-1] = behind[unit], head[-1], unit
        _add_many(lists, row, u, amount, rng)


@kernel
def _best(graph: kit.Graph, types: Array, offsets: Array, gains: Array, lists: Lists) -> Array:
    choices = np.full(len(types), -1, np.int32)
    for row in range(len(types)):
        best = -1.0
        for k, edge in enumerate(kit.edges(graph, types[row])):
            u, gain = kit.neighbor(graph, edge), gains[offsets[row] + k]
            if gain > 0:
                score = -gain * math.expm1(lists.rank[row, lists.head[row, u]] - 1)
                if score > best:
                    best, choices[row] = score, u
    return choices
