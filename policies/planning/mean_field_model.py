"""The model that `mean-field` plans on: capacities as levels, and the future as events.

A vertex has a *level* for each unit of its capacity. If those are too many it has fewer levels,
and each stands for several units. An *event* is some arrivals of one type, mostly a fraction of
one. Each level of each of that type's neighbors makes the event an *offer*.

The model's size is bounded by a multiple of the graph's, whatever the capacities and the counts.
"""

from typing import NamedTuple

import numpy as np

from simulator import Array, Arrivals, Instance, check_limit, kit

from .known_order import blocks_in_order, possible_arrivals, runs, starts

LEVELS = (32, 16, 8, 4)  # the most that a vertex has; the first that is affordable is used
PERIODS = (4096, 512, 64, 16, 8)  # likewise, into which the blocks of a given order are merged
FEW_OFFERS = 8000  # this many are always affordable
MANY_OFFERS = 1_000_000  # and this many never are


class Offers(NamedTuple):
    """Type i gets the offers `first[i]:first[i + 1]`, each from a `level` and with a `gain`.

    Vertex u has the levels `levels[u]:levels[u + 1]`, in the order in which they are used up.
    """

    first: Array
    level: Array
    gain: Array
    levels: Array


class Events(NamedTuple):
    """The future, in order. Event e brings `share[e]` of what is left of the demand of `cell[e]`.

    An outlook has its numbers for the event's offers at `first[e]:first[e + 1]`. If events follow
    the arrivals one by one, online vertex v has the events `of_vertex[v]:of_vertex[v + 1]`, of
    which at most one happens, and `vertex` is the inverse. Otherwise those two are empty.
    """

    type: Array
    cell: Array
    share: Array
    first: Array
    vertex: Array
    of_vertex: Array


class Demand(NamedTuple):
    """How the arrivals to come add up to the demand of each *cell*, which is a type in a period.

    Stretch k is `length[k]` online vertices of `block[k]`, which has `after[k]` more behind them.
    Each of them adds `chance[j]` to `cell[j]`, for j in `first[k]:first[k + 1]`.
    """

    block: Array
    length: Array
    after: Array
    first: Array
    cell: Array
    chance: Array
    cells: int


class Model(NamedTuple):
    offers: Offers
    events: Events
    demand: Demand


class _Cells(NamedTuple):
    """The demand, in cells of one type and one period.

    Each cell's period, type and expected count, and the cell of each entry of the law.
    """

    period: Array
    type: Array
    expected: Array
    of_entry: Array


def build_model(instance: Instance, always_swept: bool) -> Model:
    """The finest model that is affordable, or else the coarsest.

    If the outlook is swept before every arrival, an arrival that is sure to come is a single event.
    That cannot be done otherwise: the arrival would find its own claim in the stale prices.
    """
    law, cells = instance.arrivals, _cells(instance)
    edges = np.diff(instance.indptr)[cells.type].sum()
    affordable = np.clip(16 * edges, FEW_OFFERS, MANY_OFFERS)
    enough = _matching_variance(law, cells)
    for most in LEVELS:
        levels = np.minimum(instance.capacities, most)
        width = np.diff(starts(levels[instance.indices])[instance.indptr])
        rounds = _rounds(instance, cells, levels).clip(max=4 * most)
        if always_swept:
            rounds = np.minimum(rounds, enough).astype(np.int64)
        in_rounds, one_by_one = rounds @ width[cells.type], _work_one_by_one(law, width, levels)
        if min(in_rounds, one_by_one) <= affordable:
            break
    check_limit("table cells", min(in_rounds, one_by_one), "future arrivals × their neighbors")
    each = levels[instance.indices]
    level = runs(starts(levels)[instance.indices], each).astype(np.uint32)
    offers = Offers(starts(width), level, np.repeat(kit.gains(instance), each), starts(levels))
    if one_by_one <= max(in_rounds, FEW_OFFERS):
        return Model(offers, *_one_by_one(law, width))
    return Model(offers, *_in_rounds(law, width, cells, rounds))


