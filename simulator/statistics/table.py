"""The table of the independent estimator, and the kernels that read it."""

from typing import NamedTuple

import numpy as np
from numba import int64, uint64

from ..arrays import Array
from ..compiling.bisection import either, find
from ..compiling.kernels import kernel, leaf

CHUNK = 16  # rows are copied in whole chunks, which leaves no remainder loop to mispredict
ALMOST_ONE = 1 - 2.0**-26  # so that adding it to a degree never rounds up


class FractionTable(NamedTuple):
    """The fractions of each of the law's entries: a type within a distribution."""

    key: Array
    start: Array  # of each entry's fractions, or -1 if it was never sampled
    fractions: Array  # followed by a chunk of padding
    frequency: Array  # how often each entry came in a sample; for a rare one, its expectation
    solves: float  # that the row of a typical arrival rests on


# Some arrivals' types and blocks, and where each one's fractions are to stand. A named tuple would
# cost each call 2 µs more, which is a twentieth of a step.
Asked = tuple[Array, Array, Array]


@kernel
def locate(asked: Asked, type_count: int, keys: Array, start: Array) -> tuple[Array, bool]:
    """Where each row's fractions start in the table, and whether it has them all."""
    types, blocks, offsets = asked
    starts, whole = np.empty(len(types), np.int64), True
    for row in range(len(types)):
        source = _start(types[row], blocks[row], type_count, keys, start)
        starts[row] = max(source, 0)
        whole &= (source >= 0) | (offsets[row] == offsets[row + 1])
    return starts, whole


@kernel
def invert(sums: Array, starts: Array, offsets: Array, points: Array) -> Array:
    """How many of its row's running sums each point has passed, and what share of the next.

    A row's sums follow `sums[starts[row]]`, and one more item follows them. All rows take each
    step of a bisection together, so that none waits for another's memory.
    """
    places = np.empty(points.shape)
    found, stride = np.empty(len(starts), np.int64), 1
    for row in range(len(starts)):
        while 2 * stride <= offsets[row + 1] - offsets[row]:
            stride *= 2
    for column in range(points.shape[1]):
        step = stride
        for row in range(len(starts)):
            found[row] = 0
        while step:
            for row in range(len(starts)):
                k = min(found[row] + step, offsets[row + 1] - offsets[row])
                passed = sums[uint64(starts[row] + k)] <= points[row, column]
                found[row] = either(passed, k, found[row])
            step >>= 1
        for row in range(len(starts)):
            k, point = found[row], points[row, column]
            low = sums[uint64(starts[row] + k)] * either(k > 0, 1, 0)
            share = (point - low) / max(sums[uint64(starts[row] + k + 1)] - low, 1e-300)
            inside = either(k < offsets[row + 1] - offsets[row], 1, 0)
            places[row, column] = k + max(min(share, ALMOST_ONE), 0.0) * inside
    return places


@kernel
def look_up(
    asked: Asked, type_count: int, keys: Array, start: Array, table: Array
) -> tuple[Array, int]:
    """The fractions, and the last row that the table lacks, or -1. Such rows start with NaN."""
    types, blocks, offsets = asked
    fractions, missing = np.empty(offsets[-1] + CHUNK), -1
    for row in range(len(types)):
        at, degree = uint64(offsets[row]), uint64(offsets[row + 1] - offsets[row])
        source = _start(types[row], blocks[row], type_count, keys, start)
        if source >= 0:
            for k in range((degree + uint64(CHUNK - 1)) & ~uint64(CHUNK - 1)):
                fractions[at + k] = table[uint64(source) + k]
        elif degree:
            fractions[at], missing = np.nan, row
    return fractions[: offsets[-1]], missing


@leaf
def _start(type_: int, block: int, type_count: int, keys: Array, start: Array) -> int:
    if type_ < 0 or not len(keys):
        return -1
    entry = key = int64(block) * type_count + type_
    if entry >= len(keys) or keys[uint64(entry)] != key:
        entry = find(keys, int64(0), len(keys), key)
    return start[uint64(entry)] if keys[uint64(entry)] == key else -1


@kernel
def fill_alike(fractions: Array, asked: Asked, model: int, values: Array) -> int:
    """Give `values` to the rows like the row `model`. Returns another that lacks them, or -1."""
    (types, blocks, offsets), missing = asked, -1
    for row in range(len(types)):
        if types[row] == types[model] and blocks[row] == blocks[model]:
            for k in range(len(values)):
                fractions[offsets[row] + k] = values[k]
        elif offsets[row] < offsets[row + 1] and np.isnan(fractions[offsets[row]]):
            missing = row
    return missing


@kernel
def total_flow(table: FractionTable, types: Array, indptr: Array) -> Array:
    """For each edge, its fractions summed over the entries, whose types are `types`."""
    flow = np.zeros(indptr[-1])
    for entry in range(len(types)):
        first, start = indptr[types[entry]], table.start[entry]
        if start >= 0:
            for k in range(indptr[types[entry] + 1] - first):
                flow[first + k] += table.frequency[entry] * table.fractions[start + k]
    return flow


@kernel
def running_sums(table: FractionTable, types: Array, indptr: Array) -> Array:
    sums = table.fractions.copy()
    for entry in range(len(types)):
        start = table.start[entry]
        if start >= 0:
            for k in range(1, indptr[types[entry] + 1] - indptr[types[entry]]):
                sums[start + k] += sums[start + k - 1]
    return sums
