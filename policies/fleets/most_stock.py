"""A rule of thumb that spares the pools with few units."""

import math

from simulator import Batch, Instance, RulePolicy, Statistics, kit


class MostStock(RulePolicy):
    """Take the pool with the largest gain - (mean gain) / √k, where it has k free units.

    It never refuses an arrival that it can serve. The mean is over all the edges of the past trips,
    and it needs no other forecast. Ties go to the lowest index.
    """

    objectives = ("weights", "values")
    features = needs = ("returns",)
    floor = -math.inf

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        gains = kit.past_offers(instance, 20).gains
        self.mean = float(gains.mean()) if len(gains) else 0.0

    def state(self, batch: Batch) -> float:
        return self.mean

    @staticmethod
    def score(offer: kit.Offer, mean: float) -> float:
        return offer.gain - mean / math.sqrt(offer.left)
