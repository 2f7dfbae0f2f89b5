"""The exact optimum, where the place of a unit's return does not depend on who served.

It is a min-cost flow. From a lone unit's prices, that takes a search of the whole day for each
unit. So a larger fleet is first solved for half its units and half the arrivals, which has nearly
the same prices, and that in turn from a quarter.
"""

import numpy as np
from numba import int64

from ....arrays import Array
from ....compiling.kernels import kernel
from ..offers import Offers
from .network import lone_prices, network_of
from .paths import best_slots
from .timelines import END, Timelines, timelines

FEW_UNITS, POOLS_A_UNIT = 32, 3  # a thinner sample has prices that mislead


@kernel
def best_of_days(offers: Offers, units: Array) -> Array:
    """For each offer of many days, 1 if the optimum takes it, and else 0."""
    taken = np.empty(len(offers.gains))
    for day in range(len(offers.start) - 1):
        for c, amount in enumerate(best_offers(timelines(offers, day, units))):
            taken[offers.first[offers.start[day]] + c] = amount
    return taken


@kernel
def best_offers(lines: Timelines) -> Array:
    """The same for one day."""
    costs, step = _costs(lines.gains, 2.0**56 / len(lines.first)), int64(1)
    fewest = max(FEW_UNITS, (lines.later == END).sum() // POOLS_A_UNIT)
    while min(lines.supply.sum(), len(lines.first)) >= 2 * step * fewest:
        step *= 2
    network, place = network_of(lines, costs, step)
    price = lone_prices(network)
    held = best_slots(network, price)
    while step > 1:
        rough_price, rough_place, step = price, place, step // 2
        network, place = network_of(lines, costs, step)
        price = np.empty(len(network.supply), np.int64)
        for v in range(len(place)):
            price[place[v]] = rough_price[rough_place[v]] - rough_price[-1]
        held = best_slots(network, price)
    taken, kept = np.zeros(len(costs)), 0
    for k in range(len(lines.first) - 1):
        if lines.first[k] < lines.first[k + 1]:
            offer, kept = held[kept] - network.first[kept] - 1, kept + 1
            if offer >= 0:
                taken[lines.first[k] + offer] = 1.0
    return taken


@kernel
def _costs(gains: Array, most: float) -> Array:
    """The gains as whole costs down to -`most`, in the coarsest decimal unit that is exact."""
    costs, largest = np.empty(len(gains), np.int64), 1e-280
    for gain in gains:
        largest = max(largest, gain)
    scale, is_exact = 10.0 ** np.floor(-np.log10(largest)), False
    while not is_exact and 10 * scale * largest <= most:
        scale, is_exact = 10 * scale, True
        for c, gain in enumerate(gains):
            costs[c] = -np.int64(gain * scale + 0.5)
            is_exact &= abs(costs[c] + gain * scale) <= 1e-13 * gain * scale
    return costs
