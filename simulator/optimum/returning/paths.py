"""The min-cost flow of a small fleet: each unit goes to the sink along a shortest path.

The search is Dijkstra's, backward from the sink, on reduced costs. Its time grows with the units
times the arrivals.
"""

import numpy as np
from numba import uint32, uint64

from ...arrays import Array
from ...compiling.kernels import kernel, leaf
from .network import Network

FAR = 2**62


@kernel
def send_all(network: Network, potential: Array, supply: Array) -> None:
    """One search serves every unit whose path in its tree still has room."""
    nodes, sources = len(potential), np.flatnonzero(supply)
    distance, via = np.empty(nodes, np.int64), np.empty(nodes, np.int32)
    heap, stack = np.empty((len(network.tail) + 1, 2), np.int64), np.empty(nodes, np.int32)
    left = supply.sum()
    while left:
        _search(network, potential, distance, via, heap, stack)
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
def _search(
    network: Network, potential: Array, distance: Array, via: Array, heap: Array, stack: Array
) -> None:
    """Make `potential` each node's distance to the sink, and `via` the first arc of its path.

    Most arcs of the last tree still have a reduced cost of 0, and those bypass the heap.
    """
    distance[:] = FAR
    sink, size, level, top = len(potential) - 1, 0, 0, 1
    distance[sink], stack[0] = 0, sink
    while top or size:
        if top:
            top -= 1
            v = uint32(stack[top])
        else:
            level, v = heap[0, 0], uint32(heap[0, 1])
            size = _pop(heap, size)
            if level != distance[v] - potential[v]:
                continue
        here = distance[v]
        for arc in range(uint64(network.first[v]), uint64(network.open[v])):
            u, through = uint32(network.tail[arc]), here + network.cost[arc]
            if through < distance[u]:
                distance[u], via[u] = through, arc
                if through - potential[u] == level:
                    stack[top] = u
                    top += 1
                else:
                    size = _push(heap, size, through - potential[u], u)
    for v in range(len(potential)):
        potential[v] = distance[v]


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
