"""Small kernels that the policies share: an arrival's neighbors, and a weighted draw."""

import math
from functools import partial
from typing import Any

import numpy as np
from numba import int64, uint32, uint64
from scipy import sparse

from simulator import Array, Batch, Instance, kernel, uniform

LANES = 16
inlined = partial(kernel, forceinline=True, _nrt=False)  # for helpers that allocate nothing


def arrivals(batch: Batch) -> tuple[Array, Array, Array]:
    """The first three arguments of most kernels here."""
    return batch.types, batch.instance.indptr, batch.instance.indices


@inlined
def edges(indptr: Array, type_: int) -> range:
    """Where a type's neighbors stand in `indices`. The type -1 has none.

    The range is unsigned, like `at`, which spares each look-up the test for a negative index.
    """
    start, stop = (indptr[type_], indptr[type_ + 1]) if type_ >= 0 else (0, 0)
    return range(uint64(start), uint64(stop))


@inlined
def at(indices: Array, edge: int) -> int:
    return uint32(indices[edge])


@inlined
def padded(count: int) -> int:
    """A loop over whole vectors has no remainder to mispredict. `scratch` has room for it."""
    return uint64((count + LANES - 1) // LANES * LANES)


@inlined
def pick(running: Array, count: int, point: float) -> int:
    """How many of the running sums `running[:count]` are at most `point`."""
    below = 0
    for k in range(padded(count)):
        below += (running[k] <= point) & (int64(k) < count)
    return below


@inlined
def coin(rng: Array, b: int, log_chance: float) -> bool:
    """True with the chance e^log_chance, which two bounds mostly spare computing."""
    r, d = uniform(rng, b), log_chance
    return r < 1 + d * (1 + d * (0.5 + d / 6)) or (
        r * (1 - d * (1 - d / 2)) < 1 and r < math.exp(d)
    )


def copies(instance: Instance) -> Array:
    """The capacities, for `per_copy`: empty if all are 1."""
    return instance.capacities if instance.capacities.max() > 1 else instance.capacities[:0]


@inlined
def per_copy(amount: float, capacities: Array, u: int) -> float:
    return amount / capacities[u] if len(capacities) else float(amount)


@inlined
def running_odds(
    values: Array,
    start: int,
    neighbors: range,
    indices: Array,
    room: Array,
    b: int,
    capacities: Array,
    running: Array,
) -> tuple[int, float]:
    """Sum up `values[start:]`, each times its neighbor's free share. Gives the count and total."""
    count, total = 0, 0.0
    for edge in neighbors:
        u = at(indices, edge)
        total += values[uint64(start + count)] * per_copy(room[b, u], capacities, u)
        running[uint64(count)] = total
        count += 1
    return count, total


def scratch(instance: Instance, rows: int) -> Array:
    """Rows that can each hold a number for every neighbor of an arrival, and then some."""
    return np.zeros((rows, np.diff(instance.indptr).max() + 1 + LANES))


def type_matrix(instance: Instance, values: Array | None = None) -> Any:
    """Types × offline vertices, with a copy of `values` or else 1 on each edge."""
    data = np.ones(len(instance.indices)) if values is None else values
    shape = (len(instance.types), len(instance.offline))
    return sparse.csr_array((data, instance.indices, instance.indptr), shape, copy=True)


def expected_demand(instance: Instance) -> Array:
    """What each copy of a vertex would get if every arrival were spread over its neighbors."""
    matrix = type_matrix(instance)
    reach = matrix @ instance.capacities.astype(float)
    return matrix.T @ (instance.arrivals.rates / np.maximum(reach, 1))


def csr(matrix: Any) -> tuple[Array, Array, Array]:
    """A matrix's row starts, columns and values, unsigned, as kernels index fastest."""
    rows = matrix.tocsr()
    return rows.indptr.astype(np.uint64), rows.indices.astype(np.uint32), rows.data
