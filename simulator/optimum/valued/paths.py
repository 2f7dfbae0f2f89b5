"""Placing a side's units exactly, along shortest augmenting paths.

An edge's length is its slack, or minus its slack against the flow. A path ends at a seller with
units to spare, or at a bidder that gives up a unit, which costs its price.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint32

from ...arrays import Array
from ...compiling.kernels import leaf
from .network import Flow, Network, Side, across, move, room

FAR = 2**62


class Search(NamedTuple):
    """The memory of Dijkstra's search."""

    distance: Array  # FAR between searches
    via: Array  # the edge by which a node was reached
    settled: Array  # the nodes whose distance is final, in order
    heap: Array  # the other nodes that were reached
    place: Array  # where a node stands in the heap


def empty_search(nodes: int) -> Search:
    return Search(np.full(nodes, FAR), *np.empty((4, nodes), np.uint32))


@leaf
def augment_all(net: Network, flow: Flow, search: Search, side: Side, budget: int) -> bool:
    """Place each node's units until its price is 0, or give up. Returns whether all were placed.

    The budget of steps is earned node by node, so that a hopeless attempt ends early.
    """
    allowed, wage = budget // 8, budget // (side.high - side.low)
    for k in range(side.low, side.high):
        root = net.order[k]
        allowed += wage
        while flow.spare[root] and flow.price[root]:
            if allowed < 0:
                return False
            end, steps = _shortest_path(net, flow, search, side, root)
            _augment(net, flow, search, side, root, end)
            allowed -= steps
    return True


@leaf
def _shortest_path(
    net: Network, flow: Flow, search: Search, side: Side, root: int
) -> tuple[int, int]:
    """Find a path, and move prices so that it has no slack. Returns its end and the steps taken."""
    distance, price, settled = search.distance, flow.price, search.settled
    end, length = root, price[root]
    settled[0], distance[root] = root, 0
    done, count, waiting, steps = 0, int64(1), int64(0), 0
    while done < count and distance[settled[done]] < length:
        node = settled[done]
        done += 1
        here, start = distance[node], net.first[node]
        if side.low <= node < side.high:
            for k in range(start, net.first[node + 1]):
                edge = net.edge[k]
                there = here + price[node] - net.gain[edge]
                if there >= length and side.low == 0:  # gains fall, so no later edge is shorter
                    break
                steps += 1
                seller = across(net, edge, node)
                there += price[seller]
                if there < min(length, distance[seller]) and room(net, flow, edge, node):
                    search.via[seller] = edge
                    if flow.spare[seller]:
                        end, length = seller, there
                    else:
                        count, waiting = _reach(search, seller, there, here, count, waiting)
        else:
            steps += flow.holding[node]
            for k in range(start, uint32(start + flow.holding[node])):
                edge = flow.held[k]
                bidder = across(net, edge, node)
                there = here + net.gain[edge] - price[node] - price[bidder]
                if there < min(length, distance[bidder]):
                    search.via[bidder] = edge
                    count, waiting = _reach(search, bidder, there, here, count, waiting)
                    if there + price[bidder] < length:
                        end, length = bidder, there + price[bidder]
        if done == count and waiting:
            settled[count] = _pop(search, waiting)
            count, waiting = count + 1, waiting - 1
    for k in range(count):
        node = settled[k]
        change = max(length - distance[node], 0)
        price[node] += -change if side.low <= node < side.high else change
        distance[node] = FAR
    for k in range(waiting):
        distance[search.heap[k]] = FAR
    return end, steps + 10 * count


@leaf
def _reach(
    search: Search, node: int, there: int, here: int, count: int, waiting: int
) -> tuple[int, int]:
    """Shorten a node's distance. Returns the new numbers of settled and of waiting nodes."""
    fresh = search.distance[node] == FAR
    search.distance[node] = there
    if fresh and there == here:  # ties go first come, first served, which keeps paths short
        search.settled[count] = node
        return count + 1, waiting
    k = uint32(waiting) if fresh else search.place[node]
    while k:
        up = uint32((k - 1) >> 1)
        parent = search.heap[up]
        if search.distance[parent] <= there:
            break
        search.heap[k], search.place[parent] = parent, k
        k = up
    search.heap[k], search.place[node] = node, k
    return count, waiting + fresh


@leaf
def _pop(search: Search, waiting: int) -> int:
    """Take the nearest node off the heap."""
    heap, distance = search.heap, search.distance
    nearest, last, k = heap[0], heap[waiting - 1], uint32(0)
    while 2 * k + 2 < waiting:
        down = uint32(2 * k + 1)
        down = uint32(down + (distance[heap[down + 1]] < distance[heap[down]]))
        if distance[last] <= distance[heap[down]]:
            break
        heap[k], search.place[heap[down]] = heap[down], k
        k = down
    heap[k], search.place[last] = last, k
    return nearest


@leaf
def _augment(net: Network, flow: Flow, search: Search, side: Side, root: int, end: int) -> None:
    """Move as many units as fit along the path from `root` to `end`."""
    amount, node = flow.spare[root], end
    if not side.low <= end < side.high:
        amount = min(amount, flow.spare[end])
    while node != root:
        edge = search.via[node]
        against = side.low <= node < side.high
        amount = min(amount, flow.amount[edge] if against else room(net, flow, edge, node))
        node = across(net, edge, node)
    node = end
    while node != root:
        edge = search.via[node]
        move(net, flow, edge, node, -amount if side.low <= node < side.high else amount)
        node = across(net, edge, node)
