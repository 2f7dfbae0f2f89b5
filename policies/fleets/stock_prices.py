"""Prices for each pool's free units, by the time of day."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from simulator import Array, Batch, BatchPolicy, Instance, Statistics, kernel, kit

from .stock_fitting import Prices, back_at, fitted, price_at, step_of

DRAWN_ARRIVALS, FEWEST_DAYS, MOST_DAYS = 20_000, 20, 400  # where there are no past days


class StockPrices(BatchPolicy):
    """Take the best gain + (the unit's worth where it ends) - (its worth here and now).

    A unit's worth depends on the pool, the time, and how many are free there. It is fitted in
    `rounds` to the past days, or to days drawn from the forecast. An arrival is refused if no score
    is above 0, and much of the gain comes from that. With refuse=false it serves whenever a unit is
    free. Ties go to the lowest index. It is our own, a relative of mean-field, and has no
    guarantee.
    """

    objectives = ("weights", "values")
    features = needs = ("returns",)

    def __init__(self, refuse: bool = True, rounds: Annotated[int, Meta(ge=1)] = 60) -> None:
        self.floor, self.rounds = 0.0 if refuse else -np.inf, rounds

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        days = int(np.clip(DRAWN_ARRIVALS / instance.arrivals.total, FEWEST_DAYS, MOST_DAYS))
        self.prices = fitted(instance, kit.past_offers(instance, days), self.rounds, self.floor)

    def start(self, batch: Batch) -> None:
        arrivals = (batch.types, batch.offsets, batch.times, batch.durations, batch.destinations)
        state = (batch.gains, batch.room, self.prices, self.floor)
        self.decide = kit.prebound(_choose, batch.graph, *arrivals, *state)

    def choose(self, batch: Batch) -> Array:
        return self.decide()


@kernel
def _choose(
    graph: kit.Graph,
    types: Array,
    offsets: Array,
    times: Array,
    durations: Array,
    destinations: Array,
    gains: Array,
    room: Array,
    prices: Prices,
    floor: float,
) -> Array:
    choices = np.full(len(types), -1, np.int32)
    for row in range(len(types)):
        time = times[row] * prices.horizon
        best, step, end = floor, step_of(prices, time), int(destinations[row])
        for k, edge in enumerate(kit.edges(graph, types[row])):
            u, gain = graph.indices[edge], gains[offsets[row] + k]
            if gain > 0:
                gain += back_at(prices, step, time + durations[row], end if end >= 0 else u)
                score = gain - price_at(prices, step, u, room[row, u])
                if score > best:
                    best, choices[row] = score, u
    return choices
