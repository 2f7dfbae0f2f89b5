"""Greedy: take the largest gain. It is a policy, and a stage that catches what others leave."""

from typing import Any

import numpy as np

from simulator import Array, Batch, BatchPolicy, Guarantee, Instance, Stage, kernel, kit

TIE = 1e-10  # the share by which an amount of money must lead, so that rounding breaks no tie


def largest_bid(instance: Instance) -> float:
    """The largest bid that can be paid, as a share of its budget."""
    graph, payable = instance.graph, kit.gains(instance) > 0
    return float((graph.values[payable] / graph.sizes[graph.indices[payable]]).max(initial=0))


class Greedy(BatchPolicy):
    """Take the free neighbor with the largest gain, the lowest index on a tie.

    It earns half the optimum with vertex weights, and half the LP bound with truncated bids. If
    bids are refused, and none is above the share R of its budget, that is (1 - R) / (2 - R). For a
    proof, charge each arrival its gain, and each budget the share that is spent, over 1 - R if bids
    are refused. With values on edges nothing can be guaranteed.
    """

    objectives = ("weights", "values", "budgets")
    follows_room = True
    features = ("returns",)

    def guarantee(self, instance: Instance) -> Guarantee | None:
        share = largest_bid(instance) if instance.last_bid == "refused" else 0.0
        ratio = (1 - share) / (2 - share)
        return (
            Guarantee(ratio, objectives=("weights", "budgets"), any_forecast=True)
            if ratio
            else None
        )

    def start(self, batch: Batch) -> None:
        unmatched = np.full(batch.size, -1, np.int32)
        unmatched.flags.writeable = False  # as a stage's decisions are, so that one kernel serves
        self.decide = kit.prebound(*_call(batch), unmatched)

    def choose(self, batch: Batch) -> Array:
        return self.decide()


class GreedyFallback(Stage):
    """Give an arrival that was left unmatched to the free neighbor with the largest gain."""

    objectives = ("weights", "values", "budgets")
    follows_room = True
    features = ("returns",)
    takes = "integral"

    def apply(self, batch: Batch, decisions: Array) -> Array:
        choose, *arguments = _call(batch)
        return choose(*arguments, decisions)


def _call(batch: Batch) -> tuple[Any, ...]:
    """The kernel for this instance, and all its arguments but the last."""
    if batch.instance.returns:
        return _best_offer, batch.graph, batch.types, batch.offsets, batch.gains
    return _richest, batch.graph, batch.types, batch.room


@kernel
def _best_offer(graph: kit.Graph, types: Array, offsets: Array, gains: Array, made: Array) -> Array:
    choices = made.copy()
    for row in range(len(types)):
        best = 0.0 if made[row] < 0 else np.inf
        for k, edge in enumerate(kit.edges(graph, types[row])):
            if gains[offsets[row] + k] > best:
                best, choices[row] = gains[offsets[row] + k] * (1 + TIE), graph.indices[edge]
    return choices


@kernel
def _richest(graph: kit.Graph, types: Array, room: Array, made: Array) -> Array:
    """For each row with no choice `made` yet, the neighbor that fits and has the largest gain."""
    choices = made.copy()
    margin = 1 + TIE if graph.budgeted else 1.0
    for row in range(len(types)):
        if made[row] >= 0:
            continue
        best = -1.0
        for edge in kit.edges(graph, types[row]):
            u = kit.neighbor(graph, edge)
            gain = (
                kit.gain(graph, edge, room[row, u]) if kit.fits(graph, edge, room[row, u]) else -1.0
            )
            if gain > best:
                best, choices[row] = gain * margin, u
    return choices
