"""The min-cost flow of a small fleet: each unit goes to the sink along a shortest path.

The search is Dijkstra's, backward from the sink, on reduced costs. Its time grows with the units
times the arrivals.
"""

from typing import NamedTuple

import numpy as np
from numba import uint32, uint64

from ...arrays import Array
from ...compiling.kernels import kernel, leaf
from .network import Network

FAR, BUCKETS = 2**62, 4096


class Queue(NamedTuple):
    """The nodes that a search has reached. The nearest keys have buckets, and the rest a heap."""

    settled: Array
    bucket: Array  # the first of each one's entries, or -1
    entries: Array  # rows of a node and the next entry
    heap: Array  # rows of a key and a node


@kernel
def send_all(network: Network, potential: Array, supply: Array) -> None:
    """One search serves every unit whose path in its tree still has room."""
    nodes, sources = len(potential), np.flatnonzero(supply)
    distance, via = np.empty(nodes, np.int64), np.empty(nodes, np.int32)
    heap, stack = np.empty((len(network.tail) + 1, 2), np.int64), np.empty(nodes, np.int32)
    queue = Queue(
        np.empty(nodes, np.uint32),
        np.empty(BUCKETS, np.int32),
        np.empty((len(heap), 2), np.int32),
        heap,
    )
    left = supply.sum()
    while left:
        _search(network, potential, distance, via, queue)
        changed = 0
        for source in sources:
            amount, v = supply[source], source
            while amount and v != nodes - 1:
                amount, v = min(amount, network.room[via[v]]), network.tail[network.mate[via[v]]]
            supply[source] -= amount
            left -= amount
            v = source
            while amount and v != nodes - 1:
                network.room[via[v]] -= amount
                network.room[network.mate[via[v]]] += amount
                if distance[v] != FAR:  # list each node of the paths once
                    distance[v], stack[changed] = FAR, v
                    changed += 1
                v = network.tail[network.mate[via[v]]]
        for k in range(changed):  # a node's arc in the tree, by its reverse, which it holds
            heap[k, 0] = network.tail[network.mate[via[stack[k]]]]
        for k in range(changed):
            _sort_arcs(network, stack[k])
            _sort_arcs(network, heap[k, 0])


@leaf
def _sort_arcs(network: Network, v: int) -> None:
    """Put the arcs into v that have room before the others."""
    _, _, tail, cost, room, mate = network
    front = network.first[v]
    for arc in range(network.first[v], network.first[v + 1]):
        if room[arc]:
            if arc != front:
                tail[arc], tail[front] = tail[front], tail[arc]
                cost[arc], cost[front] = cost[front], cost[arc]
                room[arc], room[front] = room[front], room[arc]
                mate[arc], mate[front] = mate[front], mate[arc]
                mate[mate[arc]], mate[mate[front]] = arc, front
            front += 1
    network.open[v] = front


@leaf
def _search(network: Network, potential: Array, distance: Array, via: Array, queue: Queue) -> None:
    """Make `potential` each node's distance to the sink, and `via` the first arc of its path.

    A node's key is its distance less its potential. Nodes of the current key are settled first in,
    first out, which lets the processor fetch several at once, and takes a third less time.
    """
    first, open_, tail, cost, _, _ = network
    settled, bucket, entries, heap = queue
    distance[:], bucket[:] = FAR, -1
    distance[-1], settled[0], done, count = 0, len(distance) - 1, uint64(0), uint64(1)
    used = size = base = key = 0
    while True:
        while done < count:
            v, done = settled[done], done + uint64(1)
            here = distance[v]
            for arc in range(uint64(first[v]), uint64(open_[v])):
                u, through = uint32(tail[arc]), here + cost[arc]
                if through < distance[u]:
                    distance[u], via[u], own = through, arc, through - potential[u]
                    if own == key:
                        settled[count], count = u, count + uint64(1)
                    elif own - base < BUCKETS:
                        used = _enter(queue, used, own - base, u)
                    else:
                        size = _push(heap, size, own, u)
        key += 1
        while used and key - base < BUCKETS and bucket[uint64(key - base)] < 0:
            key += 1
        if not used or key - base >= BUCKETS:  # move the buckets on to the heap's nearest key
            if not size:
                break
            base, key, used = heap[0, 0], heap[0, 0], 0
            while size and heap[0, 0] - base < BUCKETS:
                used, size = _enter(queue, used, heap[0, 0] - base, heap[0, 1]), _pop(heap, size)
        entry, bucket[key - base] = bucket[key - base], -1
        while entry >= 0:
            u, entry = uint32(entries[uint32(entry), 0]), entries[uint32(entry), 1]
            if distance[u] - potential[u] == key:
                settled[count], count = u, count + uint64(1)
    for v in range(len(potential)):
        potential[v] = distance[v]


@leaf
def _enter(queue: Queue, used: int, level: int, v: int) -> int:
    queue.entries[uint64(used), 0], queue.entries[uint64(used), 1] = v, queue.bucket[uint64(level)]
    queue.bucket[uint64(level)] = used
    return used + 1


@leaf
def _push(heap: Array, size: int, key: int, v: int) -> int:
    k = uint64(size)
    while k:
        parent = (k - uint64(1)) >> uint64(1)
        if heap[parent, 0] <= key:
            break
        heap[k, 0], heap[k, 1], k = heap[parent, 0], heap[parent, 1], parent
    heap[k, 0], heap[k, 1] = key, v
    return size + 1


@leaf
def _pop(heap: Array, size: int) -> int:
    last, k = uint64(size - 1), uint64(0)
    key = heap[last, 0]
    while k + k + uint64(1) < last:
        left = k + k + uint64(1)
        child = left + uint64(heap[left + uint64(1), 0] < heap[left, 0])
        if heap[child, 0] >= key:
            break
        heap[k, 0], heap[k, 1], k = heap[child, 0], heap[child, 1], child
    heap[k, 0], heap[k, 1] = key, heap[last, 1]
    return size - 1
