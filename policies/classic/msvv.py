"""MSVV: greedy, with each bid discounted by how much of its budget is spent."""

import math

import numpy as np

from simulator import Array, Batch, Guarantee, Instance, RulePolicy, kit

from .greedy import TIE, largest_bid


class MSVV(RulePolicy):
    """Take the largest gain × (1 - e^(y - 1)), where y is the share of the budget that is spent.

    Mehta, Saberi, Vazirani and Vazirani (2005). Ties go to the lowest index. On capacities, y is
    the share that is filled.

    Their 1 - 1/e is for vanishing bids. If none is above the share R of its budget, the same
    argument gives (e^-R - 1/e) / (1 + R/2) of the LP bound: charge each arrival its score, and each
    budget e^(y - 1) - 1/e at its last y. That costs at most 1 + R/2 times the revenue, and covers
    1 - 1/e of any bid that fitted and e^-R - 1/e of any that did not.
    """

    objectives = ("weights", "values", "budgets")
    features, follows_room = (), True
    floor, tie = -math.inf, TIE

    def guarantee(self, instance: Instance) -> Guarantee | None:
        if instance.objective != "budgets" or (share := largest_bid(instance)) >= 1:
            return None
        ratio = (math.exp(-share) - 1 / math.e) / (1 + share / 2)
        return Guarantee(ratio, objectives=("budgets",), any_forecast=True)

    def state(self, batch: Batch) -> Array:
        """Each vertex's discount, which is kept since an exponential is slow."""
        return np.full(batch.room.shape, -math.expm1(-1))

    @staticmethod
    def changed(change: kit.Change, discount: Array) -> None:
        discount[change.row, change.vertex] = -math.expm1(-change.left / change.size)

    @staticmethod
    def score(offer: kit.Offer, discount: Array) -> float:
        return offer.gain * discount[offer.row, offer.vertex]
