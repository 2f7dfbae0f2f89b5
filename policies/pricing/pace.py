"""Pace: plan for a volume that is uncertain, and learn it as the day goes."""

import math
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta
from numba import int64

from simulator import Array, Batch, Instance, RulePolicy, Statistics, kernel, kit

from ..classic.greedy import TIE

FIRST_SWEEPS, SWEEPS = 100, 5
VOLUME_PRIOR = 20.0  # arrivals that the forecast counts for, against those seen
LEAST_TRUST, MOST_TRUST = 3.0, 300.0  # the same, for one type
EVEN = 1e-3  # two marginal values that differ by a smaller share are left as they are


class Forecast(NamedTuple):
    """What all rows are told. Block d brings the types `type_[first[d]:first[d + 1]]`."""

    first: Array
    type_: Array
    chance: Array
    rates: Array  # of the types that have an edge, and 0 for the others
    mean_bid: Array  # of each vertex
    doubt: float  # c²


class Plans(NamedTuple):
    """Each row's plan."""

    split: Array  # for each edge, its share x of its type's demand
    offer: Array  # for each vertex, S as of the last plan
    seen: Array  # for each type, its arrivals so far
    progress: Array  # how far the forecast had got at the last plan
    step: Array  # and at which step that was
    shrink: Array  # the share of the demand of that time which is still to come


class Clock(NamedTuple):
    """What tells how far the forecast has got: the online vertex if it is in order, or the time."""

    vertices: Array
    remaining: Array
    is_in_order: bool
    total: float
    plans: int


class Scratch(NamedTuple):
    demand: Array  # for each type, e
    spread: Array  # for each vertex, σ
    wanted: Array  # and Φ(z - σ/2), the chance that one more offer would be paid


class State(NamedTuple):
    graph: kit.Graph
    clock: Clock
    forecast: Forecast
    plans: Plans
    work: Scratch


class Pace(RulePolicy):
    """Take the largest payment × the chance that its money would otherwise stay unspent.

    A plan splits the demand e_i that is still to come over each type's bidders, so that vertex u
    expects offers of S = Σ e_i x_iu bid_iu. The true sum is taken as lognormal with that mean, and
    with σ² = ln(1 + doubt² + b / S), where b is u's mean bid. With L left and z = ln(L / S) / σ,
    the money stays unspent with the chance Φ(z + σ/2). The plan maximizes Σ_u E[min(L, offers)],
    and is improved `plans` times over a trial.

    It also learns. With n arrivals seen where m were due, the volume is v = (n + 20) / (m + 20),
    and type i's own factor is (n_i + a) / (v m_i + a), where a falls as the types stray from the
    forecast. Both multiply the forecast. Once that has no demand left, it decides as `msvv` does.

    A capacity is a budget with bids of 1. It never refuses, and no guarantee is claimed.
    """

    objectives = ("weights", "budgets")
    features, follows_room = (), True
    floor, tie = -math.inf, TIE

    def __init__(
        self,
        doubt: Annotated[float, Meta(ge=0, le=10)] = 0.2,
        plans: Annotated[int, Meta(ge=1)] = 200,
    ) -> None:
        self.doubt, self.plans = doubt, plans

    @classmethod
    def trial_cost(cls, instance: Instance, plain: float) -> float:
        return 4 * plain + min(kit.trial_length(instance), 200) * 30 * len(instance.indices)

    def prepare(self, instance: Instance, statistics: Statistics) -> None:
        graph, law, degrees = instance.graph, instance.arrivals, np.diff(instance.indptr)
        vertices, can_pay = len(graph.sizes), kit.gains(instance) > 0
        bids = np.bincount(
            graph.indices, can_pay * (graph.values if graph.budgeted else 1), vertices
        )
        mean_bid = bids / np.bincount(graph.indices, can_pay, vertices).clip(min=1)
        rates = law.rates * (degrees > 0)
        told = (law.indptr, law.types, law.probabilities)
        self.forecast = Forecast(*told, rates, mean_bid, self.doubt**2)
        bidders = np.bincount(instance.edge_types, can_pay, len(rates)).clip(min=1)
        self.first_split, self.first_offer = can_pay / bidders[instance.edge_types], mean_bid * 0
        work = Scratch(rates, *np.empty((2, vertices)))
        plan = (self.first_split, self.first_offer, graph.sizes.copy())
        _improve(graph, self.forecast, *plan, work, FIRST_SWEEPS)

    def state(self, batch: Batch) -> State:
        rows, law, types = batch.size, batch.instance.arrivals, len(self.forecast.rates)
        first = (np.tile(array, (rows, 1)) for array in (self.first_split, self.first_offer))
        plans = Plans(*first, np.zeros((rows, types)), *np.zeros((3, rows)))  # type: ignore[call-arg]
        work = Scratch(np.empty(types), *np.empty((2, len(self.first_offer))))
        is_in_order = not law.is_poisson and law.order != "random"
        clock = Clock(batch.vertices, batch.remaining, is_in_order, law.total, self.plans)
        return State(batch.graph, clock, self.forecast, plans, work)

    @staticmethod
    def arrived(turn: kit.Turn, state: State) -> None:
        """Count the arrival, and improve the plan if that is due."""
        (graph, clock, forecast, plans, work), row = state, turn.row
        if turn.type < 0:
            return
        plans.seen[row, turn.type] += 1
        now = (clock.vertices[row] + 1) / clock.total if clock.is_in_order else turn.time
        since = max(now - plans.progress[row], (turn.step - plans.step[row]) / clock.total / 2)
        if since * clock.plans >= 1:
            _learn(graph, forecast, clock.remaining[row], plans.seen[row], work.demand)
            left = turn.room.astype(np.float64)
            _improve(graph, forecast, plans.split[row], plans.offer[row], left, work, int64(SWEEPS))
            plans.progress[row], plans.step[row] = now, turn.step
        plans.shrink[row] = (1 - now) / (1 - plans.progress[row]) if now < 1 else 0.0

    @staticmethod
    def score(offer: kit.Offer, state: State) -> float:
        """The payment × Φ(z + σ/2). L counts less half the payment, and S shrinks between plans."""
        shrink = state.plans.shrink[offer.row]
        if shrink:
            to_come = state.plans.offer[offer.row, offer.vertex] * shrink
            left = offer.left - min(kit.use(state.graph, offer.edge), offer.left) / 2
            chance = _unspent(left, to_come, _spread(state.forecast, offer.vertex, to_come), 0.5)
        else:
            chance = -math.expm1(-offer.left / offer.size)
        return offer.gain * max(chance, 1e-300)


