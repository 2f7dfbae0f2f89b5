"""The min-cost flow of a large fleet, by cost scaling (Goldberg and Tarjan, 1990).

A flow is ε-optimal if no arc with room has a reduced cost, cost + price[tail] - price[head], below
-ε. Each phase divides ε, fills the arcs that then break this, and pushes the excess along short
paths of negative reduced cost. With costs in multiples of the number of nodes, ε = 1 is optimal.

The network lists the arcs into each node, so here the flow runs against them: from the sink.
"""

import numpy as np
from numba import int64, uint32, uint64

from ...arrays import Array
from ...compiling.kernels import kernel, leaf
from .network import Network

FACTOR, LONGEST_PATH, SCANS = 5, 4, 4


@kernel
def send_all(network: Network, supply: Array, price: Array, epsilon: int) -> None:
    """Any first `price` and `epsilon` give the optimum. Good ones give it sooner."""
    nodes = len(price)
    excess = np.zeros(nodes, np.int64)
    for v in range(len(supply)):
        excess[v] = -supply[v]
    excess[-1] = supply.sum()
    while True:
        _phase(network, price, excess, epsilon)
        if epsilon == 1 or (epsilon < nodes // FACTOR and _is_proven(network, price)):
            return
        epsilon = max(epsilon // FACTOR, 1)


@kernel
def _is_proven(network: Network, near: Array) -> bool:
    """Whether Bellman-Ford soon finds prices, close to these, with no negative reduced cost.

    The flow is often optimal several phases before ε reaches 1, and this spares those.
    """
    first, _, other, cost, room, _ = network
    nodes = len(near)
    price, queue, is_queued = (
        near // nodes * nodes,
        np.empty(SCANS * nodes, np.int32),
        np.ones(nodes, np.bool_),
    )
    for v in range(nodes):
        queue[v] = v
    front, rear = 0, nodes
    while front < rear:
        v, front = queue[front], front + 1
        is_queued[v] = False
        for arc in range(first[v], first[v + 1]):
            u = other[arc]
            if room[arc] and cost[arc] + price[v] < price[u]:
                price[u] = cost[arc] + price[v]
                if not is_queued[u]:
                    if rear == len(queue):
                        return False
                    queue[rear], is_queued[u], rear = u, True, rear + 1
    return True


@leaf
def _push(network: Network, excess: Array, v: int, arc: int, amount: int) -> None:
    network.room[arc] -= amount
    network.room[network.mate[arc]] += amount
    excess[v] -= amount
    excess[network.tail[arc]] += amount


@kernel
def _phase(network: Network, price: Array, excess: Array, epsilon: int) -> None:
    first, current, other, cost, room, _ = network
    nodes = len(price)
    for v in range(nodes):
        for arc in range(first[v], first[v + 1]):
            if room[arc] and cost[arc] + price[v] - price[other[arc]] < -epsilon:
                _push(network, excess, v, arc, room[arc])
    queue, is_queued, front, rear = np.empty(nodes + 1, np.int32), excess > 0, 0, 0
    for v in range(nodes):
        queue[rear], rear = v, rear + is_queued[v]
    path, relabels = np.empty(LONGEST_PATH, np.int64), nodes
    while front != rear:
        start, front = queue[front], (front + 1) % (nodes + 1)
        is_queued[start] = False
        while excess[start] > 0:
            if relabels >= nodes:
                _update_prices(network, price, excess, epsilon)
                current[:], relabels = first[:-1], 0
            length, more = _find_path(network, price, excess, epsilon, start, path)
            relabels, v = relabels + more, start
            for arc in path[:length]:
                _push(network, excess, v, arc, min(room[arc], excess[v]))
                if v != start and excess[v] > 0 and not is_queued[v]:
                    queue[rear], is_queued[v], rear = v, True, (rear + 1) % (nodes + 1)
                v = other[arc]
            if excess[v] > 0 and not is_queued[v]:
                queue[rear], is_queued[v], rear = v, True, (rear + 1) % (nodes + 1)


@leaf
def _find_path(
    network: Network, price: Array, excess: Array, epsilon: int, start: int, path: Array
) -> tuple[int, int]:
    """Go along arcs of negative reduced cost. At a dead end, lower its price and step back.

    Gives the path's length, and how many prices were lowered.
    """
    first, current, other, cost, room, mate = network
    v, length, relabels = uint32(start), 0, 0
    while length < LONGEST_PATH and excess[v] >= 0:
        arc, end, least = uint64(current[v]), uint64(first[v + 1]), 2**62
        while arc < end:
            if room[arc]:
                least = min(least, cost[arc] - price[uint32(other[arc])])
                if least + price[v] < 0:
                    break
            arc += uint64(1)
        if arc < end:
            current[v], path[length] = arc, arc
            v, length = uint32(other[arc]), length + 1
            continue
        for earlier in range(uint64(first[v]), uint64(current[v])):
            if room[earlier]:
                least = min(least, cost[earlier] - price[uint32(other[earlier])])
        before = v
        if length:
            length -= 1
            back = mate[path[length]]
            before, least = uint32(other[back]), min(least, cost[back] - price[other[back]])
        price[v], current[v] = -least - epsilon, first[v]
        v, relabels = before, relabels + 1
    return length, relabels


@kernel
def _update_prices(network: Network, price: Array, excess: Array, epsilon: int) -> None:
    """Lower each price by its distance to a deficit, in steps of ε, by Dial's search."""
    first, _, other, cost, room, mate = network
    nodes = len(price)
    rank, bucket = np.full(nodes, nodes, np.int32), np.full(nodes, -1, np.int32)
    behind, node = np.empty((2, nodes + len(other)), np.int32)
    count, level, waiting = 0, 0, (excess > 0).sum()
    for v in range(nodes):
        if excess[v] < 0:
            rank[v], node[count], behind[count], bucket[0], count = (
                0,
                v,
                bucket[0],
                count,
                count + 1,
            )
    while waiting and level < nodes:
        entry = bucket[level]
        if entry < 0:
            level += 1
            continue
        bucket[level], v = behind[entry], uint32(node[entry])
        if rank[v] != level:
            continue
        waiting -= excess[v] > 0
        for arc in range(uint64(first[v]), uint64(first[v + 1])):
            u = uint32(other[arc])
            if rank[u] > level and room[uint32(mate[arc])]:
                reduced = price[u] - cost[arc] - price[v]
                steps = 0 if reduced < 0 else 1 + int64(min(reduced / epsilon, nodes))
                if level + steps < rank[u]:
                    rank[u], node[count], behind[count] = level + steps, u, bucket[level + steps]
                    bucket[level + steps], count = count, count + 1
    for v in range(nodes):
        price[v] -= epsilon * min(rank[v], level)
