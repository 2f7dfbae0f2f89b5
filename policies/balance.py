"""Balance, or water filling."""

import math

import numpy as np
from numba import uint64

from simulator import Array, Batch, BatchFractionalPolicy, Guarantee, kernel

from .neighbors import arrivals, at, edges, widest


class Balance(BatchFractionalPolicy):
    """Pour one unit over the neighbors, the emptiest first.

    Kalyanasundaram and Pruhs (2000). With weights, each y_u rises to 1 + ln(1 - L / w_u), for the
    level L that uses up the unit. Once all neighbors are full, the lowest y is first again, with no
    cap at 1. A zero weight counts as full.
    """

    guarantee = Guarantee(1 - 1 / math.e)

    def start(self, batch: Batch) -> None:
        instance = batch.instance
        plain = not instance.is_weighted
        self.weights = instance.weights[:0] if plain else instance.weights
        self.scratch = np.empty((5, widest(instance) + 1))

    def allocate(self, batch: Batch) -> Array:
        vertices = (batch.load, batch.instance.capacities, self.weights)
        return _allocate(*arrivals(batch), batch.offsets, *vertices, self.scratch)


@kernel
def _allocate(
    types: Array,
    indptr: Array,
    indices: Array,
    offsets: Array,
    load: Array,
    capacities: Array,
    weights: Array,
    scratch: Array,
) -> Array:
    x = np.empty(offsets[-1])
    y, size, weight, low_y, low_size = scratch[0], scratch[1], scratch[2], scratch[3], scratch[4]
    for b in range(len(types)):
        count, space = 0, 0.0
        for edge in edges(indptr, types[b]):
            u, k = at(indices, edge), uint64(count)
            y[k], size[k] = load[b, u] / capacities[u], capacities[u]
            if len(weights):
                weight[k] = weights[u]
                space += size[k] * max(1 - y[k], 0.0) if weights[u] > 0 else 0.0
            count += 1
        if not count:
            continue
        own = x[offsets[b] : offsets[b + 1]]
        if space > 1:
            _pour_by_weight(y, size, weight, own)
        elif len(weights):  # fill what counts, and level the rest of the unit
            for k in range(count):
                own[k] = size[k] * max(1 - y[k], 0.0) if weight[k] > 0 else 0.0
                y[k] = max(y[k], 1.0) if weight[k] > 0 else y[k]
            level = _level(y, size, count, 1 - space, low_y, low_size)
            for k in range(count):
                own[k] += size[k] * max(level - y[k], 0.0)
        else:
            level = _level(y, size, count, 1.0, low_y, low_size)
            for k in range(count):
                own[k] = size[k] * max(level - y[k], 0.0)
        total = 0.0
        for k in range(count):
            total += own[k]
        if total > 1 + 1e-12:  # large capacities magnify rounding
            for k in range(count):
                own[k] /= total
    return x


@kernel
def _level(y: Array, size: Array, count: int, water: float, low_y: Array, low_size: Array) -> float:
    """The level that `water` reaches. Each round drops the vertices that stand above it."""
    level, volume, width = math.inf, water, 0.0
    for k in range(count):
        low_y[k], low_size[k] = y[k], size[k]
        volume += y[k] * size[k]
        width += size[k]
    while True:
        level, kept = volume / width, 0
        volume, width = water, 0.0
        for k in range(count):
            below, slot = low_y[k] < level, uint64(kept)
            volume += low_y[k] * low_size[k] * below
            width += low_size[k] * below
            low_y[slot], low_size[slot] = low_y[k], low_size[k]
            kept += below
        if kept == count or not kept:
            return level
        count = kept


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
