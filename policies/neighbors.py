"""Small kernels that the policies share: an arrival's neighbors, and a weighted draw."""

from typing import Any

import numpy as np
from numba import uint32, uint64
from scipy import sparse

from simulator import Array, Batch, Instance, kernel


def arrivals(batch: Batch) -> tuple[Array, Array, Array]:
    """The first three arguments of most kernels here."""
    return batch.types, batch.instance.indptr, batch.instance.indices


@kernel
def edges(indptr: Array, type_: int) -> range:
    """Where a type's neighbors stand in `indices`. The type -1 has none.

    The range is unsigned, like `at`, which spares each look-up the test for a negative index.
    """
    start, stop = (indptr[type_], indptr[type_ + 1]) if type_ >= 0 else (0, 0)
    return range(uint64(start), uint64(stop))


@kernel
def at(indices: Array, edge: int) -> int:
    return uint32(indices[edge])  # type: ignore[return-value]


@kernel
def pick(odds: Array, count: int, total: float, r: float) -> int:
    """The place that the uniform `r` picks in `odds[:count]`, which sum to `total`; -1 if that is 0."""
    rest, last = r * total, -1
    for k in range(count):
        if odds[k] > 0:
            last = k
            rest -= odds[k]
            if rest < 0:
                break
    return last


def widest(instance: Instance) -> int:
    """The most neighbors that a type has."""
    return int(np.diff(instance.indptr).max())


def type_matrix(instance: Instance, values: Array | None = None) -> Any:
    """Types × offline vertices, with a copy of `values` or else 1 on each edge."""
    data = np.ones(len(instance.indices)) if values is None else values
    shape = (len(instance.types), len(instance.offline))
    return sparse.csr_array((data, instance.indices, instance.indptr), shape, copy=True)


def csr(matrix: Any) -> tuple[Array, Array, Array]:
    """A matrix's row starts, columns and values, in the unsigned types that kernels index fastest."""
    rows = matrix.tocsr()
    return rows.indptr.astype(np.uint64), rows.indices.astype(np.uint32), rows.data
