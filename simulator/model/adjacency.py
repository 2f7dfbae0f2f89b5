"""From a list of edges to CSR arrays, for many edges by a radix sort that stays in the cache."""

import numpy as np
from numba import int64, uint32, uint64

from ..arrays import Array
from ..compiling.bisection import find
from ..compiling.kernels import kernel, leaf

BUCKET_BITS, DIGIT_BITS = 8, 9
DIGIT = 2**DIGIT_BITS - 1
FEW_EDGES = (
    200_000  # NumPy sorts these in less time than the kernel takes to load, let alone compile
)


def adjacency(rows: Array, columns: Array, types: int, offline: int) -> tuple[Array, Array]:
    """Each type's distinct neighbors, rising. The indices must be 32-bit, and in range."""
    if len(rows) < FEW_EDGES:
        keys = np.unique(rows.astype(np.int64) * offline + columns)
        return keys.searchsorted(np.arange(types + 1) * offline), (keys % offline).astype(np.int32)
    return _adjacency(rows, columns, types, types.bit_length(), offline.bit_length())


@kernel
def lay_out(
    indptr: Array, indices: Array, rows: Array, columns: Array, values: Array
) -> tuple[Array, int, float]:
    """The edges' values in the order of `indices`.

    Also the first edge that repeats another with a different value, or -1, and that other value.
    """
    laid_out = np.full(len(indices), np.nan)
    for k in range(len(rows)):
        edge = find(indices, indptr[rows[k]], indptr[rows[k] + 1], columns[k])
        if not np.isnan(laid_out[edge]) and laid_out[edge] != values[k]:
            return laid_out, k, laid_out[edge]
        laid_out[edge] = values[k]
    return laid_out, -1, 0.0


@kernel
def _adjacency(
    rows: Array, columns: Array, types: int, row_bits: int, column_bits: int
) -> tuple[Array, Array]:
    """Deal the edges into buckets of neighboring rows, and sort each bucket by its low bits."""
    low_bits = max(row_bits - BUCKET_BITS, 0)
    ends = np.zeros(2**BUCKET_BITS + 1, np.int64)
    for row in rows:
        ends[uint32(row >> low_bits) + 1] += 1
    spare = np.empty(ends.max(), np.int64)
    ends = np.cumsum(ends)
    keys = np.empty(len(rows), np.int64)
    for edge in range(len(rows)):
        bucket = uint32(rows[edge] >> low_bits)
        keys[uint64(ends[bucket])] = int64(rows[edge]) << column_bits | columns[edge]
        ends[bucket] += 1
    indptr, indices = np.zeros(types + 1, np.int64), np.empty(len(rows), np.int32)
    places, count, start = np.empty(2**DIGIT_BITS + 1, np.int64), 0, 0
    for end in ends[:-1]:
        these, other = keys[start:end], spare[: end - start]
        if len(these) > 1:
            for shift in range(0, low_bits + column_bits, DIGIT_BITS):
                _sort_by_digit(these, other, shift, places)
                these, other = other, these
        for k in range(len(these)):
            if not k or these[k] != these[k - 1]:
                indices[count] = these[k] & (1 << column_bits) - 1
                count += 1
                indptr[uint64(these[k] >> column_bits) + uint64(1)] = count
        start = end
    for row in range(types):
        indptr[row + 1] = max(indptr[row + 1], indptr[row])
    return indptr, indices[:count]


@leaf
def _sort_by_digit(keys: Array, into: Array, shift: int, places: Array) -> None:
    for digit in range(len(places)):
        places[digit] = 0
    for k in range(len(keys)):
        places[(keys[k] >> shift & DIGIT) + 1] += 1
    for digit in range(1, len(places)):
        places[digit] += places[digit - 1]
    for k in range(len(keys)):
        digit = keys[k] >> shift & DIGIT
        into[uint64(places[digit])] = keys[k]
        places[digit] += 1
