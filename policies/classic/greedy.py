"""Greedy: take the largest gain. It is a policy, and a stage that catches what others leave."""

import math

import numpy as np

from simulator import Array, Batch, Guarantee, Instance, RulePolicy, Stage, Statistics, kit

TIE = 1e-10  # the share by which an amount of money must lead, so that rounding breaks no tie


def largest_bid(instance: Instance) -> float:
    """The largest bid that can be paid, as a share of its budget."""
    graph, payable = instance.graph, kit.gains(instance) > 0
    return float((graph.values[payable] / graph.sizes[graph.indices[payable]]).max(initial=0))


class Greedy(RulePolicy):
    """Take the free neighbor with the largest gain, the lowest index on a tie.

    It earns half the optimum with vertex weights, and half the LP bound with truncated bids. If
    bids are refused, and none is above the share R of its budget, that is (1 - R) / (2 - R). For a
    proof, charge each arrival its gain, and each budget the share that is spent, over 1 - R if bids
    are refused. With values on edges nothing can be guaranteed.
    """

    objectives = ("weights", "values", "budgets")
    features = ("returns",)
    floor = -math.inf

    def guarantee(self, instance: Instance) -> Guarantee | None:
        share = largest_bid(instance) if instance.last_bid == "refused" else 0.0
        ratio = (1 - share) / (2 - share)
        return (
            Guarantee(ratio, objectives=("weights", "budgets"), any_forecast=True)
            if ratio
            else None
        )

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        self.tie = TIE if instance.budgets is not None or instance.returns else 0.0

    @staticmethod
    def score(offer: kit.Offer, state: None) -> float:
        return offer.gain


class GreedyFallback(Stage):
    """Give an arrival that was left unmatched to the free neighbor with the largest gain."""

    objectives = ("weights", "values", "budgets")
    follows_room = True
    features = ("returns",)
    takes = "integral"

    def start(self, batch: Batch) -> None:
        self.greedy = Greedy()
        self.greedy.prepare(batch.instance, batch.statistics)
        self.greedy.start(batch)

    def apply(self, batch: Batch, decisions: Array) -> Array:
        return np.where(decisions < 0, self.greedy.choose(batch), decisions)
