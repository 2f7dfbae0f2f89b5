"""Prices for each pool's free units, by the time of day."""

from typing import Annotated

import numpy as np
from msgspec import Meta

from simulator import Batch, Instance, RulePolicy, Statistics, kit

from .stock_fitting import Prices, back_at, fitted, price_at, step_of

DRAWN_ARRIVALS, FEWEST_DAYS, MOST_DAYS = 20_000, 20, 400  # where there are no past days


class StockPrices(RulePolicy):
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

    def state(self, batch: Batch) -> Prices:
        return self.prices

    @staticmethod
    def score(offer: kit.Offer, prices: Prices) -> float:
        time, u = offer.time * prices.horizon, offer.vertex
        step, end = step_of(prices, time), u if offer.destination < 0 else offer.destination
        worth_there = back_at(prices, step, time + offer.duration, end)
        return offer.gain + worth_there - price_at(prices, step, u, int(offer.left))
