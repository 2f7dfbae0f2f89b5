"""Policies that know nothing of the future, and always match when they can."""

import math

import numpy as np
from numba import int64

from simulator import Array, Batch, BatchPolicy, Guarantee, Instance, Stage, kernel, kit, uniform

FULL = 2**30  # more arrivals than can come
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
        self.decide = kit.prebound(_richest, batch.graph, batch.types, batch.room, unmatched)

    def choose(self, batch: Batch) -> Array:
        return self.decide()


class GreedyFallback(Stage):
    """Give an arrival that was left unmatched to the free neighbor with the largest gain."""

    objectives = ("weights", "values", "budgets")
    takes = "integral"

    def apply(self, batch: Batch, decisions: Array) -> Array:
        return _richest(batch.graph, batch.types, batch.room, decisions)


class MSVV(BatchPolicy):
    """Take the largest gain × (1 - e^(y - 1)), where y is the share of the budget that is spent.

    Mehta, Saberi, Vazirani and Vazirani (2005). Ties go to the lowest index. On capacities, y is
    the share that is filled.

    Their 1 - 1/e is for vanishing bids. If none is above the share R of its budget, the same
    argument gives (e^-R - 1/e) / (1 + R/2) of the LP bound: charge each arrival its score, and each
    budget e^(y - 1) - 1/e at its last y. That costs at most 1 + R/2 times the revenue, and covers
    1 - 1/e of any bid that fitted and e^-R - 1/e of any that did not.
    """

    objectives = ("weights", "values", "budgets")

    def guarantee(self, instance: Instance) -> Guarantee | None:
        if instance.objective != "budgets" or (share := largest_bid(instance)) >= 1:
            return None
        ratio = (math.exp(-share) - 1 / math.e) / (1 + share / 2)
        return Guarantee(ratio, objectives=("budgets",), any_forecast=True)

    def start(self, batch: Batch) -> None:
        self.discount = np.full(batch.room.shape, -math.expm1(-1))
        state = (batch.room, batch.last, self.discount)
        self.decide = kit.prebound(_msvv, batch.graph, batch.types, *state)

    def choose(self, batch: Batch) -> Array:
        return self.decide()


class Random(BatchPolicy):
    """Take a uniform free neighbor. Each free copy of a vertex counts, and a budget counts once."""

    objectives = ("weights", "values", "budgets")
    guarantee = Guarantee(0.5, unweighted=True, any_forecast=True)

    def choose(self, batch: Batch) -> Array:
        return _random(batch.graph, batch.types, batch.room, batch.rng)


class MinDegree(BatchPolicy):
    """Take the free neighbor that the fewest arrivals have seen, the lowest index on a tie.

    It ignores weights.
    """

    objectives = ("weights",)
    guarantee = Guarantee(0.5, unweighted=True, any_forecast=True)

    def start(self, batch: Batch) -> None:
        self.seen = np.zeros(batch.room.shape, np.int32)
        state = (batch.room, batch.last, self.seen)
        self.decide = kit.prebound(_min_degree, batch.graph, batch.types, *state)

    def choose(self, batch: Batch) -> Array:
        return self.decide()


@kernel
def _richest(graph: kit.Graph, types: Array, room: Array, made: Array) -> Array:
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


@kernel
def _msvv(graph: kit.Graph, types: Array, room: Array, last: Array, discount: Array) -> Array:
    choices = np.full(len(types), -1, np.int32)
    for row in range(len(types)):
        if last[row] >= 0:
            discount[row, last[row]] = -math.expm1(-room[row, last[row]] / graph.sizes[last[row]])
        best = -1.0
        for edge in kit.edges(graph, types[row]):
            u = kit.neighbor(graph, edge)
            score = kit.gain(graph, edge, room[row, u]) * discount[row, u]
            if score > best and kit.fits(graph, edge, room[row, u]):
                best, choices[row] = score * (1 + TIE), u
    return choices


@kit.inlined
def _free_copies(graph: kit.Graph, edge: int, left: float) -> int:
    return int64(kit.fits(graph, edge, left)) if graph.budgeted else int64(left)


@kernel
def _random(graph: kit.Graph, types: Array, room: Array, rng: Array) -> Array:
    choices = np.full(len(types), -1, np.int32)
    for row in range(len(types)):
        copies = 0
        for edge in kit.edges(graph, types[row]):
            copies += _free_copies(graph, edge, room[row, kit.neighbor(graph, edge)])
        if copies:
            rest = int(uniform(rng, row) * copies)
            for edge in kit.edges(graph, types[row]):
                rest -= _free_copies(graph, edge, room[row, kit.neighbor(graph, edge)])
                if rest < 0:
                    choices[row] = graph.indices[edge]
                    break
    return choices


@kernel
def _min_degree(graph: kit.Graph, types: Array, room: Array, last: Array, seen: Array) -> Array:
    choices = np.empty(len(types), np.int32)
    for row in range(len(types)):
        if last[row] >= 0 and not room[row, last[row]]:
            seen[row, last[row]] = FULL
    for row in range(len(types)):
        kit.fetch_ahead(graph, types, row, seen)
        best = FULL << 32  # a count in the high bits, and a vertex in the low
        for edge in kit.edges(graph, types[row]):
            u = kit.neighbor(graph, edge)
            seen[row, u] += 1
            best = min(best, (int64(seen[row, u]) << 32) + u)
        choices[row] = best & 0xFFFFFFFF if best < FULL << 32 else -1
    return choices
