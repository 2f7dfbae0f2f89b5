"""Roundings: stages from fractions to a matching.

Each weighs x_u by the share of u's copies that are free, and leaves the arrival unmatched when no
free vertex has a positive fraction. A budget is wholly free as long as the bid fits.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba import uint64

from simulator import Array, Batch, Stage, kernel, kit, uniform

CUBIC = (4 - 2 * math.sqrt(3)) / 3
TRIES = 8
NO_SLACK = 1e-9
TAKEN = -1.0  # the dummy's mass once it is selected, or if there is none


class Offer(NamedTuple):
    """The arrivals of a step, and what is free to take them."""

    types: Array
    offsets: Array
    room: Array
    capacities: Array


def _rounding(rule: Any, batch: Batch, *state: Any) -> Callable[[Array], Array]:
    """A rounding's kernel, with all fixed but the fractions. Those come read-only."""
    offer = Offer(batch.types, batch.offsets, batch.room, kit.copies(batch.instance))
    fractions = np.empty(0)
    fractions.flags.writeable = False
    return kit.prebound(rule, batch.graph, offer, batch.rng, *state, like=(fractions,))


class Memory(NamedTuple):
    """What OCS keeps between arrivals, and its scratch rows."""

    active: Array
    load: Array
    dummy_mass: Array
    rows: Array


class OCS(Stage):
    """Online correlated selection: prefer the vertices that have been passed over.

    Gao, He, Huang, Nie, Yuan and Zhong (FOCS 2021). A free u is picked in proportion to
    x_u exp(y + y²/2 + c y³), y being its mass before this arrival. A dummy takes every arrival's
    slack, and can be selected once.
    """

    objectives = ("weights", "values", "budgets")

    def __init__(self, dummy: bool = True) -> None:
        self.dummy = dummy

    def start(self, batch: Batch) -> None:
        dummy_mass = np.full(batch.size, 0.0 if self.dummy else TAKEN)
        self.memory = Memory(batch.active, batch.load, dummy_mass, kit.scratch(batch.instance, 3))
        self.round = _rounding(_ocs, batch, self.memory)

    def apply(self, batch: Batch, decisions: Array) -> Array:
        return self.round(decisions)


class SWOR(Stage):
    """Sampling without replacement: pick among the free vertices in proportion to x."""

    objectives = ("weights", "values", "budgets")
    reads_load = False
    renormalize = True

    def start(self, batch: Batch) -> None:
        self.round = _rounding(_sample, batch, kit.scratch(batch.instance, 1)[0], self.renormalize)

    def apply(self, batch: Batch, decisions: Array) -> Array:
        return self.round(decisions)


class Sample(SWOR):
    """Pick u with probability x_u, and lose the arrival if u is taken: the naive rounding."""

    renormalize = False


@kit.inlined
def _log_weight(y: float) -> float:
    return y * (1 + y * (0.5 + y * CUBIC))


@kernel
def _ocs(graph: kit.Graph, offer: Offer, rng: Array, memory: Memory, x: Array) -> Array:
    """Draw a free neighbor with odds of x × w(y), where y is its load before this arrival.

    `_log_weight` gives ln w. What the fractions leave of the arrival goes to a dummy, which
    competes like a vertex.
    """
    types, offsets, room, capacities = offer
    active, load, dummy_mass, rows = memory
    choices = np.full(len(types), -1, np.int32)
    odds, running, mass = rows[0], rows[1], rows[2]
    who, ends, slacks = _candidates(graph, offer, x)
    for row in range(len(types)):
        count, slack = ends[row + 1] - ends[row], slacks[row]
        shift = graph.indptr[types[row]] - offsets[row]  # from a place in x to its edge
        total = top = 0.0
        for c in range(uint64(count)):
            k = who[uint64(ends[row]) + c]
            edge = uint64(k + shift)
            u, fraction = kit.neighbor(graph, edge), x[uint64(k)]
            odds[c] = fraction * room[row, u] / capacities[u] if len(capacities) else fraction
            before = load[row, u] - fraction * kit.use(graph, edge)
            y = before / graph.sizes[u] if graph.budgeted else kit.per_copy(before, capacities, u)
            mass[c] = y
            running[c] = total = total + odds[c]
            top = max(top, y)
        dummy = count
        if active[row] and slack >= NO_SLACK and dummy_mass[row] != TAKEN:
            odds[dummy], running[dummy], mass[dummy] = slack, total + slack, dummy_mass[row]
            top = max(top, dummy_mass[row])
            dummy_mass[row] += slack
            count += 1
        if count:
            chosen = (
                _select(odds, running, mass, count, _log_weight(top), rng, row) if count > 1 else 0
            )
            if chosen == dummy:
                dummy_mass[row] = TAKEN
            else:
                choices[row] = graph.indices[who[ends[row] + chosen] + shift]
    return choices


@kernel
def _candidates(graph: kit.Graph, offer: Offer, x: Array) -> tuple[Array, Array, Array]:
    """Where the positive fractions of free vertices stand, their offsets, and each row's slack."""
    types, offsets, room, _ = offer
    who, ends = np.empty(len(x) + 1, np.int64), np.zeros(len(offsets), np.int64)
    slacks, count = np.empty(len(types)), uint64(0)
    for row in range(len(types)):
        kit.fetch_ahead(graph, types, row, room)
        k, slack = uint64(offsets[row]), 1.0
        for edge in kit.edges(graph, types[row]):
            fraction = x[k]
            who[count] = k  # written always, and kept only for a candidate
            count += uint64(
                (fraction > 0) & kit.fits(graph, edge, room[row, kit.neighbor(graph, edge)])
            )
            slack -= fraction
            k += uint64(1)
        ends[row + 1], slacks[row] = count, slack
    return who, ends, slacks


@kit.inlined
def _select(
    odds: Array, running: Array, mass: Array, count: int, top: float, rng: Array, row: int
) -> int:
    """Draw in proportion to odds × weight.

    Weights are relative to the largest, e^top, which alone would overflow. A few rounds of
    rejection sampling usually spare computing them all.
    """
    for _ in range(TRIES):
        k = kit.pick(running, count, uniform(rng, row) * running[count - 1])
        if k < count and kit.coin(rng, row, _log_weight(mass[k]) - top):
            return k
    total = 0.0
    for k in range(count):
        running[k] = total = total + odds[k] * math.exp(_log_weight(mass[k]) - top)
    return min(kit.pick(running, count, uniform(rng, row) * total), count - 1)


@kernel
def _sample(
    graph: kit.Graph, offer: Offer, rng: Array, running: Array, renormalize: bool, x: Array
) -> Array:
    """Draw a free neighbor with the chance x, or with odds of x if asked to `renormalize`."""
    types, offsets, room, capacities = offer
    choices = np.full(len(types), -1, np.int32)
    for row in range(len(types)):
        count, total = kit.running_odds(
            graph, types[row], x, offsets[row], room[row], capacities, running
        )
        if total > 0:
            k = kit.pick(running, count, uniform(rng, row) * (total if renormalize else 1.0))
            if k < count:
                choices[row] = graph.indices[graph.indptr[types[row]] + k]
    return choices
