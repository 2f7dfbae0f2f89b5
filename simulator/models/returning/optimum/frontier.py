"""The nodes that a search has reached, in the order of their keys.

A node's key is its distance less its price. Those of the current key are settled first in, first
out. Small keys have buckets, which are quicker than the heap that takes the others.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from ....arrays import Array
from ....compiling.heap import pop, push
from ....compiling.kernels import kernel, leaf

FAR, BUCKETS = 2**62, 1024


class Frontier(NamedTuple):
    """A search's arrays."""

    distance: Array
    root: Array  # where the shortest path to each node starts
    settled: Array
    queued: Array  # a node for each entry
    behind: Array  # the next entry of the same bucket, or -1
    bucket: Array  # each one's first entry
    heap: Array  # rows of a key and a node


class Fill(NamedTuple):
    """The current key, and how much of each of a frontier's arrays is in use."""

    key: int
    settled: int
    queued: int
    heap: int


@kernel
def new_frontier(nodes: int, entries: int) -> Frontier:
    return Frontier(
        distance=np.empty(nodes, np.int64),
        root=np.empty(nodes, np.uint32),
        settled=np.empty(nodes, np.uint32),
        queued=np.empty(entries, np.uint32),
        behind=np.empty(entries, np.int32),
        bucket=np.empty(BUCKETS, np.int32),
        heap=np.empty((entries, 2), np.int64),
    )


@leaf
def clear(frontier: Frontier) -> Fill:
    frontier.distance[:], frontier.bucket[:] = FAR, -1
    return Fill(int64(0), int64(0), int64(0), int64(0))


@leaf
def reach(frontier: Frontier, fill: Fill, v: int, distance: int, root: int, price: Array) -> Fill:
    """Give a node a shorter distance, from this root."""
    key, settled, queued, heap = fill
    frontier.distance[v], frontier.root[v], own = distance, root, distance - price[v]
    if own == key:
        frontier.settled[uint64(settled)] = v
        return Fill(key, settled + 1, queued, heap)
    if own >= BUCKETS:
        return Fill(key, settled, queued, push(frontier.heap, heap, own, v))
    frontier.queued[uint64(queued)] = v
    frontier.behind[uint64(queued)] = frontier.bucket[uint64(own)]
    frontier.bucket[uint64(own)] = queued
    return Fill(key, settled, queued + 1, heap)


@leaf
def next_nearest(frontier: Frontier, fill: Fill, price: Array) -> Fill:
    """Settle at least one more node, of the least key. Entries that are outdated are dropped."""
    key, settled, queued, heap = fill
    while settled == fill.settled and key < BUCKETS - 1:
        key += 1
        entry = frontier.bucket[uint64(key)]
        while entry >= 0:
            v, entry = frontier.queued[uint32(entry)], frontier.behind[uint32(entry)]
            if frontier.distance[v] - price[v] == key:
                frontier.settled[uint64(settled)], settled = v, settled + 1
    while settled == fill.settled:
        key, v = frontier.heap[0, 0], uint32(frontier.heap[0, 1])
        heap = pop(frontier.heap, heap)
        if frontier.distance[v] - price[v] == key:
            frontier.settled[uint64(settled)], settled = v, settled + 1
    return Fill(key, settled, queued, heap)