@kit.inlined
def _spread(forecast: Forecast, u: int, offer: float) -> float:
    """σ."""
    return math.sqrt(math.log1p(forecast.doubt + forecast.mean_bid[u] / max(offer, 1e-300)))


@kit.inlined
def _unspent(left: float, offer: float, spread: float, shift: float) -> float:
    """Φ(z + shift × σ). It is 0 with nothing left, and otherwise 1 with nothing to come."""
    if left <= 0 or offer <= 0:
        return 1.0 if left > 0 else 0.0
    return 0.5 * math.erfc(-(math.log(left / offer) / spread + shift * spread) / math.sqrt(2))


@kernel
def _learn(
    graph: kit.Graph, forecast: Forecast, remaining: Array, seen: Array, demand: Array
) -> None:
    """Write each type's demand to come: the forecast's, times the volume and its own factor.

    If the types' factors are gamma with mean 1 and variance 1/a, a count with the mean μ = v m_i
    has the variance μ + μ²/a. So a = Σ μ² / Σ ((n_i - μ)² - μ).
    """
    demand[:] = 0
    for block in range(len(remaining)):
        if remaining[block] > 0:
            for k in range(forecast.first[block], forecast.first[block + 1]):
                demand[forecast.type_[k]] += remaining[block] * forecast.chance[k]
    arrived = due = 0.0
    for i in range(len(demand)):
        if graph.indptr[i] < graph.indptr[i + 1]:
            arrived, due = arrived + seen[i], due + forecast.rates[i] - demand[i]
    volume = (arrived + VOLUME_PRIOR) / (due + VOLUME_PRIOR)
    squares = excess = 0.0
    for i in range(len(demand)):
        mean = volume * max(forecast.rates[i] - demand[i], 0.0)
        squares, excess = squares + mean**2, excess + (seen[i] - mean) ** 2 - mean
    trust = min(max(squares / excess, LEAST_TRUST), MOST_TRUST) if excess > 0 else MOST_TRUST
    for i in range(len(demand)):
        mean = volume * max(forecast.rates[i] - demand[i], 0.0)
        demand[i] *= volume * (seen[i] + trust) / (mean + trust)


@kernel
def _improve(
    graph: kit.Graph,
    forecast: Forecast,
    split: Array,
    offer: Array,
    left: Array,
    work: Scratch,
    sweeps: int,
) -> None:
    """Set `offer` for the demand, and sweep: each type moves some from its worst edge to its best.

    With σ held fixed, an edge's marginal value is weight × bid × Φ(z - σ/2).
    """
    offer[:] = 0
    for i in range(len(work.demand)):
        for edge in kit.edges(graph, i):
            offer[kit.neighbor(graph, edge)] += work.demand[i] * split[edge] * kit.use(graph, edge)
    for _ in range(sweeps):
        for u in range(len(offer)):
            work.spread[u] = _spread(forecast, u, offer[u])
            work.wanted[u] = _unspent(left[u], offer[u], work.spread[u], -0.5)
        for i in range(len(work.demand)):
            most, least, best, worst = 0.0, math.inf, int64(-1), int64(-1)
            for edge in kit.edges(graph, i if work.demand[i] > 0 else -1):
                u = kit.neighbor(graph, edge)
                value = kit.worth(graph, edge) * work.wanted[u]
                if value > most and kit.fits(graph, edge, left[u]):
                    most, best = value, int64(edge)
                if value < least and split[edge] > 0:
                    least, worst = value, int64(edge)
            if most > least * (1 + EVEN):
                all_of_it = split[worst] * work.demand[i]
                share = _move(graph, worst, best, all_of_it, offer, left, work) * split[worst]
                split[worst] -= share
                split[best] += share


@kit.inlined
def _move(
    graph: kit.Graph, source: int, sink: int, most: float, offer: Array, left: Array, work: Scratch
) -> float:
    """Move up to `most` arrivals between two edges, until their marginal values about meet.

    It tries all of them, and while that is too many, goes back along the secant. Gives the share.
    """
    u, v = kit.neighbor(graph, source), kit.neighbor(graph, sink)
    lead = kit.worth(graph, sink) * work.wanted[v] - kit.worth(graph, source) * work.wanted[u]
    share, at_u, at_v = 1.0, offer[u], offer[v]
    for attempt in range(4):
        offer[u] = max(at_u - share * most * kit.use(graph, source), 0.0)
        offer[v] = at_v + share * most * kit.use(graph, sink)
        work.wanted[u] = _unspent(left[u], offer[u], work.spread[u], -0.5)
        work.wanted[v] = _unspent(left[v], offer[v], work.spread[v], -0.5)
        after = kit.worth(graph, sink) * work.wanted[v] - kit.worth(graph, source) * work.wanted[u]
        if after >= -lead / 4 or attempt == 3:
            break
        share *= lead / (lead - after)
    return share
