"""Copying one realized graph into a network, so that its ties fall fairly.

The search for the best flow is deterministic, so fairness comes from the copy. The kinds stand in
random order, and so do the pools, and a kind's edges of equal gain. Pools that this graph cannot
tell apart become one node. So no index has a say, and nor does a kind that did not arrive.

Gains become whole numbers of 14 or 15 digits, so their sums are exact. The unit is a power of ten
over 63, which keeps decimals, thirds and sevenths whole: 0.1 + 0.2 ties with 0.3.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import int64, uint32

from ...arrays import Array
from ...compiling.kernels import leaf
from ...model.streams import uniform
from .network import Network, Side


class KindEdges(NamedTuple):
    """Each kind's edges of positive gain, the largest gain first."""

    first: Array
    pool: Array
    gain: Array
    tie: Array  # the first edge of the same kind with the same gain
    salt: Array  # a random number for each such run of edges
    size: Array  # of each pool


class Names(NamedTuple):
    """The way between nodes and the instance, and what is noted while a graph is copied."""

    label: Array  # a node's kind or pool
    twin: Array  # the next pool's node whose flow this node carries, or 0
    node_of: Array  # each pool's node, or 0 if it has none
    stop: Array  # where a kind's useful edges end, or a pool's degree
    digest: Array  # a hash of a pool's edges and their gains
    table: Array  # pools' nodes by their digest, with open addressing


def empty_names(pools: int, nodes: int) -> Names:
    return Names(
        label=np.empty(nodes, np.uint32),
        twin=np.empty(nodes, np.uint32),
        node_of=np.zeros(pools, np.uint32),
        stop=np.empty(nodes, np.uint32),
        digest=np.empty(nodes, np.uint64),
        table=np.empty(4 * nodes + 1, np.uint32),
    )


@leaf
def add_kinds(kinds: Array, counts: Array, names: Names, net: Network, rng: Array) -> Side:
    """Make the kinds the left nodes, in random order."""
    for node in range(len(kinds)):
        other = int(uniform(rng, 0) * (node + 1))
        names.label[node], net.size[node] = names.label[other], net.size[other]
        names.label[other], net.size[other] = kinds[node], counts[node]
        net.order[node] = node
    return Side(int64(0), len(kinds))


@leaf
def add_pools(rows: KindEdges, names: Names, net: Network, left: Side, rng: Array) -> Side:
    """Give a right node, with a random turn, to each pool that a kind may use.

    A kind has no use for an edge if its better edges have room for all the arrivals.
    """
    arrivals, nodes = 0, left.high
    for node in range(left.high):
        arrivals += net.size[node]
    for node in range(left.high):
        kind, room = names.label[node], 0
        names.stop[node] = rows.first[kind + 1]
        for edge in range(rows.first[kind], rows.first[kind + 1]):
            if room >= arrivals and rows.tie[edge] == edge:
                names.stop[node] = edge
                break
            pool = rows.pool[edge]
            room += rows.size[pool]
            own = names.node_of[pool]
            if not own:
                own = names.node_of[pool] = uint32(nodes)
                names.label[own], net.size[own] = pool, rows.size[pool]
                names.stop[own], names.digest[own], names.twin[own] = 0, 0, 0
                nodes += 1
                turn = left.high + int(uniform(rng, 0) * (nodes - left.high))
                net.order[own] = net.order[turn]
                net.order[turn] = own
            names.stop[own] += 1
            names.digest[own] += rows.salt[edge]
    return Side(left.high, nodes)


@leaf
def merge_twins(names: Names, net: Network, right: Side) -> None:
    """Fold each pool into the first with the same digest, which leaves its own node bare."""
    mask = 0
    while mask < 2 * (right.high - right.low):
        mask = 2 * mask + 1
    for k in range(mask + 1):
        names.table[k] = 0
    for node in range(right.low, right.high):
        slot = int64(names.digest[node]) & mask
        while names.table[slot] and names.digest[names.table[slot]] != names.digest[node]:
            slot = (slot + 1) & mask
        first = names.table[slot]
        if first:
            net.size[first] += net.size[node]
            names.twin[node], names.twin[first] = names.twin[first], node
            names.node_of[names.label[node]], names.stop[node] = 0, 0
        else:
            names.table[slot] = node


@leaf
def add_edges(rows: KindEdges, names: Names, net: Network, right: Side, rng: Array) -> None:
    """Copy each kind's useful edges, with their gains as whole numbers."""
    places, top = 0, 0.0
    for node in range(right.low, right.high):
        places += names.stop[node]
    for node in range(right.low, right.high):
        net.first[node] = places
        places += names.stop[node]
    net.first[right.high] = places
    for node in range(right.low):
        top = max(top, rows.gain[rows.first[names.label[node]]])
    lift = 1e200 if top < 1e-200 else 1.0  # or the scale would overflow
    scale = 63 * 10.0 ** math.floor(15 - math.log10(63 * top * lift))
    edge = tie = uint32(0)
    for node in range(right.low):
        net.first[node] = edge
        for k in range(rows.first[names.label[node]], names.stop[node]):
            if rows.tie[k] == k:
                tie = edge
            pool = names.node_of[rows.pool[k]]
            if pool:
                net.ends[edge], net.edge[edge] = node ^ pool, edge
                net.gain[edge] = max(int64(rows.gain[k] * lift * scale + 0.5), 1)
                if tie < edge:
                    other = uint32(tie + int(uniform(rng, 0) * (int64(edge - tie) + 1)))
                    net.edge[edge], net.edge[other] = net.edge[other], edge
                edge = uint32(edge + 1)
