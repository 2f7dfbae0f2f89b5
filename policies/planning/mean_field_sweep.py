"""The sweeps of `mean-field`: chances forward in time, and then prices backward.

An offer's *margin* is its gain less its level's price. An event takes the offer with the largest
positive margin among those that are there. Vertices are taken to be independent, but the levels of
one vertex are not: a level is free whenever the one that is used before it is.

Indices are unsigned, which spares each look-up the test for a negative one.
"""

from typing import NamedTuple

import numpy as np
from numba import uint64

from simulator import Array, kernel, kit

from .known_order import runs
from .mean_field_model import Demand, Model

SURE = 1 - 1e-5  # no offer is certain to be there, so that one can divide by its absence
NEGLIGIBLE = 1e-9  # an offer that is reached this seldom ends the walk down an event's offers
ONE = uint64(1)


class Outlook(NamedTuple):
    """What a trial carries from sweep to sweep. A batch has a row of each array for each trial."""

    price: Array
    """For each level, what one of its units is expected to earn later."""
    units: Array
    """For each level, how many units it stands for."""
    offer: Array
    """Each event's offers by falling margin: `kept` are left, of which `wanted` are positive."""
    kept: Array
    wanted: Array
    free: Array
    """Beside each offer, the chance that its level is still free at the event."""
    seen: Array
    """If events follow the arrivals: the prices just after each, for its type's offers in turn."""


class Damping(NamedTuple):
    """A sweep moves `Outlook.free` by this `share` of the way, but by at most `limit` in an event.

    Without the limit, many vertices that can stand in for each other would all seem free at once.
    Their prices would collapse, and then swing back.
    """

    share: float
    limit: float


class Now(NamedTuple):
    """What a sweep starts from.

    Each event has a `mass`, its expected number of arrivals. Each level has `per_unit`, 1 over its
    units or 0 if it is used up, and is `covered` if its vertex has another level to use before it.
    """

    mass: Array
    per_unit: Array
    covered: Array


class SweepScratch(NamedTuple):
    """Scratch arrays: three that go by an event's offers, and one that goes by level."""

    margin: Array
    passed: Array
    lead: Array
    by_level: Array


def blank_outlook(model: Model) -> Outlook:
    """A batch of one outlook, in which everything is free and has no price."""
    offers, events = model.offers, model.events
    widths, size = np.diff(events.first), events.first[-1]
    outlook = Outlook(
        price=np.zeros(offers.levels[-1]),
        units=np.ones(offers.levels[-1]),
        offer=runs(offers.first[events.type], widths).astype(np.uint32),
        kept=widths.astype(np.uint32),
        wanted=np.zeros(len(widths), np.uint32),
        free=np.ones(size, np.float32),
        seen=np.zeros(size if len(events.vertex) else 0),
    )
    return Outlook(*(array[None, :] for array in outlook))


def sweep(
    model: Model, outlooks: Outlook, times: Array, room: Array, remaining: Array, step: Damping
) -> None:
    """Sweep the outlook in each row as many `times` as that row says."""
    rows, levels = np.flatnonzero(times), model.offers.levels[-1]
    now = Now(np.empty(len(model.events.type)), np.empty(levels), np.empty(levels, bool))
    states = _States(rows, times[rows], room[rows].astype(np.int64), remaining[rows])
    _sweep(model, outlooks, states, now, SweepScratch(*np.empty((4, levels))), step)


class _States(NamedTuple):
    """The rows that are due: how many `times` each is swept, and its state as `Batch` has it."""

    rows: Array
    times: Array
    room: Array
    remaining: Array


@kernel
def _sweep(
    model: Model, outlooks: Outlook, states: _States, now: Now, work: SweepScratch, step: Damping
) -> None:
    """Set `now` from each row's state, and sweep its outlook forward and backward."""
    events, levels = model.events, model.offers.levels
    for k, row in enumerate(states.rows):
        outlook = _row(outlooks, row)
        demand = _demand(model.demand, states.remaining[k])
        for e in range(len(events.cell)):
            now.mass[e] = demand[events.cell[e]] * events.share[e]
        for u, room in enumerate(states.room[k]):
            left = min(room, levels[u + 1] - levels[u])
            top = levels[u + 1] - left
            for level in range(levels[u], levels[u + 1]):
                now.per_unit[level] = left / room if level >= top else 0.0
                now.covered[level] = level > top
                outlook.units[level] = room / max(left, 1)
        for _ in range(states.times[k]):
            _forward(model, outlook, now, work.by_level, step)
            _backward(model, outlook, now, work)


@kernel
def _row(outlooks: Outlook, k: int) -> Outlook:
    price, units, offer, kept, wanted, free, seen = outlooks
    return Outlook(price[k], units[k], offer[k], kept[k], wanted[k], free[k], seen[k])


@kernel
def _demand(demand: Demand, remaining: Array) -> Array:
    """The expected number of arrivals to come in each cell."""
    total = np.zeros(demand.cells)
    for k in range(len(demand.block)):
        left = min(remaining[demand.block[k]] - demand.after[k], demand.length[k])
        if left > 0:
            for j in range(demand.first[k], demand.first[k + 1]):
                total[demand.cell[j]] += left * demand.chance[j]
    return total


@kit.inlined
def _presence(rate: float) -> float:
    """How much of an event a free level can serve, if the event would fill it `rate` times."""
    return SURE if rate <= 1 else SURE / rate


