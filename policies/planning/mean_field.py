"""Mean field: price each vertex by what it is expected to earn later."""

import math
from typing import Annotated, Any

import numpy as np
from msgspec import Meta

from simulator import Array, Batch, BatchPolicy, Instance, Statistics, kernel, kit

from .mean_field_model import Model, build_model
from .mean_field_sweep import Damping, Outlook, blank_outlook, sweep

SWEEPS = 200
MOST_WORK = 5e7  # sweeps × edges, by default
FIRST_SWEEPS = 60  # before any trial, each with less weight than the last
MOST_AT_ONCE = 3  # sweeps before one arrival
DISCOUNT = 1 - 1e-9  # on prices, so that a match now wins a tie with the same gain later


class MeanField(BatchPolicy):
    """Take the free neighbor whose gain is furthest above its price, or none if all are below.

    A vertex's price is what it is expected to add later, if the vertices filled independently of
    each other. A *sweep* goes forward through the arrivals to come, for the chance that each vertex
    is still free, and then backward, for the prices. A trial makes up to `sweeps` of them, more
    often toward its end. Ties go to the lowest index.

    A heuristic with no guarantee. It is exact for one vertex of small capacity and a few arrivals
    in a known order. A large capacity is planned in 4 to 32 equal parts.
    """

    objectives = ("weights", "values")

    def __init__(self, sweeps: Annotated[int, Meta(ge=1, le=10**9)] = SWEEPS) -> None:
        self.sweeps = sweeps

    @classmethod
    def defaults(cls, instance: Instance) -> dict[str, Any]:
        """Known types in a random order repay a sweep before each arrival. Huge graphs get few."""
        law = instance.arrivals
        if law.order == "random" and law.total <= 1000 and (law.probabilities == 1).all():
            return {"sweeps": max(SWEEPS, 2 * int(law.total))}
        return {"sweeps": int(np.clip(MOST_WORK / max(len(instance.indices), 1), 50, SWEEPS))}

    @classmethod
    def trial_cost(cls, instance: Instance, plain: float) -> float:
        sweep = 20 * max(len(instance.indices), plain / 4)
        return plain + min(3 * kit.trial_length(instance), 200) * sweep

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        self.model = build_model(instance, self.sweeps >= 2 * instance.arrivals.total)
        # The more units compete, the more they herd after small differences in price.
        self.step = Damping(0.5, max(0.1, 1 / math.sqrt(instance.capacities.sum())))
        self.first_outlook = blank_outlook(self.model)
        state = np.ones(1, np.int64), instance.capacities[None], instance.arrivals.counts[None]
        for k in range(min(FIRST_SWEEPS, max(self.sweeps // 2, 20))):
            sweep(self.model, self.first_outlook, *state, Damping(2 / (k + 2), math.inf))

    def start(self, batch: Batch) -> None:
        self.done = np.zeros(batch.size, np.int64)
        self.outlooks = Outlook(
            *(np.repeat(array, batch.size, axis=0) for array in self.first_outlook)
        )

    def choose(self, batch: Batch) -> Array:
        model, outlooks = self.model, self.outlooks
        times = _due(self.sweeps, batch.times, batch.types, self.done)
        if times.any():
            sweep(model, outlooks, times, batch.room, batch.remaining, self.step)
        if len(model.events.vertex):
            _catch_up(model, outlooks, batch.vertices, times)
        levels = model.offers.levels
        return _choose(batch.graph, batch.types, batch.room, levels, outlooks.price, outlooks.units)


@kernel
def _due(sweeps: int, elapsed: Array, types: Array, done: Array) -> Array:
    """How many sweeps each row makes now. Their density grows as 1 / √(time left)."""
    times = np.zeros(len(done), np.int64)
    for row in range(len(done)):
        if types[row] >= 0:
            wanted = min(int(sweeps * (1 - math.sqrt(1 - elapsed[row]))) + 1, sweeps)
            times[row] = min(max(wanted - done[row], 0), MOST_AT_ONCE)
            done[row] += times[row]
    return times


@kernel
def _catch_up(model: Model, outlooks: Outlook, vertices: Array, swept: Array) -> None:
    """In the rows that were not swept, take this arrival's own claims out of the prices."""
    offers, events = model.offers, model.events
    for row, v in enumerate(vertices):
        if swept[row]:
            continue
        for e in range(events.of_vertex[v], events.of_vertex[v + 1]):
            for j in range(events.first[e + 1] - events.first[e]):
                level = offers.level[offers.first[events.type[e]] + j]
                outlooks.price[row, level] = outlooks.seen[row, events.first[e] + j]


@kernel
def _choose(
    graph: kit.Graph, types: Array, room: Array, levels: Array, price: Array, units: Array
) -> Array:
    """The free neighbor with the largest gain - DISCOUNT × price, if that is at least 0."""
    choices = np.full(len(types), -1, np.int32)
    for row in range(len(types)):
        best = -math.inf
        for edge in kit.edges(graph, types[row]):
            u = kit.neighbor(graph, edge)
            if room[row, u]:
                last = levels[u + 1] - 1
                cost = _price(price[row], last, room[row, u] / units[row, last])
                margin = kit.worth(graph, edge) - DISCOUNT * cost
                if margin >= 0 and margin > best:
                    best, choices[row] = margin, u
    return choices


@kit.inlined
def _price(price: Array, last: int, levels_left: float) -> float:
    """The price of a vertex's next unit, which lies between those of two of its levels."""
    depth = max(levels_left - 1, 0.0)
    level, part = last - int(depth), depth - int(depth)
    if part < 1e-9:
        return price[level]
    return price[level] + part * (price[level - 1] - price[level])
