"""The flow network of a trial whose returns do not depend on who served.

Each arrival adds a unit at the node of its return, and must take one from one of its *slots*. Its
first slot is that very node, at no cost, which leaves it unserved. The others are its offers, whose
costs are the gains negated. So arrivals need no nodes of their own, and the only nodes are those of
the time lines, and a sink at which all units end.
"""

from typing import NamedTuple

import numpy as np

from ....arrays import Array
from ....compiling.kernels import kernel
from .timelines import END, Timelines


class Network(NamedTuple):
    """Arrival k has the slots `first[k]:first[k + 1]`. Slot s takes a unit from `node[s]`.

    Units may wait from the node v to `later[v]`, which is larger. The last node is the sink.
    `supply[v]` units start at v or are added there, and the sink's is less by the whole fleet.
    """

    first: Array
    node: Array
    cost: Array
    later: Array
    supply: Array


@kernel
def network_of(lines: Timelines, costs: Array, step: int) -> tuple[Network, Array]:
    """The network of one in `step` of the arrivals and of the units.

    Also the node that stands for each of the time lines'. Arrivals with no offer are left out.
    """
    sink, arrivals = len(lines.later), len(lines.first) - 1
    supply, departs = np.zeros(sink + 1, np.int64), np.zeros(sink + 1, np.bool_)
    units = 0
    for v in range(sink):
        supply[v] = (units + lines.supply[v]) // step - units // step
        units += lines.supply[v]
    supply[sink] = -(units // step)
    first, node = np.zeros(arrivals + 1, np.int64), np.empty(len(costs) + arrivals, np.int32)
    cost, kept, slots = np.zeros(len(node), np.int64), 0, 0
    for k, is_kept in enumerate(_sample(lines, step)):
        if is_kept:
            back = lines.brings[lines.first[k]]
            node[slots] = sink if back == END else back
            supply[node[slots]] += 1
            for c in range(lines.first[k], lines.first[k + 1]):
                slots += 1
                node[slots], cost[slots], departs[lines.takes[c]] = lines.takes[c], costs[c], True
            kept, slots = kept + 1, slots + 1
            first[kept] = slots
    place, later = _merged(lines.later, departs, supply)
    merged_supply = np.zeros(len(later) + 1, np.int64)
    for v in range(sink + 1):
        merged_supply[place[v]] += supply[v]
    for s in range(slots):
        node[s] = place[node[s]]
    return Network(first[: kept + 1], node[:slots], cost[:slots], later, merged_supply), place


@kernel
def _sample(lines: Timelines, step: int) -> Array:
    """Which arrivals are kept: every `step`-th of those whose first offer is from one pool.

    On large days, that saves a quarter of the time over taking every `step`-th of all.
    """
    pool, turn = np.arange(len(lines.later)), np.arange(len(lines.later))
    for v, following in enumerate(lines.later):
        if following != END:
            pool[following] = pool[v]
    is_kept = np.zeros(len(lines.first) - 1, np.bool_)
    for k in range(len(is_kept)):
        if lines.first[k] < lines.first[k + 1]:
            own = pool[lines.takes[lines.first[k]]]
            is_kept[k], turn[own] = turn[own] % step == 0, turn[own] + 1
    return is_kept


@kernel
def _merged(later: Array, departs: Array, supply: Array) -> tuple[Array, Array]:
    """Each node's place in shorter time lines, and their `later`.

    A node stays apart only if units come to it, and an offer takes units from the one before it.
    """
    place, merged_later = np.full(len(supply), END, np.int32), np.full(len(later), END, np.int32)
    count = 0
    for v, following in enumerate(later):
        if place[v] == END:
            place[v], count = count, count + 1
        if following != END and departs[v] and supply[following]:
            place[following] = merged_later[place[v]] = count
            count += 1
        elif following != END:
            place[following] = place[v]
            departs[following] |= departs[v]
    place[-1] = count
    for v in range(count):
        if merged_later[v] == END:
            merged_later[v] = count
    return place, merged_later[:count]


@kernel
def lone_prices(network: Network) -> Array:
    """For each node, the least cost of a lone unit's way from there to the sink."""
    first, node, cost, later, supply = network
    price = np.zeros(len(supply), np.int64)
    for k in range(len(first) - 2, -1, -1):
        for s in range(first[k] + 1, first[k + 1]):
            serving, waiting = cost[s] + price[node[first[k]]], price[later[node[s]]]
            price[node[s]] = min(price[node[s]], min(serving, waiting))
    return price
