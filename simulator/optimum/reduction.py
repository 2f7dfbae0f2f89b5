"""The graph that the solvers see, with twins merged.

Types with the same edges form a *kind*. Offline vertices with the same edges and weight form a
*pool*, whose size is the sum of their capacities or budgets. What the optimum gives a kind or a
pool is shared evenly among its arrivals or its copies. So twins are treated exactly alike, and a
vertex of capacity k is the very same problem as k copies of it.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse

from ..arrays import Array
from ..compiling.kernels import kernel
from ..model.instance import Instance
from ..model.objective import edge_gains, edge_uses
from ..model.streams import scramble


@dataclass(frozen=True)
class Reduction:
    """The merged graph, and the way back to the instance.

    Types with no edge have the kind `kinds`, and such vertices the pool `pools`: one past the last.
    """

    kinds: int
    pools: int
    first: Array  # kind k's edges are first[k]:first[k + 1]
    pool: Array  # of each edge, rising within a kind
    gain: Array  # what an arrival earns along each edge
    use: Array  # and how much of the pool it takes
    size: Array  # of each pool
    weight: Array
    expected: Array  # each kind's arrivals; a solver may use it for speed, but not for ties
    kind_of: Array  # each type
    pool_of: Array  # each offline vertex
    share: Array  # each offline vertex's part of its pool
    edge_rank: Array  # for each edge of the instance, its pool's place among its kind's
    edge_share: Array  # and its vertex's part of that pool

    def kinds_of(self, types: Array) -> Array:
        """The kind of each of these types, among which -1 has no edge."""
        return self._kind_or_none.take(types)

    @cached_property
    def _kind_or_none(self) -> Array:
        return np.append(self.kind_of, np.int32(self.kinds))


def reduce(instance: Instance) -> Reduction:
    """Merge the twins of an instance."""
    graph = instance.graph
    shape = (len(instance.types), len(instance.offline))
    gains, uses = edge_gains(graph), edge_uses(graph)
    marks = np.zeros(len(gains), np.uint64)
    if len(graph.values):  # a bid that can never be paid is as good as none
        uses = np.where(graph.refuses & (uses > graph.sizes[graph.indices]), 0.0, uses)
        marks = (uses if graph.budgeted else graph.values).view(np.uint64).copy()
    numbered = np.arange(1, len(gains) + 1, dtype=np.int32)
    full = sparse.csr_array((numbered, instance.indices, instance.indptr), shape)
    kind_of, a_type = _twins(full, marks, np.zeros(shape[0]))
    pool_of, a_vertex = _twins(full.T.tocsr(), marks, graph.weights)
    kinds, pools = len(a_type), len(a_vertex)
    merged = full[a_type][:, a_vertex]
    merged.sort_indices()
    size = np.bincount(pool_of, graph.sizes, pools + 1)
    share = np.divide(graph.sizes, size[pool_of], np.zeros(shape[1]), where=graph.sizes > 0)

    edge_kind = kind_of[instance.edge_types].astype(np.int64)
    keys = np.repeat(np.arange(kinds), np.diff(merged.indptr)) * pools + merged.indices
    place = np.searchsorted(keys, edge_kind * pools + pool_of[instance.indices])
    return Reduction(
        kinds=kinds,
        pools=pools,
        first=merged.indptr.astype(np.int64),
        pool=merged.indices.astype(np.int32),
        gain=gains[merged.data - 1],
        use=uses[merged.data - 1],
        size=size[:pools],
        weight=graph.weights[a_vertex],
        expected=np.bincount(kind_of, instance.arrivals.rates, kinds + 1)[:kinds],
        kind_of=kind_of,
        pool_of=pool_of,
        share=share,
        edge_rank=(place - merged.indptr[edge_kind]).astype(np.int32),
        edge_share=share[instance.indices],
    )


def _twins(matrix: Any, marks: Array, weights: Array) -> tuple[Array, Array]:
    """Each row's class, and one row of each class. The matrix holds its edges' numbers, from 1."""
    rows = np.flatnonzero(np.diff(matrix.indptr))
    salts = np.random.default_rng(0).integers(2**64, size=(matrix.shape[1], 2), dtype="u8")
    columns = matrix.indices.astype(np.int32)
    hashes = _hashes(matrix.indptr.astype(np.int64), columns, marks[matrix.data - 1], salts)
    keys = [weights[rows], *hashes[rows].T]
    order = np.lexsort(keys)
    fresh = np.ones(len(rows), dtype=bool)
    fresh[1:] = np.any([key[order][1:] != key[order][:-1] for key in keys], axis=0)
    members = rows[order][fresh]  # the lowest row of each class, since the sort is stable
    class_of = np.full(matrix.shape[0], len(members), np.int32)
    class_of[rows[order]] = np.argsort(np.argsort(members))[np.cumsum(fresh) - 1]
    return class_of, np.sort(members)


@kernel
def _hashes(first: Array, columns: Array, marks: Array, salts: Array) -> Array:
    """128 bits for each row, from its columns and their marks."""
    hashes = np.zeros((len(first) - 1, 2), np.uint64)
    for row in range(len(hashes)):
        for k in range(first[row], first[row + 1]):
            for half in range(2):
                hashes[row, half] += scramble(salts[columns[k], half] ^ marks[k])
    return hashes
