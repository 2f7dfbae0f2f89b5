"""Roundings: stages from fractions to a matching.

Each weighs x_u by the share of u's copies that are free, and leaves the arrival unmatched when no
free vertex has a positive fraction.
"""

import math

import numpy as np
from numba import uint64

from simulator import Array, Batch, Stage, kernel, uniform

from .neighbors import (
    arrivals,
    at,
    coin,
    copies,
    edges,
    inlined,
    per_copy,
    pick,
    running_odds,
    scratch,
)

CUBIC = (4 - 2 * math.sqrt(3)) / 3
TRIES = 8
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
        self.copies = copies(batch.instance)
        self.dummy_mass = np.full(batch.size, 0.0 if self.dummy else TAKEN)
        self.rows = scratch(batch.instance, 3)

    def apply(self, batch: Batch, decisions: Array) -> Array:
        shared = (decisions, batch.offsets, batch.room, self.copies, batch.rng)
        state = (batch.active, batch.load, self.dummy_mass, self.rows)
        return _ocs(*arrivals(batch), *shared, *state)


class SWOR(Stage):
    """Sampling without replacement: pick among the free vertices in proportion to x."""

    reads_load = False
    renormalize = True

    def start(self, batch: Batch) -> None:
        self.copies = copies(batch.instance)
        self.running = scratch(batch.instance, 1)[0]

    def apply(self, batch: Batch, decisions: Array) -> Array:
        shared = (decisions, batch.offsets, batch.room, self.copies, batch.rng)
        return _sample(*arrivals(batch), *shared, self.running, self.renormalize)


class Sample(SWOR):
    """Pick u with probability x_u, and lose the arrival if u is taken: the naive rounding."""

    renormalize = False


@inlined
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
    load: Array,
    dummy_mass: Array,
    rows: Array,
) -> Array:
    choices = np.full(len(types), -1, np.int32)
    odds, running, mass = rows[0], rows[1], rows[2]
    who, ends, slacks = _candidates(types, indptr, indices, x, offsets, room)
    for b in range(len(types)):
        count, slack, shift = ends[b + 1] - ends[b], slacks[b], indptr[types[b]] - offsets[b]
        total = top = 0.0
        for c in range(uint64(count)):
            k = who[uint64(ends[b]) + c]
            u, fraction = at(indices, uint64(k + shift)), x[uint64(k)]
            odds[c] = fraction * room[b, u] / capacities[u] if len(capacities) else fraction
            mass[c] = y = per_copy(load[b, u] - fraction, capacities, u)  # before this arrival
            running[c] = total = total + odds[c]
            top = max(top, y)
        dummy = count
        if active[b] and slack >= NO_SLACK and dummy_mass[b] != TAKEN:
            odds[dummy], running[dummy], mass[dummy] = slack, total + slack, dummy_mass[b]
            top = max(top, dummy_mass[b])
            dummy_mass[b] += slack
            count += 1
        if count:
            chosen = (
                _select(odds, running, mass, count, _log_weight(top), rng, b) if count > 1 else 0
            )
            if chosen == dummy:
                dummy_mass[b] = TAKEN
            else:
                choices[b] = indices[who[ends[b] + chosen] + shift]
    return choices


@kernel
def _candidates(
    types: Array, indptr: Array, indices: Array, x: Array, offsets: Array, room: Array
) -> tuple[Array, Array, Array]:
    """Where the positive fractions of free vertices stand, their offsets, and each row's slack."""
    who, ends = np.empty(len(x) + 1, np.int64), np.zeros(len(offsets), np.int64)
    slacks, count = np.empty(len(types)), uint64(0)
    for b in range(len(types)):
        k, slack = uint64(offsets[b]), 1.0
        for edge in edges(indptr, types[b]):
            fraction = x[k]
            who[count] = k  # written always, and kept only for a candidate
            count += uint64((fraction > 0) & (room[b, at(indices, edge)] > 0))
            slack -= fraction
            k += uint64(1)
        ends[b + 1], slacks[b] = count, slack
    return who, ends, slacks


@inlined
def _select(
    odds: Array, running: Array, mass: Array, count: int, top: float, rng: Array, b: int
) -> int:
    """Draw in proportion to odds × weight.

    Weights are relative to the largest, e^top, which alone would overflow. A few rounds of
    rejection sampling usually spare computing them all.
    """
    for _ in range(TRIES):
        k = pick(running, count, uniform(rng, b) * running[count - 1])
        if k < count and coin(rng, b, _log_weight(mass[k]) - top):
            return k
    total = 0.0
    for k in range(count):
        running[k] = total = total + odds[k] * math.exp(_log_weight(mass[k]) - top)
    return min(pick(running, count, uniform(rng, b) * total), count - 1)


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
    running: Array,
    renormalize: bool,
) -> Array:
    choices = np.full(len(types), -1, np.int32)
    for b in range(len(types)):
        own = edges(indptr, types[b])
        count, total = running_odds(x, offsets[b], own, indices, room, b, capacities, running)
        if total > 0:
            k = pick(running, count, uniform(rng, b) * (total if renormalize else 1.0))
            if k < count:
                choices[b] = indices[indptr[types[b]] + k]
    return choices
