"""Policies that put a price on capacity or money, and take the best gain net of that."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta

from simulator import Array, Batch, BatchPolicy, Instance, Statistics, kernel, kit

TIE = 1e-9  # of a gain: an LP's prices make many net gains equal, but for rounding


class BidPrice(BatchPolicy):
    """Solve the LP on the expected counts once, and take the largest gain - price × use.

    The prices are the LP's duals. An arrival stays unmatched if every net gain is below 0. One of
    exactly 0 is taken, since the LP itself uses such edges. Ties go to the largest gain, and
    then the lowest index. No guarantee is claimed.
    """

    objectives = ("weights", "values", "budgets")
    follows_room = True

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        self.prices = kit.fluid_lp(instance).usual.prices

    def choose(self, batch: Batch) -> Array:
        return _at_fixed_prices(batch.graph, batch.types, batch.room, self.prices)


class Descent(NamedTuple):
    """Each row's prices. A price falls at every arrival, but is only updated when it is read."""

    price: Array
    as_of: Array  # the step before which each price is right
    rise: float  # for each unit that is used
    fall: Array  # of each vertex's price, at each arrival


class DualDescent(BatchPolicy):
    """Learn the prices as arrivals come. Of the forecast it needs only the number of arrivals, n.

    Balseiro, Lu and Mirrokni (2020). Prices start at 0. It decides as `bid-price` does, and then
    moves each price by η (use - size / n), but never below 0. With the means taken over the edges,
    η = step × mean gain / (mean use² × √n). Their bound is on regret, so no ratio is claimed.
    """

    objectives = ("weights", "values", "budgets")
    follows_room = True

    def __init__(self, step: Annotated[float, Meta(gt=0, le=1e6)] = 3.0) -> None:
        self.step = step

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        graph, gains, horizon = instance.graph, kit.gains(instance), instance.arrivals.total
        earning, self.rise = gains > 0, 0.0
        if earning.any():
            use = graph.values[earning].mean() if graph.budgeted else 1.0
            self.rise = self.step * gains[earning].mean() / use / use / math.sqrt(horizon)
        self.fall, self.horizon = self.rise * graph.sizes / horizon, horizon

    def start(self, batch: Batch) -> None:
        shape, self.next_step = batch.room.shape, 0
        self.state = Descent(
            np.zeros(shape), np.zeros(shape, np.int32), self.rise, self.fall.copy()
        )
        fixed = (batch.graph, batch.types, batch.room, batch.last, batch.changes, self.state)
        self.decide = kit.prebound(_descend, *fixed, like=(0,))

    def choose(self, batch: Batch) -> Array:
        self.next_step = batch.step + 1
        return self.decide(batch.step)

    def room_changed(self, batch: Batch) -> None:
        """From the next step on, aim to use what is left evenly over the arrivals that remain."""
        (price, as_of, rise, fall), step = self.state, self.next_step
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


@kernel
def _at_fixed_prices(graph: kit.Graph, types: Array, room: Array, prices: Array) -> Array:
    choices = np.full(len(types), -1, np.int32)
    for row in range(len(types)):
        best = 0.0
        for edge in kit.edges(graph, types[row]):
            u = kit.neighbor(graph, edge)
            net = net_gain(graph, edge, room[row, u], prices[u])
            if net > best:
                best, choices[row] = net + 1e-13 * kit.worth(graph, edge), u  # above rounding
    return choices


@kernel
def _descend(
    graph: kit.Graph,
    types: Array,
    room: Array,
    last: Array,
    changes: kit.Changes,
    state: Descent,
    step: int,
) -> Array:
    """Bring the prices up to date, and take the largest net gain above 0.

    A price rises by `rise` × use with a match, and falls by `fall` at each arrival, down to 0.
    """
    choices = np.full(len(types), -1, np.int32)
    for k in range(changes.length[0]):  # a match's price was read at its step, so it is current
        row, u = changes.rows[k], changes.vertices[k]
        if u == last[row] and (k == 0 or changes.rows[k - 1] != row):  # not one from `set_left`
            state.price[row, u] -= state.rise * changes.amounts[k]
    for row in range(len(types)):
        best = 0.0
        for edge in kit.edges(graph, types[row]):
            u = kit.neighbor(graph, edge)
            price = max(state.price[row, u] - state.fall[u] * (step - state.as_of[row, u]), 0.0)
            state.price[row, u], state.as_of[row, u] = price, step
            net = net_gain(graph, edge, room[row, u], price)
            if net > best:
                best, choices[row] = net, u
    return choices
