"""Balance, or water filling."""

import math
from functools import partial

import numpy as np
from numba import uint64

from simulator import Array, Batch, BatchFractionalPolicy, Guarantee, kernel

from .neighbors import LANES, arrivals, at, copies, edges, inlined, padded, per_copy, scratch

NOISE = 1e-13  # a smaller rise is a tie with the level


class Balance(BatchFractionalPolicy):
    """Pour one unit over the neighbors, the emptiest first.

    Kalyanasundaram and Pruhs (2000). With weights, each y_u rises to 1 + ln(1 - L / w_u), for the
    level L that uses up the unit. Once all neighbors are full, the lowest y is first again, with no
    cap at 1. A zero weight counts as full.
    """

    guarantee = Guarantee(1 - 1 / math.e)

    def start(self, batch: Batch) -> None:
        instance = batch.instance
        self.weighted = instance.is_weighted
        self.copies = copies(instance)
        self.rows = scratch(instance, 3) + 1  # the sizes stay 1 if all capacities are

    def allocate(self, batch: Batch) -> Array:
        instance = batch.instance
        shared = (*arrivals(batch), batch.offsets, batch.load, self.copies, self.rows)
        return _weighted(*shared, instance.weights) if self.weighted else _unweighted(*shared)


@kernel
def _unweighted(
    types: Array,
    indptr: Array,
    indices: Array,
    offsets: Array,
    load: Array,
    capacities: Array,
    rows: Array,
) -> Array:
    x, y, size = np.zeros(offsets[-1]), rows[0], rows[1]
    for b in range(len(types)):
        count, lowest = _gather(indptr, indices, types[b], load, b, capacities, y, size)
        if count:
            _level_up(y, size, count, lowest, 1.0, x, offsets[b])
        if len(capacities):
            _trim(x, offsets[b], count)
    return x


@kernel
def _weighted(
    types: Array,
    indptr: Array,
    indices: Array,
    offsets: Array,
    load: Array,
    capacities: Array,
    rows: Array,
    weights: Array,
) -> Array:
    x, y, size, weight = np.zeros(offsets[-1]), rows[0], rows[1], rows[2]
    for b in range(len(types)):
        count, _ = _gather(indptr, indices, types[b], load, b, capacities, y, size)
        own, space = x[offsets[b] : offsets[b + 1]], 0.0
        for k in range(count):
            weight[k] = weights[indices[indptr[types[b]] + k]]
            own[k] = size[k] * max(1 - y[k], 0.0) if weight[k] > 0 else 0.0
            space += own[k]
        if space > 1:
            _pour_by_weight(y, size, weight, own)
        elif count:  # all that counts is filled, and the rest of the unit is levelled
            for k in range(count):
                y[k] += own[k] / size[k]
            _level_up(y, size, count, y[:count].min(), 1 - space, x, offsets[b])
        _trim(x, offsets[b], count)
    return x


@inlined
def _gather(
    indptr: Array,
    indices: Array,
    type_: int,
    load: Array,
    b: int,
    capacities: Array,
    y: Array,
    size: Array,
) -> tuple[int, float]:
    """Fill in the neighbors' levels and capacities. Returns their number, and the lowest level."""
    count, lowest = 0, math.inf
    for edge in edges(indptr, type_):
        u, k = at(indices, edge), uint64(count)
        y[k] = level = per_copy(load[b, u], capacities, u)
        lowest = min(lowest, level)
        if len(capacities):
            size[k] = capacities[u]
        count += 1
    for k in range(uint64(LANES)):
        y[uint64(count) + k] = math.inf
    return count, lowest


@inlined
def _trim(x: Array, start: int, count: int) -> None:
    """Large capacities magnify rounding, which must not take the sum past 1."""
    total = 0.0
    for k in range(start, start + count):
        total += x[k]
    for k in range(start, start + count if total > 1 else start):
        x[k] /= total


@partial(inlined, fastmath={"reassoc"})
def _level_up(
    y: Array, size: Array, count: int, lowest: float, water: float, x: Array, start: int
) -> None:
    """Pour `water`. Each round finds the level that it would reach over those below the last one.

    This is Newton's method on a convex function: the first round overshoots, and the rest descend.
    """
    level, wet, rounds = lowest, 0.0, 0
    while True:
        volume = width = 0.0
        for k in range(padded(count)):
            volume += size[k] * y[k] if y[k] <= level else 0.0
            width += size[k] if y[k] <= level else 0.0
        if width == wet or (rounds > 1 and not 0 < width < wet):
            break
        level, wet, rounds = max((volume + water) / width, lowest), width, rounds + 1
    for k in range(uint64(count)):
        rise = level - y[k]
        x[uint64(start) + k] += size[k] * rise if rise > NOISE * level else 0.0


@kernel
def _pour_by_weight(y: Array, size: Array, weight: Array, x: Array) -> None:
    """Solve Σ x = 1 for L, by Newton's method within a bracket. There is space for over a unit."""
    low = high = 0.0
    for k in range(len(x)):
        if y[k] < 1:
            high = max(high, weight[k] * -math.expm1(y[k] - 1))
            low = max(low, weight[k] * -math.expm1(min(y[k] + 1 / size[k] - 1, 0.0)))
    level = low
    for _ in range(200):
        total = slope = 0.0
        for k in range(len(x)):
            x[k] = 0.0
            if weight[k] > level and y[k] < 1:
                x[k] = size[k] * max(1 + math.log1p(-level / weight[k]) - y[k], 0.0)
                total += x[k]
                slope += size[k] / (weight[k] - level) if x[k] > 0 else 0.0
        low, high = (level, high) if total > 1 else (low, level)
        if abs(total - 1) < 1e-12 or high - low <= 1e-15 * high:
            return
        level += (total - 1) / slope
        if not low < level < high:
            level = (low + high) / 2
