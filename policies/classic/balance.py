"""Balance, or water filling."""

import math
from functools import partial

import numpy as np
from numba import int64, uint64

from simulator import Array, Batch, BatchFractionalPolicy, Guarantee, kernel, kit

NOISE = 1e-13  # a smaller rise is a tie with the level


class Balance(BatchFractionalPolicy):
    """Pour one unit over the neighbors, the emptiest first.

    Kalyanasundaram and Pruhs (2000). With weights, each y_u rises to 1 + ln(1 - L / w_u), for the
    level L that uses up the unit. Once all neighbors are full, the lowest y is first again, with no
    cap at 1. A zero weight counts as full. It is `msvv` on vanishing fractions, so that proof
    gives 1 - 1/e.
    """

    objectives = ("weights",)
    guarantee = Guarantee(1 - 1 / math.e, any_forecast=True)

    def start(self, batch: Batch) -> None:
        pour = _weighted if batch.instance.is_weighted else _unweighted
        state = (batch.offsets, batch.load, kit.copies(batch.instance))
        self.pour = kit.prebound(pour, batch.graph, batch.types, *state)

    def allocate(self, batch: Batch) -> Array:
        return self.pour()


@kernel
def _unweighted(
    graph: kit.Graph, types: Array, offsets: Array, load: Array, capacities: Array
) -> Array:
    y, size, lowest = _gather(graph, types, offsets, load, capacities)
    x = np.empty(len(y))
    for row in range(len(types)):
        start, count = offsets[row], offsets[row + 1] - offsets[row]
        if count:
            _level_up(y, size, start, count, lowest[row], 1.0, x)
        if len(capacities):
            _trim(x, start, count)
    return x[: offsets[-1]]


@kernel
def _weighted(
    graph: kit.Graph, types: Array, offsets: Array, load: Array, capacities: Array
) -> Array:
    """Pour each arrival by weight; or, if its neighbors have less room than that, fill them all."""
    y, size, _ = _gather(graph, types, offsets, load, capacities)
    x, weight, filling = np.empty(len(y)), np.empty(len(y)), np.empty(len(y))
    size = size if len(size) else np.ones(len(y))
    for row in range(len(types)):
        start, stop, space = offsets[row], offsets[row + 1], 0.0
        for k in range(start, stop):
            weight[k] = graph.weights[graph.indices[graph.indptr[types[row]] + k - start]]
            filling[k] = size[k] * max(1 - y[k], 0.0) if weight[k] > 0 else 0.0
            space += filling[k]
        if space > 1:
            _pour_by_weight(y[start:stop], size[start:stop], weight[start:stop], x[start:stop])
        elif start < stop:  # all that counts is filled, and the rest of the unit is levelled
            for k in range(start, stop):
                y[k] += filling[k] / size[k]
            _level_up(y, size, start, stop - start, y[start:stop].min(), 1 - space, x)
            for k in range(start, stop):
                x[k] += filling[k]
        _trim(x, start, stop - start)
    return x[: offsets[-1]]


@kernel
def _gather(
    graph: kit.Graph, types: Array, offsets: Array, load: Array, capacities: Array
) -> tuple[Array, Array, Array]:
    """The neighbors' levels, their capacities unless all are 1, and each row's lowest level."""
    y, lowest = np.empty(offsets[-1] + np.int64(kit.padded(1))), np.empty(len(types))
    size = np.ones(len(y) if len(capacities) else 0)
    y[offsets[-1] :] = 0.0
    for row in range(len(types)):
        kit.fetch_ahead(graph, types, row, load)
        k, low = uint64(offsets[row]), math.inf
        for edge in kit.edges(graph, types[row]):
            u = kit.neighbor(graph, edge)
            y[k] = level = kit.per_copy(load[row, u], capacities, u)
            low = min(low, level)
            if len(capacities):
                size[k] = capacities[u]
            k += uint64(1)
        lowest[row] = low
    return y, size, lowest


@kit.inlined
def _trim(x: Array, start: int, count: int) -> None:
    """Large capacities magnify rounding, which must not take the sum past 1."""
    total = 0.0
    for k in range(start, start + count):
        total += x[k]
    if total > 1:
        for k in range(start, start + count):
            x[k] /= total


@partial(kit.inlined, fastmath={"reassoc"})
def _level_up(
    y: Array, size: Array, start: int, count: int, lowest: float, water: float, x: Array
) -> None:
    """Pour `water`. Each round finds the level that it would reach over those below the last one.

    This is Newton's method on a convex function, from above. It scribbles on `x` past the row.
    """
    level, last_width, first = lowest + water, math.inf, uint64(start)
    while True:
        volume = width = 0.0
        for k in range(kit.padded(count)):
            height, own = y[first + k], size[first + k] if len(size) else 1.0
            below = (height <= level) & (int64(k) < count)
            volume += own * height if below else 0.0
            width += own if below else 0.0
        if not 0 < width < last_width:
            break
        level, last_width = max((volume + water) / width, lowest), width
    for k in range(kit.padded(count)):
        rise, own = level - y[first + k], size[first + k] if len(size) else 1.0
        x[first + k] = own * rise if rise > NOISE * level else 0.0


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