def _cells(instance: Instance) -> _Cells:
    """Within a period, the order of the arrivals is taken to be random."""
    law, types, degrees = instance.arrivals, len(instance.types), np.diff(instance.indptr)
    blocks, sizes = len(law.counts), np.diff(law.indptr)
    middles = (np.cumsum(law.counts) - law.counts / 2) / law.total
    for most in (1,) if law.order == "random" or law.is_iid else PERIODS:
        periods = np.arange(blocks) if blocks <= most else np.minimum(middles * most, most - 1)
        keys = np.repeat(periods.astype(np.int64), sizes) * types + law.types
        key, of_entry = np.unique(keys, return_inverse=True)
        if degrees[key % types].sum() <= max(FEW_OFFERS / 4, 8 * degrees.sum()):
            break
    expected = np.bincount(of_entry, np.repeat(law.counts, sizes) * law.probabilities, len(key))
    return _Cells(key // types, key % types, expected, of_entry)


def _rounds(instance: Instance, cells: _Cells, levels: Array) -> Array:
    """Enough events for each cell that one brings at most half a level, or a quarter of a unit."""
    per_arrival = np.maximum(2 * levels, 4) / instance.capacities
    needed = np.zeros(len(instance.types))
    types = instance.edge_types
    np.maximum.at(needed, types, per_arrival[instance.indices])
    return np.ceil(needed[cells.type] * cells.expected * (1 - 1e-9)).astype(np.int64)


def _matching_variance(law: Arrivals, cells: _Cells) -> Array:
    """For each cell, the number of equal events whose sum varies as much as its count does."""
    if law.is_poisson:
        return np.full(len(cells.type), np.inf)
    each = np.repeat(law.counts, np.diff(law.indptr)) * law.probabilities**2
    squares = np.bincount(cells.of_entry, each, len(cells.type))
    return np.maximum(np.round(cells.expected**2 / np.maximum(squares, 1e-300)), 1)


def _work_one_by_one(law: Arrivals, width: Array, levels: Array) -> float:
    """Counted in offers. An arrival that may have several types also costs a copy of the prices."""
    if law.is_poisson or law.order == "random":
        return np.inf
    offers = np.diff(starts(np.maximum(width[law.types], 1))[law.indptr])
    return law.counts @ (np.maximum(offers, 1) + levels.sum() / 16 * (np.diff(law.indptr) > 1))


def _one_by_one(law: Arrivals, width: Array) -> tuple[Events, Demand]:
    """An event for each online vertex and each type that it may have."""
    block = blocks_in_order(law)
    vertex, entry = possible_arrivals(law)
    types, cells = law.types[entry].astype(np.int64), np.arange(len(entry))
    first = starts(np.diff(law.indptr)[block])
    after = np.cumsum(law.counts)[block] - 1 - np.arange(len(block))
    chance = law.probabilities[entry]
    return (
        Events(types, cells, np.ones(len(cells)), starts(width[types]), vertex, first),
        Demand(block, np.ones(len(block)), after, first, cells, chance, len(cells)),
    )


def _in_rounds(law: Arrivals, width: Array, cells: _Cells, rounds: Array) -> tuple[Events, Demand]:
    """Spread each cell's events evenly over its period, in a fixed shuffled order."""
    cell = np.repeat(np.arange(len(rounds)), rounds)
    moment = (runs(0, rounds) + np.random.default_rng(0).random(len(cell))) / rounds[cell]
    cell = cell[np.lexsort((moment, cells.period[cell]))]
    types, blocks, none = cells.type[cell], len(law.counts), np.zeros(0, np.int64)
    # The law's arrays are copied, as read-only ones would have the kernels compiled once more.
    stretches = np.arange(blocks), law.counts.copy(), np.zeros(blocks), law.indptr.copy()
    return (
        Events(types, cell, 1 / rounds[cell], starts(width[types]), none, none),
        Demand(*stretches, cells.of_entry, law.probabilities.copy(), len(rounds)),
    )
