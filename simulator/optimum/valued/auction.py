"""Placing a side's units to within ε, by an auction.

These are the push and relabel steps of Goldberg and Tarjan (1990), with the second-best bid of
Bertsekas. A price moves by at least ε at a time, and units move in bulk, so sizes cost nothing.
"""

from typing import NamedTuple

import numpy as np
from numba import int64, uint32

from ...arrays import Array
from ...compiling.kernels import leaf
from .network import Flow, Network, Side, across, best_two, move, room

SMALL = 8  # a node of up to this size bids on its best edge, and a larger one on any good edge


class Auction(NamedTuple):
    queue: Array  # a ring of the bidders that wait
    cursor: Array  # where a node's last walk through its edges stopped


def empty_auction(nodes: int) -> Auction:
    return Auction(np.empty(nodes + 1, np.uint32), np.empty(nodes, np.uint32))


@leaf
def take_bids(net: Network, flow: Flow, auction: Auction, side: Side, epsilon: int) -> None:
    """Let a side bid until each of its nodes has placed all its units or has the price 0."""
    queue, front, back, last = auction.queue, 0, 0, side.high - side.low
    for k in range(side.low, side.high):
        if flow.spare[net.order[k]] and flow.price[net.order[k]]:
            queue[back] = net.order[k]
            back += 1
    while front != back:
        node = queue[front]
        front = front + 1 if front < last else 0
        while flow.spare[node]:
            if net.size[node] <= SMALL:
                chosen, profit, second = best_two(net, flow, node, side.low == 0)
                if chosen >= 0 and room(net, flow, uint32(chosen), node) <= flow.spare[node]:
                    profit = second
            else:
                chosen, profit = _next_good(net, flow, auction, node)
            if profit <= flow.price[node]:
                flow.price[node] = max(profit - epsilon, 0)
            if chosen < 0:
                break
            edge = uint32(chosen)
            seller = across(net, edge, node)
            move(net, flow, edge, node, min(flow.spare[node], room(net, flow, edge, node)))
            while flow.spare[seller] < 0:
                edge = _outbid(net, flow, auction, seller, epsilon)
                loser = across(net, edge, seller)
                if loser != node and not flow.spare[loser]:
                    queue[back] = loser
                    back = back + 1 if back < last else 0
                move(net, flow, edge, seller, max(flow.spare[seller], -flow.amount[edge]))
            if not flow.spare[seller] and flow.holding[seller] == 1:
                _outbid(
                    net, flow, auction, seller, epsilon
                )  # to raise its price: a third fewer bids


@leaf
def _next_good(net: Network, flow: Flow, auction: Auction, node: int) -> tuple[int, int]:
    """A node's next edge with room and negative slack, or else its best; and that one's profit."""
    first, degree = net.first[node], int64(net.first[node + 1] - net.first[node])
    k, chosen, best = int64(auction.cursor[node]), -1, 0
    for _ in range(degree):
        k = k + 1 if k + 1 < degree else 0
        edge = net.edge[uint32(first + k)]
        profit = net.gain[edge] - flow.price[across(net, edge, node)]
        if profit > best and room(net, flow, edge, node):
            chosen, best = int64(edge), profit
            if profit > flow.price[node]:
                auction.cursor[node] = k
                break
    return chosen, best


@leaf
def _outbid(net: Network, flow: Flow, auction: Auction, node: int, epsilon: int) -> int:
    """A full seller's next edge with flow and positive slack. Its price rises if it has none."""
    first, holding = net.first[node], flow.holding[node]
    k, chosen, lowest = int64(auction.cursor[node]), uint32(0), 2**62
    for _ in range(holding):
        k = k + 1 if k + 1 < holding else 0
        edge = flow.held[uint32(first + k)]
        bid = net.gain[edge] - flow.price[across(net, edge, node)]
        if bid < lowest:
            chosen, lowest = edge, bid
            if bid < flow.price[node]:
                auction.cursor[node] = k
                return chosen
    flow.price[node] = lowest + epsilon
    return chosen
