"""The graph that the solver sees, with twins merged.

Types with the same neighbors form a *kind*. Offline vertices with the same neighbors and weight
form a *pool*, whose capacity is their sum. What the optimum gives a kind or a pool is shared evenly
among its arrivals or its copies. So twins are treated exactly alike, and a vertex of capacity k is
the very same problem as k copies of it.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from ..arrays import Array
from ..model.instance import Instance


class Graph(NamedTuple):
    """The solver's input. It adds *left* vertices in order, and matches them to *right* ones.

    Unweighted, the left side is the kinds in rising degree. Weighted, it is the pools from heavy to
    light. Components are contiguous. A left vertex's neighbors stand twice: as a list, and as the
    non-zero 64-bit words of a bitset.
    """

    weighted: bool
    capacity: Array  # of each pool
    tie_end: Array  # where the run of left vertices that tie with this one ends
    key: Array  # what the left vertices are ordered by: the copies that they see, or their weight
    first: Array
    neighbor: Array
    first_word: Array
    word: Array
    bits: Array
    right_degree: Array
    roomy: Array  # a bitset of the pools that have more than one copy; empty if weighted
    most_room: int


@dataclass(frozen=True)
class Reduction:
    """A `Graph`, and the way back to the instance.

    Types with no edge have the kind `kinds`, and such vertices the pool `pools`: one past the last.
    """

    graph: Graph
    kinds: int
    pools: int
    kind_of: Array
    pool_of: Array
    first: Array  # kind k's pools are pool[first[k]:first[k + 1]], rising
    pool: Array
    span: Array  # for each kind, the left vertices of its component
    edge_rank: Array  # for each edge of the instance, its pool's place among its kind's
    edge_share: Array  # and its vertex's share of that pool


def reduce(instance: Instance) -> Reduction:
    """Merge the twins of an instance, and number what is left for the solver."""
    shape = (len(instance.types), len(instance.offline))
    ones = np.ones(len(instance.indices), dtype=bool)
    full = sparse.csr_array((ones, instance.indices, instance.indptr), shape)
    kind_of, a_type = _twins(full, np.zeros(shape[0]))
    pool_of, a_vertex = _twins(full.T.tocsr(), instance.weights)
    kinds, pools = len(a_type), len(a_vertex)
    merged = full[a_type][:, a_vertex]
    capacity = np.bincount(pool_of, instance.capacities, pools + 1).astype(np.int64)[:pools]
    weight = instance.weights[a_vertex]
    weighted = bool(pools and weight.min() != weight.max())

    both = sparse.block_array([[None, merged], [merged.T, None]])
    component = connected_components(both, directed=False)[1]
    kind_part, pool_part = component[:kinds], component[kinds:]
    degree = merged.astype(np.int64) @ capacity
    # The right side's order changes no probability. Popular vertices side by side share words.
    if weighted:
        kind_order = np.lexsort((-np.diff(merged.indptr), kind_part))
        pool_order = np.lexsort((-weight, pool_part))
        part, key = pool_part[pool_order], weight[pool_order]
    else:
        kind_order = np.lexsort((degree, kind_part))
        pool_order = np.lexsort((-np.bincount(merged.indices), pool_part, capacity > 1))
        part, key = kind_part[kind_order], degree[kind_order]
    merged = merged[kind_order][:, pool_order]
    merged.sort_indices()
    kind_of = np.append(np.argsort(kind_order), kinds)[kind_of].astype(np.int32)
    pool_of = np.append(np.argsort(pool_order), pools)[pool_of].astype(np.int32)
    capacity = capacity[pool_order]

    edge_kind = np.repeat(kind_of, np.diff(instance.indptr)).astype(np.int64)
    edge_pool = pool_of[instance.indices]
    place = np.searchsorted(_rows(merged) * pools + merged.indices, edge_kind * pools + edge_pool)
    return Reduction(
        graph=_graph(merged.T.tocsr() if weighted else merged, weighted, capacity, part, key),
        kinds=kinds,
        pools=pools,
        kind_of=kind_of,
        pool_of=pool_of,
        first=merged.indptr.astype(np.int64),
        pool=merged.indices.astype(np.int32),
        span=np.column_stack(
            [np.searchsorted(part, kind_part[kind_order], side) for side in ("left", "right")]
        ),
        edge_rank=(place - merged.indptr[edge_kind]).astype(np.int32),
        edge_share=instance.capacities[instance.indices] / capacity[edge_pool],
    )


def _rows(matrix: Any) -> Array:
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int64), np.diff(matrix.indptr))


def _twins(matrix: Any, weights: Array) -> tuple[Array, Array]:
    """Each row's class, and one row of each class. Rows are compared by a 128-bit hash."""
    rows = np.flatnonzero(np.diff(matrix.indptr))
    keys = [weights[rows]]
    for salt in np.random.default_rng(0).integers(2**64, size=(2, matrix.shape[1]), dtype="u8"):
        keys.append(np.add.reduceat(salt[matrix.indices], matrix.indptr[rows]))
    order = np.lexsort(keys)
    fresh = np.ones(len(rows), dtype=bool)
    fresh[1:] = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
    members = rows[order][fresh]  # the lowest row of each class, since the sort is stable
    class_of = np.full(matrix.shape[0], len(members))
    class_of[rows[order]] = np.argsort(np.argsort(members))[np.cumsum(fresh) - 1]
    return class_of, np.sort(members)


def _graph(left: Any, weighted: bool, capacity: Array, part: Array, key: Array) -> Graph:
    left.sort_indices()
    lefts, rights = left.shape
    words = rights // 64 + 1
    cell = _rows(left) * words + left.indices // 64
    starts = np.flatnonzero(np.diff(cell, prepend=-1))
    bit = np.uint64(1) << (left.indices % 64).astype(np.uint64)
    ends = np.append(np.flatnonzero((np.diff(part) != 0) | (np.diff(key) != 0)) + 1, lefts)
    roomy = np.zeros(words * 64, dtype=bool)
    if not weighted:
        roomy[:rights] = capacity > 1
    return Graph(
        weighted=weighted,
        capacity=capacity,
        tie_end=np.repeat(ends, np.diff(ends, prepend=0)).astype(np.int32),
        key=key.astype(np.float64),
        first=left.indptr.astype(np.uint32),
        neighbor=left.indices.astype(np.uint32),
        first_word=np.searchsorted(starts, left.indptr).astype(np.uint32),
        word=(cell[starts] % words).astype(np.uint32),
        bits=np.bitwise_or.reduceat(bit, starts),
        right_degree=np.bincount(left.indices, minlength=rights).astype(np.int64),
        roomy=np.packbits(roomy, bitorder="little").view("<u8").astype(np.uint64),
        most_room=int(capacity.max(initial=1)),
    )
