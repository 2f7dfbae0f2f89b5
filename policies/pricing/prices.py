"""Policies that put a price on capacity or money, and take the best gain net of that."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta

from simulator import Array, Batch, Instance, RulePolicy, Statistics, kit

TIE = 1e-9  # of a gain: an LP's prices make many net gains equal, but for rounding


class BidPrice(RulePolicy):
    """Solve the LP on the expected counts once, and take the largest gain - price × use.

    The prices are the LP's duals. An arrival stays unmatched if every net gain is below 0. One of
    exactly 0 is taken, since the LP itself uses such edges. Ties go to the largest gain, and
    then the lowest index. No guarantee is claimed.
    """

    objectives = ("weights", "values", "budgets")
    features, follows_room = (), True

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        self.prices = kit.fluid_lp(instance).usual.prices

    def state(self, batch: Batch) -> Array:
        return self.prices

    @staticmethod
    def decide(turn: kit.Turn, prices: Array) -> int:
        best, chosen = 0.0, -1
        for edge in kit.edges(turn.graph, turn.type):
            u = kit.neighbor(turn.graph, edge)
            net = net_gain(turn.graph, edge, turn.room[u], prices[u])
            if net > best:
                best, chosen = net + 1e-13 * kit.worth(turn.graph, edge), u  # above rounding
        return chosen


class Descent(NamedTuple):
    """Each row's prices. A price falls at every arrival, but is only updated when it is read."""

    price: Array
    as_of: Array  # the step before which each price is right
    rise: float  # for each unit that is used
    fall: Array  # of each vertex's price, at each arrival
    steps: Array  # one number: how many arrivals have come


class DualDescent(RulePolicy):
    """Learn the prices as arrivals come. Of the forecast it needs only the number of arrivals, n.

    Balseiro, Lu and Mirrokni (2020). Prices start at 0. It decides as `bid-price` does, and then
    moves each price by η (use - size / n), but never below 0. With the means taken over the edges,
    η = step × mean gain / (mean use² × √n). Their bound is on regret, so no ratio is claimed.
    """

    objectives = ("weights", "values", "budgets")
    features, follows_room = (), True

    def __init__(self, step: Annotated[float, Meta(gt=0, le=1e6)] = 3.0) -> None:
        self.step = step

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        graph, gains, horizon = instance.graph, kit.gains(instance), instance.arrivals.total
        earning, self.rise = gains > 0, 0.0
        if earning.any():
            use = graph.values[earning].mean() if graph.budgeted else 1.0
            self.rise = self.step * gains[earning].mean() / use / use / math.sqrt(horizon)
        self.fall, self.horizon = self.rise * graph.sizes / horizon, horizon

    def state(self, batch: Batch) -> Descent:
        tables = np.zeros(batch.room.shape), np.zeros(batch.room.shape, np.int32)
        self.descent = Descent(*tables, self.rise, self.fall.copy(), np.zeros(1, np.int64))
        return self.descent

    @staticmethod
    def changed(change: kit.Change, state: Descent) -> None:
        if change.is_match:  # its price was read at its step, so it is current
            state.price[change.row, change.vertex] -= state.rise * change.amount

    @staticmethod
    def decide(turn: kit.Turn, state: Descent) -> int:
        """Let the neighbors' prices fall to this step, and take the largest net gain above 0."""
        best, chosen, row, state.steps[0] = 0.0, -1, turn.row, turn.step + 1
        for edge in kit.edges(turn.graph, turn.type):
            u = kit.neighbor(turn.graph, edge)
            price = max(state.price[row, u] - state.fall[u] * (turn.step - state.as_of[row, u]), 0)
            state.price[row, u], state.as_of[row, u] = price, turn.step
            net = net_gain(turn.graph, edge, turn.room[u], price)
            if net > best:
                best, chosen = net, u
        return chosen

    def room_changed(self, batch: Batch) -> None:
        """From the next step on, aim to use what is left evenly over the arrivals that remain."""
        price, as_of, rise, fall, (step,) = self.descent
        aimed = rise * batch.room[0] / max(self.horizon - step, 1)
        price += (aimed - fall) * (step - as_of)  # the steps before it fell at the old rate
        fall[:] = aimed


@kit.inlined
def net_gain(graph: kit.Graph, edge: int, left: float, price: float) -> float:
    """The gain less the price of what is used; or -inf if the match does not fit.

    The gain counts a little extra, so that a net of 0 is taken, and the larger gain wins a tie.
    """
    if not kit.fits(graph, edge, left):
        return -math.inf
    return kit.gain(graph, edge, left) * (1 + TIE) - price * min(kit.use(graph, edge), left)
