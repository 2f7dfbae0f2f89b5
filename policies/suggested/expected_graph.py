"""The expected graph: each type as copies that arrive once each, and each vertex as unit copies.

Flows are found between whole types and vertices, and only then dealt out to their copies, so the
work does not grow with rate × capacity.
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from simulator import Array, InputError, Instance

LARGEST = 2**30  # SciPy's flows have 32 bits
LONGEST_LIST = 4  # no policy suggests more offline copies to one type copy


class Units(NamedTuple):
    """Units of flow, each from a type copy to an offline copy.

    Type copies are counted through all types. An offline copy is named by `offline_copy`.
    """

    left: Array
    right: Array


def offline_copy(vertex: Array, number: Array) -> Array:
    """The name of a vertex's copy: the vertex in the high 32 bits, and a number in the low."""
    return (vertex.astype(np.int64) << 32) + number


def ranks(groups: Array) -> Array:
    """How many earlier items are in each item's group."""
    order = np.argsort(groups, kind="stable")
    earlier = np.empty_like(order)
    earlier[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return earlier


class ExpectedGraph:
    """Whole-number flows on an instance, with a number for each edge.

    `copies` counts the copies of each node: the types, and then the offline vertices. Raises
    `InputError` unless each type that has an edge is expected a whole number of times.
    """

    def __init__(self, instance: Instance) -> None:
        rates, degrees = instance.arrivals.rates, np.diff(instance.indptr)
        self.rates = np.rint(rates).astype(np.int64)
        uneven = np.flatnonzero((np.abs(rates - self.rates) > 1e-6) & (degrees > 0))
        if len(uneven):
            raise InputError(
                f"it needs whole-number rates, and type {instance.types[uneven[0]]!r} is expected "
                f"{rates[uneven[0]]:.6g} times; two-choice works with any rates"
            )
        reachable = LONGEST_LIST * max(int(self.rates.sum()), 1)
        self.sizes = np.minimum(instance.capacities, reachable).astype(np.int64)
        self.copies = np.append(self.rates, self.sizes)
        self.is_type = np.arange(len(self.copies)) < len(rates)
        self.first_copy = np.append(0, np.cumsum(self.rates))
        self.edge_type = np.repeat(np.arange(len(rates)), degrees)
        self.edge_vertex = instance.indices
        self.pairs = self.rates[self.edge_type] * self.sizes[self.edge_vertex]
        """How many pairs of copies each edge joins."""

    def through(self, flow: Array) -> Array:
        """How much of the flow passes each node."""
        ends = np.append(self.edge_type, len(self.rates) + self.edge_vertex)
        return np.bincount(ends, np.tile(flow, 2), len(self.copies))

    def maximum_flow(self, per_copy: int, limits: Array) -> Array:
        """A largest flow with `per_copy` at most through each copy, and `limits` on the edges."""
        supply = np.where(self.is_type, per_copy, -per_copy) * self.copies
        return self.rerouted(np.zeros_like(limits), limits, supply)

    def rerouted(self, flow: Array, limits: Array, supply: Array) -> Array:
        """The flow, after as much as possible is pushed from nodes with supply to those without.

        A node sends up to its `supply` if that is positive, and else takes up to its negative. A
        push goes along an edge up to its limit, or backward by taking flow off it.
        """
        from scipy.sparse.csgraph import maximum_flow

        if not len(flow):
            return flow
        nodes, source, sink = np.arange(len(supply)), len(supply), len(supply) + 1
        types, vertices = self.edge_type, len(self.rates) + self.edge_vertex
        tails = np.concatenate([types, vertices, np.full(len(nodes), source), nodes])
        heads = np.concatenate([vertices, types, nodes, np.full(len(nodes), sink)])
        room = np.concatenate([limits - flow, flow, supply, -supply]).clip(0, LARGEST)
        arcs = room > 0
        network = sparse.csr_array(
            (room[arcs].astype("i4"), (tails[arcs].astype("i4"), heads[arcs].astype("i4"))),
            shape=(sink + 1, sink + 1),
        )
        pushed = sparse.csr_array(maximum_flow(network, source, sink).flow)
        return flow + np.ravel(pushed[types, vertices])

    def dealt(self, flow: Array) -> Units:
        """The flow's units, spread as evenly as can be over the copies and the pairs of copies.

        Both sides deal their units out to their copies in turn. Sorting an edge's offline copies
        then keeps the same two copies from meeting more often than they must.
        """
        edge = np.repeat(np.arange(len(flow)), flow)
        i, u = self.edge_type[edge], self.edge_vertex[edge]
        number = ranks(u).astype(np.int64) % self.sizes[u]
        return Units(
            self.first_copy[i] + ranks(i) % self.rates[i],
            offline_copy(u, number[np.lexsort((number, edge))]),
        )
