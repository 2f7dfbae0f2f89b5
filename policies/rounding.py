"""Roundings: stages from fractions to a matching.

Each weighs x_u by the share of u's copies that are free, and leaves the arrival unmatched when no
free vertex has a positive fraction.
"""

import math

import numpy as np
from numba import uint64

from simulator import Array, Batch, Stage, kernel, uniform

from .neighbors import arrivals, at, edges, pick, widest

CUBIC = (4 - 2 * math.sqrt(3)) / 3
NO_SLACK = 1e-9
TAKEN = -1.0  # the dummy's mass once it is selected, or if there is none


class OCS(Stage):
    """Online correlated selection: prefer the vertices that have been passed over.

    Gao, He, Huang, Nie, Yuan and Zhong (FOCS 2021). A free u is picked in proportion to
    x_u exp(y + y²/2 + c y³), y being its mass before this arrival. A dummy takes every arrival's
    slack, and can be selected once.
    """

    def __init__(self, dummy: bool = True) -> None:
        self.dummy = dummy

    def start(self, batch: Batch) -> None:
        self.mass = np.zeros(batch.room.shape)
        self.dummy_mass = np.full(batch.size, 0.0 if self.dummy else TAKEN)
        self.scratch = np.empty((3, widest(batch.instance) + 1))

    def apply(self, batch: Batch, decisions: Array) -> Array:
        state = (batch.active, self.mass, self.dummy_mass, self.scratch)
        return _ocs(*_inputs(batch, decisions), *state)


class SWOR(Stage):
    """Sampling without replacement: pick among the free vertices in proportion to x."""

    renormalize = True

    def start(self, batch: Batch) -> None:
        self.odds = np.empty(widest(batch.instance))

    def apply(self, batch: Batch, decisions: Array) -> Array:
        return _sample(*_inputs(batch, decisions), self.odds, self.renormalize)


class Sample(SWOR):
    """Pick u with probability x_u, and lose the arrival if u is taken: the naive rounding."""

    renormalize = False


def _inputs(batch: Batch, x: Array) -> tuple[Array, ...]:
    return *arrivals(batch), x, batch.offsets, batch.room, batch.instance.capacities, batch.rng


@kernel
def _log_weight(y: float) -> float:
    return y * (1 + y * (0.5 + y * CUBIC))


@kernel
def _ocs(
    types: Array,
    indptr: Array,
    indices: Array,
    x: Array,
    offsets: Array,
    room: Array,
    capacities: Array,
    rng: Array,
    active: Array,
    mass: Array,
    dummy_mass: Array,
    scratch: Array,
) -> Array:
    choices = np.full(len(types), -1, np.int32)
    who, odds, level = scratch[0], scratch[1], scratch[2]
    for b in range(len(types)):
        count, slack, k = 0, 1.0, offsets[b]
        for edge in edges(indptr, types[b]):
            u, fraction = at(indices, edge), x[uint64(k)]
            each = fraction / capacities[u]
            slot = uint64(count)  # written always, and kept only for a candidate
            who[slot], odds[slot], level[slot] = u, each * room[b, u], mass[b, u]
            count += odds[slot] > 0
            mass[b, u] += each
            slack -= fraction
            k += 1
        if active[b] and slack >= NO_SLACK and dummy_mass[b] != TAKEN:
            who[count], odds[count], level[count] = -1, slack, dummy_mass[b]
            dummy_mass[b] += slack
            count += 1
        if not count:
            continue
        chosen = 0
        if count > 1:  # weights are taken relative to the largest, which alone would overflow
            top, total = _log_weight(level[:count].max()), 0.0
            for k in range(count):
                odds[k] *= math.exp(_log_weight(level[k]) - top)
                total += odds[k]
            chosen = pick(odds, count, total, uniform(rng, b))
        choices[b] = who[chosen]
        if choices[b] < 0:
            dummy_mass[b] = TAKEN
    return choices


@kernel
def _sample(
    types: Array,
    indptr: Array,
    indices: Array,
    x: Array,
    offsets: Array,
    room: Array,
    capacities: Array,
    rng: Array,
    odds: Array,
    renormalize: bool,
) -> Array:
    choices = np.full(len(types), -1, np.int32)
    for b in range(len(types)):
        count, total = 0, 0.0
        for edge in edges(indptr, types[b]):
            u = at(indices, edge)
            total += x[uint64(offsets[b] + count)] * room[b, u] / capacities[u]
            odds[uint64(count)] = total
            count += 1
        if total > 0:
            point, below = uniform(rng, b) * (total if renormalize else 1.0), 0
            for k in range(count):
                below += odds[k] <= point
            if below < count:
                choices[b] = indices[indptr[types[b]] + below]
    return choices
