"""Fitting the prices of `stock-prices` to S days of trips.

Each round plays the days with the current prices, and then sweeps back through all their events at
once. M[u, k] is the worth of pool u's k-th free unit, if the other pools hold what they held then:

    at an arrival, for each of its pools u:
        a = gain + back - (the best score among its other pools that had a free unit, or 0)
        g(k) = max(0, a - M[u, k]), g(0) = 0;    M[u, k] += (g(k) - g(k - 1)) / S
    at a return to u:    M[u, k] += (M[u, k + 1] - M[u, k]) / S
    at each step of time:    price = M, and back[u] = the mean over the days of M[u, stock + 1]

The prices then move a part of the way to those of the sweep. Events of different days at the same
time are applied together, or equal days would count for less than one.
"""

from typing import NamedTuple

import numpy as np

from simulator import Array, Instance, kernel, kit

RATE = 0.1  # the part of the way
MOST_STEPS, STEPS_IN_A_TRIP, MOST_CELLS = 1440, 16, 2**24
USUAL_DEPTH, MOST_DEPTH = 30, 200  # of the units in a pool that have prices of their own
TICKS, RANKS, INSTANT = 10**9, 2**20, 1e-6
# Events of one time come in this order: a price holds for the step before it.
PRICE, RETURN, BACK, ARRIVAL = range(4)


class Prices(NamedTuple):
    price: Array  # steps × pools × free units, from 1: what taking one there gives up
    back: Array  # (steps + 1) × pools: what a unit that is there from then on adds
    horizon: float


class Played(NamedTuple):
    """What happened on the days."""

    free: Array  # for each offer, its pool's free units
    stocks: Array  # steps × pools × days
    returns: Array  # rows of a key and a pool


