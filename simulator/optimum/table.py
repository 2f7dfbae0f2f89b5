"""The table of the independent estimator, and the kernels that read it."""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from ..arrays import Array
from ..kernels import kernel
from .resampling import find

CHUNK = 16  # rows are copied in whole chunks, which leaves no remainder loop to mispredict


class Table(NamedTuple):
    """The fractions of each of the law's entries: a type within a distribution."""

    key: Array
    start: Array  # of each entry's fractions, or -1 if it was never sampled
    fractions: Array  # followed by a chunk of padding
    frequency: Array  # how often each entry came in a sample; for a rare one, its expectation


@kernel
def look_up(
    types: Array,
    blocks: Array,
    offsets: Array,
    type_count: int,
    keys: Array,
    start: Array,
    table: Array,
) -> tuple[Array, int]:
    """The fractions, and the last row that the table lacks, or -1. Such rows start with NaN."""
    fractions, missing = np.empty(offsets[-1] + CHUNK), -1
    for row in range(len(types)):
        at, degree = uint64(offsets[row]), uint64(offsets[row + 1] - offsets[row])
        entry = key = int64(blocks[row]) * type_count + types[row]
        if degree and (entry >= len(keys) or keys[entry] != key):
            entry = find(keys, int64(0), len(keys), key)
        if degree and len(keys) and keys[entry] == key and start[entry] >= 0:
            source = uint64(start[entry])
            for k in range((degree + uint64(CHUNK - 1)) & ~uint64(CHUNK - 1)):
                fractions[at + k] = table[source + k]
        elif degree:
            fractions[at], missing = np.nan, row
    return fractions[: offsets[-1]], missing


@kernel
def fill_alike(
    fractions: Array, types: Array, blocks: Array, offsets: Array, model: int, values: Array
) -> int:
    """Give `values` to the rows like the row `model`. Returns another that lacks them, or -1."""
    missing = -1
    for row in range(len(types)):
        if types[row] == types[model] and blocks[row] == blocks[model]:
            for k in range(len(values)):
                fractions[offsets[row] + k] = values[k]
        elif offsets[row] < offsets[row + 1] and np.isnan(fractions[offsets[row]]):
            missing = row
    return missing


@kernel
def total_flow(table: Array, starts: Array, types: Array, expected: Array, indptr: Array) -> Array:
    flow = np.zeros(indptr[-1])
    for entry in range(len(types)):
        first, stop = indptr[types[entry]], indptr[types[entry] + 1]
        for k in range(stop - first if starts[entry] >= 0 else 0):
            flow[first + k] += expected[entry] * table[starts[entry] + k]
    return flow


@kernel
def running_sums(table: Array, starts: Array, types: Array, indptr: Array) -> Array:
    sums = table.copy()
    for entry in range(len(types)):
        degree = indptr[types[entry] + 1] - indptr[types[entry]] if starts[entry] >= 0 else 0
        for k in range(starts[entry] + 1, starts[entry] + degree):
            sums[k] += sums[k - 1]
    return sums
