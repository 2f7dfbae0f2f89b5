"""Drawing types from the law of the arrivals, by Walker's alias method."""

import math
from typing import NamedTuple

import numpy as np
from numba import uint64

from ..arrays import Array
from ..compiling.kernels import kernel, leaf
from .arrivals import ROUNDING, Arrivals
from .streams import nth


class Sampler(NamedTuple):
    """Block d has the columns `first[d]:first[d + 1]`, each with two labels to choose between."""

    first: Array
    threshold: Array
    labels: Array


class Law(NamedTuple):
    """The law of the arrivals, for kernels. `rate` is 0 unless they are Poisson."""

    sampler: Sampler
    counts: Array
    total: int
    rate: float


def labelled(law: Arrivals, labels: Array, no_edge: int = -1) -> Law:
    """The law that gives `labels[e]` for the entry e, and `no_edge` for the remainder."""
    sampler = Sampler(*_tables(law.indptr, law.probabilities, labels.astype(np.int32), no_edge))
    rate = law.total if law.is_poisson else 0.0
    return Law(sampler, law.counts.astype(np.int64), int(law.total), rate)


@kernel
def _tables(
    indptr: Array, probabilities: Array, names: Array, no_edge: int
) -> tuple[Array, Array, Array]:
    """An alias table for each block, by Vose's method.

    A draw picks a column evenly, and takes its first label if a second number is below the
    threshold.
    """
    blocks = len(indptr) - 1
    first = np.zeros(blocks + 1, np.int64)
    threshold = np.empty(len(names) + blocks)
    labels = np.empty((len(names) + blocks, 2), np.int32)
    stack = np.empty(len(threshold), np.int64)  # short columns from the left, tall from the right
    for d in range(blocks):
        end, total = first[d], 0.0
        for e in range(indptr[d], indptr[d + 1]):
            threshold[end], labels[end, 0] = probabilities[e], names[e]
            total += probabilities[e]
            end += 1
        if total < 1 - ROUNDING:
            threshold[end], labels[end, 0] = 1 - total, no_edge
            end, total = end + 1, 1.0
        first[d + 1] = end
        short, tall = first[d], end
        for column in range(first[d], end):
            threshold[column] *= (end - first[d]) / total
            labels[column, 1] = labels[column, 0]
            if threshold[column] < 1:
                stack[short] = column
                short += 1
            else:
                tall -= 1
                stack[tall] = column
        while short > first[d] and tall < end:
            low, high = stack[short - 1], stack[tall]
            labels[low, 1] = labels[high, 0]
            threshold[high] -= 1 - threshold[low]
            if threshold[high] < 1:
                stack[short - 1] = high
                tall += 1
            else:
                short -= 1
    return first, threshold, labels


@leaf
def draw(table: Sampler, block: int, u: float) -> int:
    """The label that the uniform number `u` picks from a block's distribution."""
    spot = u * (table.first[block + 1] - table.first[block])
    column = uint64(table.first[block] + int(spot))
    return table.labels[column, uint64(spot - int(spot) >= table.threshold[column])]


@leaf
def gap(counter: np.uint64, k: int, rate: float) -> float:
    """The wait before the k-th arrival of a Poisson process."""
    return -math.log(1.0 - nth(counter, k)) / rate


@leaf
def poisson_count(counter: np.uint64, rate: float) -> int:
    """How many arrivals that process has in [0, 1)."""
    if rate <= 0:
        return 0
    count, time = 0, gap(counter, 0, rate)
    while time < 1:
        count += 1
        time += gap(counter, count, rate)
    return count


@leaf
def draw_into(table: Sampler, sizes: Array, counter: np.uint64, labels: Array, end: int) -> int:
    """Draw `sizes[d]` labels from each block d into `labels[end:]`, and return their new end.

    Online vertex v always takes the stream's v-th number, as it does in the engine's source.
    """
    vertex = 0
    for block in range(len(sizes)):
        for _ in range(sizes[block]):
            labels[uint64(end + vertex)] = draw(table, block, nth(counter, vertex))
            vertex += 1
    return end + vertex


@kernel
def draw_labels(law: Law, type_streams: Array, time_streams: Array) -> tuple[Array, Array]:
    """All the arrivals of each pair of streams, in one array, and where each pair's start."""
    start = np.zeros(len(type_streams) + 1, np.int64)
    for s in range(len(type_streams)):
        count = poisson_count(time_streams[s], law.rate) if law.rate else law.total
        start[s + 1] = start[s] + count
    labels, sizes = np.empty(start[-1], np.int32), law.counts.copy()
    for s in range(len(type_streams)):
        if law.rate:
            sizes[0] = start[s + 1] - start[s]
        draw_into(law.sampler, sizes, type_streams[s], labels, start[s])
    return start, labels