def fitted(instance: Instance, offers: kit.Offers, rounds: int, floor: float) -> Prices:
    """`floor` is the score that a match must beat."""
    assert instance.returns is not None
    units, horizon, days = instance.capacities, instance.returns.horizon, len(offers.start) - 1
    useful = min(units.sum(dtype=np.int64), np.diff(offers.start).max())
    depth = int(max(min(useful, np.clip(2.0 * units.max(), USUAL_DEPTH, MOST_DEPTH)), 1))
    steps = max(min(_steps(instance, offers), MOST_CELLS // (len(units) * max(depth, days))), 1)
    prices, swept = (
        Prices(
            np.zeros((steps, len(units), depth), np.float32),
            np.zeros((steps + 1, len(units))),
            horizon,
        )
        for _ in range(2)
    )
    ticks = np.rint(np.arange(1, steps + 1) / steps * TICKS).astype(np.int64) * 4 * RANKS
    events = np.concatenate(
        [
            np.column_stack([ticks + PRICE * RANKS, np.arange(steps)]),
            np.column_stack([ticks + BACK * RANKS, np.arange(1, steps + 1)])[:-1],
            np.column_stack([_arrival_keys(offers, horizon), np.arange(len(offers.times))]),
        ]
    )
    events = events[np.argsort(events[:, 0], kind="stable")]
    for _ in range(rounds):
        played = _play(offers, units, prices, floor)
        returns = played.returns[np.argsort(played.returns[:, 0], kind="stable")]
        _sweep(offers, events, Played(played.free, played.stocks, returns), prices, swept)
    return prices


def _steps(instance: Instance, offers: kit.Offers) -> int:
    """One for each arrival if they come evenly and are few, and else several for a usual trip."""
    assert instance.returns is not None
    law, lengths = instance.arrivals, offers.dues - offers.times
    if not instance.returns.past and not law.is_poisson and law.total <= MOST_STEPS:
        return int(law.total)
    lengths = lengths[(lengths > 0) & (lengths < instance.returns.horizon)]
    trips = instance.returns.horizon / np.median(lengths) if len(lengths) else 0
    return int(np.clip(STEPS_IN_A_TRIP * trips, min(4 * law.total + 50, 200), MOST_STEPS))


@kit.inlined
def step_of(prices: Prices, time: float) -> int:
    steps = len(prices.price)
    return min(int(time / prices.horizon * steps + INSTANT), steps - 1)


@kit.inlined
def price_at(prices: Prices, step: int, u: int, free: int) -> float:
    return prices.price[step, u, min(free, prices.price.shape[2]) - 1]


@kit.inlined
def back_at(prices: Prices, step: int, due: float, u: int) -> float:
    """The worth of a unit that leaves in this step, and is back in u at the time `due`."""
    steps = len(prices.price)
    later = np.ceil(min(due / prices.horizon, 1.0) * steps - 10 * INSTANT)
    return prices.back[max(int(later), step + 1), u]


@kit.inlined
def _key(time: float, horizon: float, kind: int, previous: int) -> int:
    """What events are sorted by. One day's events of the same time and kind are told apart."""
    key = (int(time / horizon * TICKS + 0.5) * 4 + kind) * RANKS
    return min(previous + 1, key + RANKS - 1) if previous >= key else key


@kernel
def _arrival_keys(offers: kit.Offers, horizon: float) -> Array:
    keys = np.empty(len(offers.times), np.int64)
    for day in range(len(offers.start) - 1):
        key = -1
        for k in range(offers.start[day], offers.start[day + 1]):
            keys[k] = key = _key(offers.times[k], horizon, ARRIVAL, key)
    return keys


@kernel
def _play(offers: kit.Offers, units: Array, prices: Prices, floor: float) -> Played:
    days, steps, horizon = len(offers.start) - 1, len(prices.price), prices.horizon
    free, stocks = (
        np.empty(len(offers.pools), np.int32),
        np.empty((steps, len(units), days), np.int32),
    )
    returns, count = np.empty((len(offers.times), 2), np.int64), 0
    dues, ends = np.empty(len(offers.times) + 1), np.empty(len(offers.times) + 1, np.int32)
    for day in range(days):
        stock, k, key = units.copy(), offers.start[day], -1
        first = last = 0  # the busy units are first:last, by their dues
        for step in range(steps + 1):
            boundary = step * horizon / steps
            while True:  # the returns up to the boundary, and the arrivals before it
                arrives = k < offers.start[day + 1] and step_of(prices, offers.times[k]) < step
                while first < last and dues[first] <= (offers.times[k] if arrives else boundary):
                    stock[ends[first]] += 1
                    key = _key(dues[first] + horizon / TICKS, horizon, RETURN, key)
                    returns[count, 0], returns[count, 1] = key, ends[first]
                    first, count = first + 1, count + 1
                if not arrives:
                    break
                best, chosen, to = floor, -1, -1
                for c in range(offers.first[k], offers.first[k + 1]):
                    u = offers.pools[c]
                    free[c], end = (
                        stock[u],
                        u if offers.destinations[k] < 0 else offers.destinations[k],
                    )
                    if stock[u]:
                        score = offers.gains[c] + back_at(prices, step - 1, offers.dues[k], end)
                        score -= price_at(prices, step - 1, u, stock[u])
                        if score > best:
                            best, chosen, to = score, u, end
                if chosen >= 0:
                    stock[chosen] -= 1
                    place, last = last, last + 1
                    while place > first and dues[place - 1] > offers.dues[k]:
                        dues[place], ends[place], place = (
                            dues[place - 1],
                            ends[place - 1],
                            place - 1,
                        )
                    dues[place], ends[place] = offers.dues[k], to
                k += 1
            for u in range(len(units) if step < steps else 0):
                stocks[step, u, day] = stock[u]
    return Played(free, stocks, returns[:count])


@kernel
def _sweep(
    offers: kit.Offers, events: Array, played: Played, prices: Prices, swept: Prices
) -> None:
    """Go back through the events and the returns, and move `prices`. `swept` is scratch."""
    _, pools, depth = prices.price.shape
    share = np.float32(1 / played.stocks.shape[2])
    # Column k is for the k-th free unit. The columns 0 and depth + 1 only keep the loops plain.
    worth, change = np.zeros((2, pools, depth + 2), np.float32)
    touched, is_touched, count = np.empty(pools, np.int64), np.zeros(pools, np.bool_), 0
    offered, surplus = np.empty(pools), np.zeros(depth + 1, np.float32)
    e, r, current = len(events) - 1, len(played.returns) - 1, -1
    while e >= 0:
        is_return = r >= 0 and played.returns[r, 0] > events[e, 0]
        key, k = (
            (played.returns[r, 0], played.returns[r, 1])
            if is_return
            else (events[e, 0], events[e, 1])
        )
        e, r, kind = e - (not is_return), r - is_return, key // RANKS % 4
        if key != current:
            for t in range(count):
                u, is_touched[touched[t]] = touched[t], False
                for j in range(1, depth + 1):
                    worth[u, j] += change[u, j] * share
                    change[u, j] = 0
                worth[u, depth + 1] = worth[u, depth]
            current, count = key, 0
        if kind == PRICE:
            for u in range(pools):
                for j in range(depth):
                    prices.price[k, u, j] += RATE * (worth[u, j + 1] - prices.price[k, u, j])
        elif kind == BACK:
            for u in range(pools):
                total = 0.0
                for stock in played.stocks[k, u]:
                    total += worth[u, min(stock, depth) + 1]
                swept.back[k, u] = total * share
                prices.back[k, u] += RATE * (swept.back[k, u] - prices.back[k, u])
        elif kind == RETURN:
            for j in range(1, depth + 1):
                change[k, j] += worth[k, j + 1] - worth[k, j]
            if not is_touched[k]:
                touched[count], is_touched[k], count = k, True, count + 1
        else:
            step, best, second, winner = step_of(prices, offers.times[k]), 0.0, 0.0, -1
            for c in range(offers.first[k], offers.first[k + 1]):
                u = offers.pools[c]
                end = u if offers.destinations[k] < 0 else offers.destinations[k]
                offered[u] = offers.gains[c] + back_at(swept, step, offers.dues[k], end)
                score = offered[u] - worth[u, min(played.free[c], depth)] if played.free[c] else 0.0
                if score > best:
                    best, second, winner = score, best, u
                else:
                    second = max(second, score)
            for c in range(offers.first[k], offers.first[k + 1]):
                u = offers.pools[c]
                lead = np.float32(offered[u] - (second if u == winner else best))
                for j in range(1, depth + 1):
                    surplus[j] = max(lead - worth[u, j], np.float32(0))
                for j in range(1, depth + 1):
                    change[u, j] += surplus[j] - surplus[j - 1]
                if not is_touched[u]:
                    touched[count], is_touched[u], count = u, True, count + 1
