"""Re-solving: follow the LP's plan, and make a new one every so often."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta
from scipy.special import betainc

from simulator import Array, Batch, Instance, RulePolicy, Statistics, kernel, kit

from .prices import net_gain


class Planned(NamedTuple):
    """What is left of each row's plan."""

    units: Array  # for each edge
    prices: Array  # for each offline vertex
    floors: Array  # for each edge, the least price for it; empty unless edges have values
    due: Array  # the progress, in arrivals, at which the next plan is made
    every: int  # arrivals
    total: float  # the arrivals that are expected


class ReSolve(RulePolicy):
    """Solve the LP `times` times over a trial, on what is left and what is still expected.

    An arrival takes the free neighbor with the most planned units left. A tie, as for a type that
    the plan did not expect, goes to the largest gain net of the LP's prices.

    With weights or budgets it never refuses, since a unit of a vertex's room or money earns the
    same from anyone. With values on edges it passes over a neighbor if the gain is below its price.
    The price is then at least what the neighbor's last unit is expected to earn from the larger
    gains that are planned for it.

    No guarantee is claimed.
    """

    objectives = ("weights", "values", "budgets")
    features, follows_room = (), True

    def __init__(self, times: Annotated[int, Meta(ge=1)] = 100) -> None:
        self.times = times

    @classmethod
    def trial_cost(cls, instance: Instance, plain: float) -> float:
        edges = len(instance.indices)
        solve = 6e4 + 150 * edges * (1 + edges / 5e3) ** 0.5
        return plain + min(kit.trial_length(instance), 100) * solve

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        law = instance.arrivals
        self.lp = kit.fluid_lp(instance)
        self.every = math.ceil(law.total / self.times)
        self.mix = kit.type_mix(instance)
        self.squares = self.mix.power(2) * float(not law.is_poisson)
        self.floors = _Floors(instance) if instance.objective == "values" else None

    def state(self, batch: Batch) -> Planned:
        instance, law, edges = batch.instance, batch.instance.arrivals, len(batch.instance.indices)
        widths = (edges, len(instance.offline), edges if self.floors else 0)
        units, prices, floors = (np.empty((batch.size, width)) for width in widths)
        due = np.full(batch.size, float(self.every))
        self.planned = Planned(units, prices, floors, due, self.every, law.total)
        self.bases = [self.lp.usual.basis] * batch.size
        certain = self.squares @ law.counts
        self._follow(slice(None), self.lp.usual, law.rates, certain, instance.capacities)
        return self.planned

    @staticmethod
    def arrived(turn: kit.Turn, planned: Planned) -> bool:
        """Whether a new plan is due: `every` more arrivals have come, or the time for them."""
        progress = max(turn.step, turn.time * planned.total)
        is_due = progress >= planned.due[turn.row]
        if is_due:
            planned.due[turn.row] = (progress // planned.every + 1) * planned.every
        return is_due

    def pause(self, batch: Batch, row: int) -> None:
        """Make a new plan, for this arrival and those that are still expected."""
        expected = self.mix @ batch.remaining[row]
        certain = self.squares @ batch.remaining[row] if self.floors else expected.copy()
        if batch.types[row] >= 0:
            expected[batch.types[row]] += 1
            certain[batch.types[row]] += 1
        plan = self.lp.solve(expected, batch.room[row], self.bases[row])
        self.bases[row] = plan.basis
        self._follow(row, plan, expected, certain, batch.room[row])

    @staticmethod
    def decide(turn: kit.Turn, planned: Planned) -> int:
        """The neighbor with the most planned units left, and on a tie the largest net gain."""
        graph, row, may_refuse = turn.graph, turn.row, planned.floors.size > 0
        most, best, chosen = 0.0, -math.inf, -1
        for edge in kit.edges(graph, turn.type):
            offer, units = kit.offer(turn, edge), max(planned.units[row, edge], 0.0)
            if units < most or offer.gain <= 0:
                continue
            floor = planned.floors[row, edge] if may_refuse else 0.0
            net = net_gain(graph, edge, offer.left, max(planned.prices[row, offer.vertex], floor))
            if may_refuse and net < 0:
                continue
            if units > most or net > best + 1e-13 * offer.gain:  # above rounding
                most, best, chosen = units, net, offer.edge
        if chosen < 0:
            return -1
        planned.units[row, chosen] -= 1
        return graph.indices[chosen]

    def _follow(
        self, rows: int | slice, plan: kit.Plan, expected: Array, certain: Array, room: Array
    ) -> None:
        """Adopt a plan. The count of each type has the variance `expected - certain`."""
        units = plan.flow.round(6)  # the LP's noise must break no tie
        self.planned.units[rows], self.planned.prices[rows] = units, plan.prices
        if self.floors:
            self.planned.floors[rows] = self.floors.of(
                units, certain / expected.clip(min=1e-300), room
            )


class _Floors:
    """What a vertex's last unit is expected to earn from the gains above each of its edges'.

    The LP counts half a chance of a gain of 50 as half a unit, and hands the other half to a gain
    of 1. So this takes the planned arrivals as random, as Littlewood's rule for airline seats does.
    With a vertex's edges by falling gain g_k, let P_k be the chance that the arrivals planned up to
    edge k fill its room. Edge j's floor is Σ_{k<j} g_k (P_k - P_{k-1}).

    Their number is taken as binomial, with the mean Σ f and the variance Σ f (1 - q). Here f is an
    edge's flow, and q its type's *certainty*: 1 less the variance of its count over the mean. That
    is 0 under Poisson arrivals, and 1 in a known sequence.
    """

    def __init__(self, instance: Instance) -> None:
        gains = kit.gains(instance)
        self.order = np.lexsort((-gains, instance.indices))
        self.vertex, self.gain = instance.indices[self.order], gains[self.order]
        self.type = instance.edge_types[self.order]
        self.starts = np.searchsorted(self.vertex, np.arange(len(instance.offline) + 1))

    def of(self, flow: Array, certainty: Array, room: Array) -> Array:
        """The floors under this plan, in the order of the instance's edges."""
        flow, floors, added = flow[self.order], np.empty(len(flow)), np.zeros(len(flow))
        used = np.flatnonzero(flow > 0)
        vertex, flow = self.vertex[used], flow[used]
        starts = np.searchsorted(used, self.starts)
        certain, left = flow * certainty[self.type[used]], np.maximum(room[vertex], 1.0)
        mean = _sums_before(flow, starts) + flow
        chance = ((_sums_before(certain, starts) + certain) / mean).clip(1e-9, 1)
        spare = mean / chance - left + 1  # the draws that may fail, and one more
        fills = np.where(spare > 1e-9, betainc(left, spare.clip(min=1e-9), chance), 0.0)
        is_next = np.diff(vertex, prepend=-1) == 0
        added[used] = fills - is_next * np.roll(fills, 1)
        floors[self.order] = _sums_before(self.gain * added, self.starts)
        return floors


@kernel
def _sums_before(amounts: Array, starts: Array) -> Array:
    """For each amount, the sum of the earlier ones in its run `starts[k]:starts[k + 1]`."""
    sums = np.zeros(len(amounts))
    for run in range(len(starts) - 1):
        for k in range(starts[run] + 1, starts[run + 1]):
            sums[k] = sums[k - 1] + amounts[k - 1]
    return sums
