"""The exact optimum, where the place of a unit's return does not depend on who served."""

import numpy as np

from ...arrays import Array
from ...compiling.kernels import kernel
from ...model.offers import Offers
from . import paths, scaling
from .network import network_of, taken_offers
from .timelines import END, Timelines, timelines

MANY_UNITS = 250  # from which cost scaling is quicker than a search for each
THINNING, SAMPLED_UNITS = 10, 100  # the sample has at most a tenth of the units, and about 100
ROUGHNESS = 30  # prices are taken to be off by the mean gain over this, or more if gains are skewed


def best_offers(lines: Timelines) -> Array:
    """For each offer, 1 if the optimum takes it, and else 0."""
    if is_small(lines.supply, len(lines.first) - 1) or not len(lines.gains):
        return _by_paths(lines)
    nodes = len(lines.later) + len(lines.first)
    costs = _costs(lines.gains, 2.0**60 / nodes / len(lines.first)) * nodes
    network, distances = network_of(lines, costs)
    prices = _rough_prices(lines, costs // nodes, distances // nodes) * nodes
    error = max(-costs.mean() / ROUGHNESS, -costs.min() / ROUGHNESS**2, 1)
    scaling.send_all(network, lines.supply, prices, int(error))
    return taken_offers(lines, network)


def _rough_prices(lines: Timelines, costs: Array, distances: Array) -> Array:
    """Each node's distance to the sink, after a sample of the arrivals and the units is solved.

    From these, cost scaling takes under half the time on the taxi trips.
    """
    step = max(THINNING, int(lines.supply.sum()) // SAMPLED_UNITS)
    degrees, times = np.diff(lines.first), len(lines.later)
    is_kept = np.arange(len(degrees)) % step == 0
    offers = np.repeat(is_kept, degrees)
    sample = lines._replace(
        first=np.append(0, np.cumsum(degrees[is_kept])),
        gains=lines.gains[offers],
        takes=lines.takes[offers],
        brings=lines.brings[offers],
        supply=np.diff(np.cumsum(lines.supply) // step, prepend=0).astype(lines.supply.dtype),
    )
    own = distances[np.concatenate([np.ones(times, bool), is_kept, [True]])]
    paths.send_all(network_of(sample, costs[offers])[0], own, sample.supply.copy())
    prices, starts = np.zeros_like(distances), lines.first[:-1][degrees > 0]
    prices[:times] = own[:times]
    back = np.where(lines.brings[starts] == END, 0, prices[lines.brings[starts]])
    best = np.maximum.reduceat(prices[lines.takes] - costs, starts)
    prices[times:-1][degrees > 0] = np.maximum(back, best)  # so that no offer is filled at once
    return prices


def is_small(units: Array, arrivals: float) -> bool:
    return bool(min(units.sum(dtype=np.int64), arrivals / 4) < MANY_UNITS)


@kernel
def best_of_small_days(offers: Offers, units: Array) -> Array:
    """The same for many days in one call."""
    taken = np.empty(len(offers.gains))
    for day in range(len(offers.start) - 1):
        for c, amount in enumerate(_by_paths(timelines(offers, day, units))):
            taken[offers.first[offers.start[day]] + c] = amount
    return taken


@kernel
def _by_paths(lines: Timelines) -> Array:
    network, distances = network_of(lines, _costs(lines.gains, 2.0**58 / len(lines.first)))
    paths.send_all(network, distances, lines.supply.copy())
    return taken_offers(lines, network)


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
