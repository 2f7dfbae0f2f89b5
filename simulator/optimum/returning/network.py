"""The flow network of a trial whose returns do not depend on who served.

Each arrival has a node that its pools' time lines feed, and one arc of capacity 1 from there to its
return. Every unit flows from where it starts to the sink.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...compiling.kernels import kernel, leaf
from .timelines import END, Timelines


class Network(NamedTuple):
    """The arcs into node v are `first[v]:first[v + 1]`, and those before `open[v]` have room.

    Each arc has its reverse in `mate`. A search never looks at the arcs with no room, which are
    half.
    """

    first: Array
    open: Array
    tail: Array
    cost: Array
    room: Array
    mate: Array


@kernel
def network_of(lines: Timelines, costs: Array) -> tuple[Network, Array]:
    """The network, and each node's distance to the sink. Nodes: time lines, arrivals, the sink."""
    first, _, takes, brings, later, supply = lines
    units = min(supply.sum(), 2**31 - 1)
    sink = len(later) + len(first) - 1
    arcs, count = np.empty((len(later) + len(first) + len(takes), 4), np.int64), 0
    distance = np.zeros(sink + 1, np.int64)
    for v in range(len(later)):
        count = _list(arcs, count, v, sink if later[v] == END else later[v], 0, units)
    for k in range(len(first) - 2, -1, -1):
        if first[k] < first[k + 1]:
            node, back = len(later) + k, sink if brings[first[k]] == END else brings[first[k]]
            count = _list(arcs, count, node, back, 0, 1)
            distance[node] = distance[back]
            for c in range(first[k], first[k + 1]):
                count = _list(arcs, count, takes[c], node, costs[c], 1)
                waiting = distance[sink if later[takes[c]] == END else later[takes[c]]]
                distance[takes[c]] = min(distance[takes[c]], waiting, costs[c] + distance[node])
    starts = np.zeros(sink + 2, np.int64)
    for k in range(count):
        starts[arcs[k, 0] + 1] += 1
        starts[arcs[k, 1] + 1] += 1
    for v in range(sink + 1):
        starts[v + 1] += starts[v]
    tail, room, mate = np.empty((3, 2 * count), np.int32)
    cost, front, rear = np.empty(2 * count, np.int64), starts[:-1].copy(), starts[1:].copy()
    for k in range(count):
        source, target = arcs[k, 0], arcs[k, 1]
        rear[source] -= 1
        arc, reverse = front[target], rear[source]
        front[target] += 1
        tail[arc], cost[arc], room[arc], mate[arc] = source, arcs[k, 2], arcs[k, 3], reverse
        tail[reverse], cost[reverse], room[reverse], mate[reverse] = target, -arcs[k, 2], 0, arc
    return Network(starts, front, tail, cost, room, mate), distance


@leaf
def _list(arcs: Array, count: int, source: int, target: int, cost: int, room: int) -> int:
    arcs[count, 0], arcs[count, 1], arcs[count, 2], arcs[count, 3] = source, target, cost, room
    return count + 1


@kernel
def taken_offers(lines: Timelines, network: Network) -> Array:
    """For each offer, 1 if the flow takes it, and else 0."""
    taken = np.zeros(len(lines.gains))
    for k in range(len(lines.first) - 1):
        node = len(lines.later) + k
        for arc in range(network.first[node], network.first[node + 1]):
            for c in range(lines.first[k], lines.first[k + 1] * (not network.room[arc])):
                if network.tail[arc] == lines.takes[c]:  # which a return to the same pool never is
                    taken[c] = 1.0
    return taken