@kernel
def _forward(model: Model, outlook: Outlook, now: Now, absent: Array, step: Damping) -> None:
    """Play the orders of offers through time, and move `outlook.free` toward the outcome."""
    events, levels = model.events, model.offers.level
    chance = np.zeros(len(absent))
    for level in range(len(chance)):
        chance[level] = now.per_unit[level] > 0
    before = chance
    for e in range(len(events.type)):
        mass, start = now.mass[e], uint64(events.first[e])
        if mass == 0:
            continue
        if len(events.vertex) and e == events.of_vertex[events.vertex[e]]:
            before = chance.copy() if events.of_vertex[events.vertex[e] + 1] > e + 1 else chance
        change = 0.0
        for k in range(start, start + outlook.kept[e]):
            change += abs(before[levels[outlook.offer[k]]] - outlook.free[k])
        share = step.share if step.share * change <= step.limit else step.limit / change
        unwanted = start + outlook.wanted[e]
        reach = 1.0  # the chance that no better offer is there
        for k in range(start, start + outlook.kept[e]):
            level = levels[outlook.offer[k]]
            free = before[level]
            outlook.free[k] += share * (free - outlook.free[k])
            if k < unwanted and reach > NEGLIGIBLE:
                rate = mass * now.per_unit[level]
                passed = absent[level] = 1 - _presence(rate) * free
                if now.covered[level]:
                    passed /= absent[level - ONE]
                chance[level] -= rate * (1 - passed) * reach
                reach *= passed


@kernel
def _backward(model: Model, outlook: Outlook, now: Now, work: SweepScratch) -> None:
    """Price each level by what it adds to the events, from the last event to the first."""
    events, offers, price = model.events, model.offers, outlook.price
    for level in range(len(price)):
        price[level] = 0.0
    after = price
    for e in range(len(events.type) - 1, -1, -1):
        if now.mass[e] == 0:
            continue
        if len(events.vertex):
            v, first = events.vertex[e], offers.first[events.type[e]]
            if e + 1 == events.of_vertex[v + 1]:
                after = price.copy() if events.of_vertex[v] < e else price
            for j in range(events.first[e + 1] - events.first[e]):
                outlook.seen[events.first[e] + j] = after[offers.level[first + j]]
        _find_margins(model, outlook, now, work, e, after)
        _sort(outlook, work.margin, uint64(events.first[e]), uint64(outlook.kept[e]))
        _add_leads(model, outlook, now, work, e)


@kit.inlined
def _find_margins(
    model: Model, outlook: Outlook, now: Now, work: SweepScratch, e: int, price: Array
) -> None:
    """Write the margins of an event's offers, and drop the offers of levels that are used up."""
    start = uint64(model.events.first[e])
    count = wanted = uint64(0)
    for k in range(start, start + outlook.kept[e]):
        offer = outlook.offer[k]
        level = model.offers.level[offer]
        if now.per_unit[level] > 0:
            margin = max(model.offers.gain[offer] - price[level], 0.0)
            if now.covered[level]:  # rounding must not put it ahead of the level that covers it
                margin = min(margin, work.by_level[level - ONE])
            work.margin[count] = work.by_level[level] = margin
            outlook.offer[start + count], outlook.free[start + count] = offer, outlook.free[k]
            count += ONE
            wanted += uint64(margin > 0)
    outlook.kept[e], outlook.wanted[e] = count, wanted


@kit.inlined
def _sort(outlook: Outlook, margins: Array, start: int, count: int) -> None:
    """Shell's sort, by falling margin and then by index. The last sweep left little to do."""
    gap = ONE
    while gap * uint64(32) < count:
        gap = gap * uint64(4) + ONE
    while gap:
        for k in range(gap, count):
            margin, offer, free = margins[k], outlook.offer[start + k], outlook.free[start + k]
            place = k
            while place >= gap:
                ahead = place - gap
                if margins[ahead] > margin or (
                    margins[ahead] == margin and outlook.offer[start + ahead] < offer
                ):
                    break
                margins[place] = margins[ahead]
                outlook.offer[start + place] = outlook.offer[start + ahead]
                outlook.free[start + place] = outlook.free[start + ahead]
                place = ahead
            if place != k:
                margins[place], outlook.offer[start + place] = margin, offer
                outlook.free[start + place] = free
        gap //= uint64(4)


@kit.inlined
def _add_leads(model: Model, outlook: Outlook, now: Now, work: SweepScratch, e: int) -> None:
    """Raise each price by how far the level's offer is expected to lead all of the others.

    With the offers by falling margin m_k, let p_k be the chance that offer k is not there:

        best_k = p_k best_(k+1) + (1 - p_k) m_k       the expected margin from offer k down
        reach_k = p_0 p_1 ... p_(k-1)                 the chance that no better offer is there
        price += reach_k × rate_k × (m_k - best_(k+1))

    Here rate_k is how often the event would fill one unit of the level, and is at most 1.
    """
    start, wanted = uint64(model.events.first[e]), uint64(outlook.wanted[e])
    levels, (margin, passed, lead, absent) = model.offers.level, work
    for k in range(wanted):
        level = levels[outlook.offer[start + k]]
        rate = now.mass[e] * now.per_unit[level]
        passed[k] = absent[level] = 1 - _presence(rate) * outlook.free[start + k]
        lead[k] = rate * _presence(rate)
        if now.covered[level]:  # the walk gets here only if the covering level is absent
            passed[k] /= absent[level - ONE]
            lead[k] /= absent[level - ONE]
    best = 0.0  # the expected margin of the best offer further down
    for j in range(wanted):
        k = wanted - ONE - j
        lead[k] *= margin[k] - best
        best = passed[k] * best + (1 - passed[k]) * margin[k]
    reach = 1.0
    for k in range(wanted):
        level = levels[outlook.offer[start + k]]
        outlook.price[level] += reach * lead[k]
        reach *= passed[k]
        if now.covered[level]:  # the covering level adds only what this one would not earn
            outlook.price[level - ONE] -= reach * lead[k]
        if reach < NEGLIGIBLE:
            break
