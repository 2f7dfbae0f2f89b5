"""A min-cost flow by shortest paths, from any prices that do not fall along a time line.

Throughout, each arrival holds the slot with the least `cost - price`, and units wait only between
nodes of one price. Such a flow is optimal once no node has units left over, or lacks any. Each
round lowers the prices around the nodes that lack units, and then sends them spare ones along
ways that have no reduced cost.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint32, uint64

from ....arrays import Array
from ....compiling.kernels import kernel, leaf
from .assignment import NONE, Flow, flow_at, hold, release, wait
from .frontier import FAR, Frontier, clear, new_frontier, next_nearest, reach
from .network import Network


class Ways(NamedTuple):
    """The ways by which a unit may leave the node v are `first[v]:first[v + 1]`.

    Those before `slots[v]` lead along its time line, to the node `target[w]`. By each of the
    others, `arrival[w]` takes the unit in the slot `target[w]`, and so frees the one that it held.
    """

    first: Array
    slots: Array
    target: Array
    arrival: Array


@kernel
def best_slots(network: Network, price: Array) -> Array:
    """The slot of each arrival in an optimal flow. `price` is made optimal too."""
    flow, ways, nodes = flow_at(network, price), _ways(network), len(price)
    frontier = new_frontier(nodes, len(ways.target))
    lack, rank, current, path = np.empty((4, nodes), np.int64)
    while True:
        _wait_where_free(network, flow, price, lack)
        reached = frontier.settled[: _search(network, ways, flow, price, frontier)]
        if not len(reached):
            return flow.held
        rank[:] = FAR
        for place, v in enumerate(reached):
            rank[v], current[v] = place, ways.first[v]
        for v in reached:
            # Once its own root is served, a node seldom finds another. Not trying saves a tenth.
            while flow.excess[v] > 0 > flow.excess[frontier.root[v]] and rank[v] != FAR:
                path[0] = v
                length = _find_path(network, ways, flow, price, rank, current, path)
                _send(network, ways, flow, current, path[:length])


@kernel
def _ways(network: Network) -> Ways:
    first = np.zeros(len(network.supply) + 1, np.int64)
    for v, following in enumerate(network.later):
        first[v + 1] += 1
        first[following + 1] += 1
    for v in network.node:
        first[v + 1] += 1
    for v in range(len(network.supply)):
        first[v + 1] += first[v]
    target, arrival = np.empty((2, first[-1]), np.int32)
    free = first[:-1].copy()
    for v, following in enumerate(network.later):
        target[free[v]], target[free[following]] = following, v
        free[v] += 1
        free[following] += 1
    slots = free.copy()
    for k in range(len(network.first) - 1):
        for s in range(network.first[k], network.first[k + 1]):
            target[free[network.node[s]]], arrival[free[network.node[s]]] = s, k
            free[network.node[s]] += 1
    return Ways(first, slots, target, arrival)


@leaf
def _wait_where_free(network: Network, flow: Flow, price: Array, lack: Array) -> None:
    """Let spare units wait for nodes of the same price that lack some.

    A round would serve only the first such node of each time line.
    """
    later, lack[-1] = network.later, -flow.excess[-1]
    for v in range(len(later) - 1, -1, -1):  # what is lacking at v, and from there on
        lack[v] = max(lack[later[v]], 0) * (price[v] == price[later[v]]) - flow.excess[v]
    for v, following in enumerate(later):
        amount = min(flow.excess[v], lack[v] + flow.excess[v])
        if amount > 0:
            wait(flow, v, int64(following), amount)
            lack[following] -= amount


@leaf
def _search(network: Network, ways: Ways, flow: Flow, price: Array, frontier: Frontier) -> int:
    """Dijkstra's search on reduced costs, from all nodes that lack units back to all spare ones.

    The prices are then lowered so that the shortest paths have no reduced cost. Gives how many of
    `frontier.settled` that concerns.
    """
    first, node, cost, _, _ = network
    distance, wanted, done, fill = frontier.distance, 0, 0, clear(frontier)
    for index in range(len(price)):
        v = uint32(index)
        if flow.excess[v] < 0:
            fill = reach(frontier, fill, v, price[v], v, price)
            wanted -= flow.excess[v]
    while wanted:
        if done == fill.settled:
            fill = next_nearest(frontier, fill, price)
        v, done = frontier.settled[uint64(done)], done + 1
        wanted, here, root = wanted - max(flow.excess[v], 0), distance[v], frontier.root[v]
        for w in range(uint64(ways.first[v]), uint64(ways.slots[v])):
            u = uint32(ways.target[w])
            if here < distance[u] and (u < v or flow.waiting[v]):
                fill = reach(frontier, fill, u, here, root, price)
        k = flow.holder[v]
        while k != NONE:
            without = here - cost[uint64(flow.held[uint32(k)])]
            for s in range(uint64(first[uint32(k)]), uint64(first[uint32(k + 1)])):
                u, through = uint32(node[s]), without + cost[s]
                if through < distance[u]:
                    fill = reach(frontier, fill, u, through, root, price)
            k = flow.next_holder[uint32(k)]
    for v in frontier.settled[:done]:
        price[v] = distance[v] - fill.key
    return done


@leaf
def _find_path(
    network: Network, ways: Ways, flow: Flow, price: Array, rank: Array, current: Array, path: Array
) -> int:
    """Extend `path[0]` to a node that lacks units, and give the path's length, or else 0.

    As in Dinic's method, each step goes to a node that the search settled earlier, by the way
    `current[v]`. A dead end gets the rank `FAR`, and no way is tried twice in vain.
    """
    node, cost, length = network.node, network.cost, 1
    while length and flow.excess[path[length - 1]] >= 0:
        v = path[length - 1]
        for w in range(current[v], ways.first[v + 1]):
            if w < ways.slots[v]:
                u = ways.target[w]
                is_free = price[u] == price[v] if u > v else flow.waiting[u] > 0
            else:
                held = flow.held[ways.arrival[w]]
                u = node[held]
                is_free = cost[ways.target[w]] - price[v] == cost[held] - price[u]
            if is_free and rank[u] < rank[v]:
                current[v], path[length], length = w, u, length + 1
                break
        else:
            rank[v], length = FAR, length - 1
    return length


@leaf
def _send(network: Network, ways: Ways, flow: Flow, current: Array, path: Array) -> None:
    """Send as many units along the path as can go."""
    amount = min(flow.excess[path[0]], -flow.excess[path[-1]]) if len(path) else 0
    for step in range(len(path) - 1):
        v, u = path[step], path[step + 1]
        if current[v] >= ways.slots[v]:
            amount = 1
        elif u < v:
            amount = min(amount, flow.waiting[u])
    for step in range(len(path) - 1):
        v, u = path[step], path[step + 1]
        if current[v] < ways.slots[v]:
            wait(flow, v, u, amount)
        else:
            k = int64(ways.arrival[current[v]])
            release(network, flow, k)
            hold(network, flow, k, int64(ways.target[current[v]]))
