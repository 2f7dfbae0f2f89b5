"""A bipartite network with whole-number gains, a flow in it, and the prices that certify the flow.

Every node has a size and a price. An edge's *slack* is its two prices less its gain. A flow has
the largest total gain, to within ε for each unit, if

- no edge that could carry more has a slack below -ε,
- no edge that carries something has a slack above ε, and
- every node with units to spare has the price 0.

The two sides are alike, so that either can *bid*: place its spare units, at the cost of its own
prices falling and those of the other side, the *sellers*, rising.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint32

from ...arrays import Array
from ...compiling.kernels import leaf


class Network(NamedTuple):
    """Node v has the edges `edge[first[v]:first[v + 1]]`; a left node's are by falling gain.

    A right node's are there only after `list_right_edges`, since most solves never need them.
    """

    first: Array
    edge: Array
    size: Array
    order: Array  # the nodes of each side, in the order in which they take their turns
    ends: Array  # of each edge: the exclusive or of its two nodes, so that either gives the other
    gain: Array


class Flow(NamedTuple):
    """Node v's edges with flow are `held[first[v]:][:holding[v]]`."""

    amount: Array  # on each edge
    spare: Array  # a node's size less its flow
    price: Array
    held: Array
    holding: Array
    place: Array  # where an edge stands in `held`, for its left and for its right node


class Side(NamedTuple):
    """The nodes `low:high`. The left side starts at 0."""

    low: int
    high: int


def empty_network(nodes: int, edges: int) -> Network:
    return Network(
        first=np.empty(nodes + 1, np.uint32),
        edge=np.empty(2 * edges, np.uint32),
        size=np.empty(nodes, np.int64),
        order=np.empty(nodes, np.uint32),
        ends=np.empty(edges, np.uint32),
        gain=np.empty(edges, np.int64),
    )


def empty_flow(nodes: int, edges: int) -> Flow:
    return Flow(
        amount=np.zeros(edges, np.int32),
        spare=np.empty(nodes, np.int64),
        price=np.empty(nodes, np.int64),
        held=np.empty(2 * edges, np.uint32),
        holding=np.zeros(nodes, np.uint32),
        place=np.empty(2 * edges, np.uint32),
    )


@leaf
def across(net: Network, edge: int, node: int) -> int:
    """The edge's other node."""
    return uint32(net.ends[edge] ^ node)


@leaf
def list_right_edges(net: Network, right: Side) -> None:
    """Fill in the right nodes' edges. Their `first` moves on by their degree, and then back."""
    start = net.first[right.low]
    for turn in range(right.low):
        node = net.order[turn]
        for k in range(net.first[node], start if turn + 1 == right.low else net.first[node + 1]):
            other = across(net, net.edge[k], node)
            net.edge[net.first[other]] = net.edge[k]
            net.first[other] += 1
    for index in range(right.low, right.high):
        start, net.first[index] = net.first[index], start


@leaf
def room(net: Network, flow: Flow, edge: int, node: int) -> int:
    """How much more an edge can carry. Bounding that keeps a node from bidding against itself."""
    return min(net.size[node], net.size[across(net, edge, node)]) - flow.amount[edge]


@leaf
def move(net: Network, flow: Flow, edge: int, node: int, amount: int) -> None:
    """Add to the flow on one of a node's edges."""
    before = flow.amount[edge]
    flow.amount[edge] += amount
    for _ in range(2):
        other = across(net, edge, node)
        end, is_right = uint32(net.first[node] + flow.holding[node]), uint32(node > other)
        flow.spare[node] -= amount
        if not before:
            flow.held[end], flow.place[edge + edge + is_right] = edge, end
            flow.holding[node] += 1
        elif not before + amount:
            last, place = flow.held[uint32(int64(end) - 1)], flow.place[edge + edge + is_right]
            flow.held[place], flow.place[last + last + is_right] = last, place
            flow.holding[node] -= 1
        node = other


@leaf
def best_two(net: Network, flow: Flow, node: int, falling: bool) -> tuple[int, int, int]:
    """Among a node's edges with room: the one of most profit, that profit, and the next best.

    Staying unmatched is the edge -1, with no profit. If gains are `falling`, the scan ends early.
    """
    chosen, best, second = -1, 0, 0
    for k in range(net.first[node], net.first[node + 1]):
        edge = net.edge[k]
        if falling and net.gain[edge] <= second:
            break
        profit = net.gain[edge] - flow.price[across(net, edge, node)]
        if profit > second and room(net, flow, edge, node):
            second = min(best, profit)
            if profit > best:
                chosen, best = int64(edge), profit
    return chosen, best, second


@leaf
def tighten(net: Network, flow: Flow, left: Side, epsilon: int) -> None:
    """Meet the first two conditions: price the left nodes afresh, and take back flow with slack."""
    for turn in range(left.high):
        node = net.order[turn]
        flow.price[node] = best_two(net, flow, node, left.low == 0)[1]
        for k in range(int64(flow.holding[node]) - 1, -1, -1):
            edge = flow.held[net.first[node] + k]
            if flow.price[node] + flow.price[across(net, edge, node)] - net.gain[edge] > epsilon:
                move(net, flow, edge, node, -int64(flow.amount[edge]))
