"""Policies that follow a maximum flow on the expected graph. They ignore weights.

Each type is split into copies of unit rate, and an arrival is a uniform one of them.
"""

from typing import ClassVar

import numpy as np
from scipy import sparse

from simulator import Array, Batch, BatchPolicy, InputError, Instance, Statistics, kernel, uniform

BLUE, RED = 0, 1


class Suggested(BatchPolicy):
    """`slots[c]` are the offline copies suggested to the type copy c, or -1."""

    per_vertex: ClassVar[int]
    per_edge: ClassVar[int]

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        rates = instance.arrivals.rates
        whole = np.rint(rates).astype(np.int64)
        for i in np.flatnonzero((np.abs(rates - whole) > 1e-6) & (np.diff(instance.indptr) > 0))[
            :1
        ]:
            raise InputError(
                f"it needs whole-number rates, and type {instance.types[i]!r} is expected "
                f"{rates[i]:.6g} times; two-choice works with any rates"
            )
        self.first = np.append(0, np.cumsum(whole))
        left, right, self.vertex = _units(instance, whole, self.per_vertex, self.per_edge)
        self.slots = np.full((self.first[-1], self.per_vertex), -1, np.int64)
        self.slots[left, self.place(left, right)] = right

    def place(self, left: Array, right: Array) -> Array:
        """The slot of each unit of flow."""
        raise NotImplementedError

    def start(self, batch: Batch) -> None:
        self.taken = np.zeros((batch.size, len(self.vertex)), bool)
        self.seen = np.zeros((batch.size, len(self.slots)), np.uint8)

    def _inputs(self, batch: Batch) -> tuple[Array, Array, Array, Array, Array, Array, Array]:
        return batch.types, self.first, self.slots, self.vertex, self.taken, batch.room, batch.rng


class TwoSuggested(Suggested):
    """A type's first arrival tries its blue edge, and its second its red one.

    Feldman, Mehta, Mirrokni and Muthukrishnan (2009). The edges are the paths and cycles of a
    maximum flow with capacity 2 on vertices and 1 on edges. The proof is asymptotic, so no
    guarantee is claimed.
    """

    per_vertex, per_edge = 2, 1

    def place(self, left: Array, right: Array) -> Array:
        return colors(left.tolist(), right.tolist())

    def choose(self, batch: Batch) -> Array:
        return _in_turn(*self._inputs(batch), self.seen)


class JailletLu(Suggested):
    """Try the type's neighbors in a random order, weighted by a flow in thirds.

    Jaillet and Lu (2014). The flow has capacity 3 on vertices and 2 on edges. The proof also needs
    some 4-cycles removed from it; they are not, so no guarantee is claimed.
    """

    per_vertex, per_edge = 3, 2

    def place(self, left: Array, right: Array) -> Array:
        return _ranks(left)

    def choose(self, batch: Batch) -> Array:
        return _at_random(*self._inputs(batch))


def _ranks(groups: Array) -> Array:
    """How many earlier items are in each item's group."""
    order = np.argsort(groups, kind="stable")
    ranks = np.empty_like(order)
    ranks[order] = np.arange(len(groups)) - np.searchsorted(groups[order], groups[order])
    return ranks


def _units(instance: Instance, rates: Array, per_vertex: int, per_edge: int) -> tuple[Array, ...]:
    """A maximum flow: each unit's type copy and offline copy, and each offline copy's vertex."""
    from scipy.sparse.csgraph import maximum_flow

    types, offline = len(rates), len(instance.offline)
    sizes = np.minimum(instance.capacities, per_vertex * max(rates.sum(), 1))
    rows = np.repeat(np.arange(types), np.diff(instance.indptr))
    source, sink = types + offline, types + offline + 1
    tails = np.concatenate([np.full(types, source), rows, types + np.arange(offline)])
    heads = np.concatenate([np.arange(types), types + instance.indices, np.full(offline, sink)])
    limits = [
        per_vertex * rates,
        per_edge * rates[rows] * sizes[instance.indices],
        per_vertex * sizes,
    ]
    network = sparse.csr_array(
        (
            np.concatenate(limits).clip(max=2**30).astype("i4"),
            (tails.astype("i4"), heads.astype("i4")),
        ),
        shape=(sink + 1, sink + 1),
    )
    flow = maximum_flow(network, source, sink).flow[:types, types:source].tocoo()
    edge = np.repeat(np.arange(flow.nnz), flow.data)
    i, u = flow.row[edge].astype(np.int64), flow.col[edge].astype(np.int64)
    # Both sides deal their units out to their copies in turn. Sorting an edge's offline copies then
    # keeps any pair of copies within its own capacity.
    left = np.append(0, np.cumsum(rates))[i] + _ranks(i) % rates[i]
    copy = _ranks(u) % sizes[u]
    names, right = np.unique((u << 32) + copy[np.lexsort((copy, edge))], return_inverse=True)
    return left, right, names >> 32


def colors(left: list[int], right: list[int]) -> Array:
    """Color the paths and cycles that these edges form, so that no type has a color twice."""
    ends = [((0, a), (1, b)) for a, b in zip(left, right, strict=True)]
    touching: dict[tuple[int, int], list[int]] = {}
    for edge, pair in enumerate(ends):
        for node in pair:
            touching.setdefault(node, []).append(edge)
    color = np.full(len(ends), -1)
    for start in sorted(touching, key=lambda node: len(touching[node])):  # path ends come first
        node = start
        walk: list[int] = []
        while fresh := [edge for edge in touching[node] if color[edge] < 0]:
            color[fresh[0]] = len(walk) % 2
            walk.append(fresh[0])
            node = ends[fresh[0]][1 - node[0]]
        if (
            walk and node != start and node[0] == start[0] == 0
        ):  # between types: blue, blue, red ...
            color[walk[1:]] = RED - color[walk[1:]]
    return color


@kernel
def _in_turn(
    types: Array,
    first: Array,
    slots: Array,
    vertex: Array,
    taken: Array,
    room: Array,
    rng: Array,
    seen: Array,
) -> Array:
    choices = np.full(len(types), -1, np.int32)
    for b in range(len(types)):
        own = _type_copy(first, types[b], uniform(rng, b))
        if own >= 0 and seen[b, own] < 2:
            copy = slots[own, seen[b, own]]
            seen[b, own] += 1
            if copy >= 0 and not taken[b, copy] and room[b, vertex[copy]]:
                taken[b, copy], choices[b] = True, vertex[copy]
    return choices


@kernel
def _at_random(
    types: Array, first: Array, slots: Array, vertex: Array, taken: Array, room: Array, rng: Array
) -> Array:
    choices = np.full(len(types), -1, np.int32)
    for b in range(len(types)):
        own = _type_copy(first, types[b], uniform(rng, b))
        free, chosen = 0, -1
        for slot in range(
            3 if own >= 0 else 0
        ):  # the first free of a random order is a uniform one
            copy = slots[own, slot]
            if copy >= 0 and not taken[b, copy] and room[b, vertex[copy]]:
                free += 1
                chosen = copy if uniform(rng, b) * free < 1 else chosen
        if free:
            taken[b, chosen], choices[b] = True, vertex[chosen]
    return choices


@kernel
def _type_copy(first: Array, type_: int, r: float) -> int:
    if type_ < 0 or first[type_] == first[type_ + 1]:
        return -1
    return first[type_] + int(r * (first[type_ + 1] - first[type_]))
