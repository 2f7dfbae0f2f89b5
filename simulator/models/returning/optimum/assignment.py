"""A flow in a trial's network, as the slot that each arrival holds and the units that wait."""

from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....compiling.kernels import kernel, leaf
from .network import Network

NONE = -1


class Flow(NamedTuple):
    """Arrival k holds the slot `held[k]`, and `waiting[v]` units wait from v to the next node."""

    held: Array
    waiting: Array
    excess: Array  # by node: the units left over, or below 0 those lacking
    holder: Array  # by node: the first in a list of the arrivals that hold a slot there
    next_holder: Array
    previous_holder: Array


@kernel
def flow_at(network: Network, price: Array) -> Flow:
    """The flow in which no unit waits, and each arrival holds its best slot at these prices."""
    first, node, cost, _, supply = network
    nodes, arrivals = len(supply), len(first) - 1
    flow = Flow(
        held=np.empty(arrivals, np.int64),
        waiting=np.zeros(nodes, np.int64),
        excess=supply.copy(),
        holder=np.full(nodes, NONE, np.int32),
        next_holder=np.empty(arrivals, np.int32),
        previous_holder=np.empty(arrivals, np.int32),
    )
    for k in range(arrivals):
        best = first[k]
        for s in range(first[k] + 1, first[k + 1]):
            if cost[s] - price[node[s]] < cost[best] - price[node[best]]:
                best = s
        hold(network, flow, k, best)
    return flow


@leaf
def hold(network: Network, flow: Flow, k: int, slot: int) -> None:
    """Have the arrival k take the unit of this slot."""
    v = network.node[slot]
    flow.held[k], flow.next_holder[k], flow.previous_holder[k] = slot, flow.holder[v], NONE
    if flow.holder[v] != NONE:
        flow.previous_holder[flow.holder[v]] = k
    flow.holder[v] = k
    flow.excess[v] -= 1


@leaf
def release(network: Network, flow: Flow, k: int) -> None:
    """Have the arrival k give back the unit that it holds."""
    v, before, after = network.node[flow.held[k]], flow.previous_holder[k], flow.next_holder[k]
    if before == NONE:
        flow.holder[v] = after
    else:
        flow.next_holder[before] = after
    if after != NONE:
        flow.previous_holder[after] = before
    flow.excess[v] += 1


@leaf
def wait(flow: Flow, v: int, neighbor: int, amount: int) -> None:
    """Move units along a time line: on by waiting, or back by waiting less."""
    flow.waiting[min(v, neighbor)] += amount if v < neighbor else -amount
    flow.excess[v] -= amount
    flow.excess[neighbor] += amount
