"""Two correlated choices."""

from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from simulator import Array, Batch, BatchPolicy, kernel, kit, uniform

from .guides import Guided

EMPTY = -1


class Tries(NamedTuple):
    """Rows × two tries: where each fell among the fractions, its vertex, and whether it is free."""

    places: Array
    vertex: Array
    free: Array


class Copies(NamedTuple):
    """Which copies of the vertices are taken. A copy is its vertex << 32, plus a number."""

    taken: Array  # a hash set for each row
    tried: Array  # the copy that each row chose last, or EMPTY
    lowest: Array  # rows × vertices: all copies below this number are taken


class TwoChoice(Guided, BatchPolicy):
    """Pick two neighbors at random, guided by the optimum, and take the first that is free.

    After Manshadi, Oveis Gharan and Saberi (2012). The type's fractions lie along [0, 1) in offline
    order, and the slack last. The tries are at r and r + ½, and if both fail the arrival is lost. A
    try names one copy of a vertex. Their ratio of 0.702 may need another shift than ½, so no
    guarantee is claimed.
    """

    objectives = ("weights", "values")

    def start(self, batch: Batch) -> None:
        capacities = batch.instance.capacities
        self.copy_count = int(capacities.sum(where=capacities > 1, dtype=np.int64))
        self.copies = Copies(
            np.full((batch.size, 4), EMPTY, np.int64),
            np.full(batch.size, EMPTY, np.int64),
            np.zeros((batch.size, len(capacities) if self.copy_count else 0), np.int32),
        )
        state = (batch.graph, batch.types, batch.offsets, batch.room)
        self.tries = kit.prebound(_tries, *state, like=(np.empty((0, 2)),))

    def choose(self, batch: Batch) -> Array:
        places = self.places(batch, _points(batch.rng))
        vertex, free = self.tries(places)
        if self.copy_count:
            if 2 * min(batch.step + 1, self.copy_count) > self.copies.taken.shape[1]:
                taken, tried, lowest = self.copies
                self.copies = Copies(_doubled(taken), tried, lowest)
            tries = Tries(places, vertex, free)
            _try_copies(tries, self.copies, batch.instance.capacities, batch.changes)
        return _first_free(vertex, free)


@kernel
def _points(rng: Array) -> Array:
    points = np.empty((len(rng), 2))
    for row in range(len(rng)):
        points[row, 0] = r = uniform(rng, row)
        points[row, 1] = r + 0.5 if r < 0.5 else r - 0.5
    return points


@kernel
def _tries(
    graph: kit.Graph, types: Array, offsets: Array, room: Array, places: Array
) -> tuple[Array, Array]:
    """The vertex of each try, and whether it has room. A try in the slack has none."""
    rows = len(types)
    vertex, free = np.zeros((rows, 2), np.int32), np.zeros((rows, 2), np.bool_)
    for row in range(rows):
        degree = offsets[row + 1] - offsets[row]
        if degree:
            first = graph.indptr[uint64(types[row])]
            for try_ in range(2):
                k = int(places[row, try_])
                vertex[row, try_] = graph.indices[uint64(first + min(k, degree - 1))]
                free[row, try_] = k < degree
    for row in range(rows):  # a short loop of its own, so that the rows wait for memory together
        free[row, 0] &= room[row, uint32(vertex[row, 0])] > 0
        free[row, 1] &= room[row, uint32(vertex[row, 1])] > 0
    return vertex, free


@kernel
def _first_free(vertex: Array, free: Array) -> Array:
    choices = np.empty(len(vertex), np.int32)
    for row in range(len(vertex)):
        first, second = vertex[row, 0], vertex[row, 1]
        choices[row] = first if free[row, 0] else second if free[row, 1] else -1
    return choices


@kernel
def _try_copies(tries: Tries, copies: Copies, capacities: Array, changes: kit.Changes) -> None:
    """Note the copy that the last arrival took, and fail each try that names a taken copy."""
    taken, tried, lowest = copies
    for k in range(changes.length[0]):
        row, u = changes.rows[k], int64(changes.vertices[k])
        if capacities[u] > 1:
            # If a later stage made the choice, it took the lowest free copy.
            while tried[row] >> 32 != u or taken[row, _slot(taken, row, tried[row])] != EMPTY:
                tried[row] = (u << 32) + lowest[row, u]
                lowest[row, u] += 1
            taken[row, _slot(taken, row, tried[row])] = tried[row]
    for row in range(len(tried)):
        tried[row] = EMPTY
        for try_ in (1, 0):  # the first try overrides
            u, copy = int64(tries.vertex[row, try_]), EMPTY
            if tries.free[row, try_] and capacities[u] > 1:
                copy = (u << 32) + int(tries.places[row, try_] % 1 * capacities[u])
                tries.free[row, try_] = taken[row, _slot(taken, row, copy)] == EMPTY
            if tries.free[row, try_]:
                tried[row] = copy


@kit.inlined
def _slot(taken: Array, row: int, copy: int) -> int:
    """Where a copy is in a row's hash set, or where it would go."""
    mask = taken.shape[1] - 1
    slot = int64((uint64(copy) * uint64(0x9E3779B97F4A7C15)) >> uint64(34)) & mask
    while taken[row, slot] != copy and taken[row, slot] != EMPTY:
        slot = (slot + 1) & mask
    return slot


@kernel
def _doubled(taken: Array) -> Array:
    larger = np.full((len(taken), 2 * taken.shape[1]), EMPTY, np.int64)
    for row in range(len(taken)):
        for copy in taken[row]:
            if copy != EMPTY:
                larger[row, _slot(larger, row, copy)] = copy
    return larger
