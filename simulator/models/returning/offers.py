"""With returns: what a match earns at a given time, and the offers of whole trials.

A match earns (the arrival's value, or else the edge's) less the edge's cost, times the vertex's
weight. It is no offer if that is nothing or less, or if the vertex is off shift.
"""

from typing import NamedTuple

import numpy as np

from ...arrays import Array
from ...compiling.kernels import kernel, leaf
from ...model.instance import Instance
from ...model.returns import DESTINATION, DURATION, VALUE
from ...model.trials import Sequences

# Two times are the same if they differ by no more than rounding can cause. That is a share of the
# time itself, plus what a timestamp in seconds since 1970 may lose, which is kept to a small share.
ROUNDING, STAMP, STAMP_SHARE = 1e-14, 1e-6, 1e-8


class Fleet(NamedTuple):
    """An instance with returns, as one argument for kernels."""

    indptr: Array
    indices: Array
    weights: Array
    values: Array
    costs: Array
    shifts: Array
    horizon: float
    cycle: float


class Offers(NamedTuple):
    """Some days of arrivals, with what each could earn where. Times are in the horizon's unit.

    Day d has the arrivals `start[d]:start[d + 1]`. Arrival k comes at `times[k]`, and its unit can
    serve again any later arrival from `dues[k]` on, at `destinations[k]`, or where it was if that
    is -1. Its offers are `first[k]:first[k + 1]`, each with one of `pools` and of `gains`.
    """

    start: Array
    times: Array
    dues: Array
    destinations: Array
    first: Array
    pools: Array
    gains: Array


def fleet_of(instance: Instance) -> Fleet:
    returns = instance.returns
    assert returns is not None
    graph = (instance.indptr, instance.indices, instance.weights, instance.values, returns.costs)
    return Fleet(*graph, returns.shifts, returns.horizon, float(returns.cycle))


def offers_of(fleet: Fleet, trials: Sequences) -> Offers:
    times = trials.times * fleet.horizon
    dues = times + trials.jobs[:, DURATION]
    dues = dues * (1 - ROUNDING) - np.minimum(dues * STAMP_SHARE, STAMP)
    listed = _listed(fleet, trials.types, times, np.array(trials.jobs[:, VALUE]))
    return Offers(trials.start, times, dues, trials.jobs[:, DESTINATION].astype(np.int32), *listed)


@leaf
def just_after(time: float) -> float:
    """The latest time that still counts as this one."""
    return time * (1 + ROUNDING) + min(time * STAMP_SHARE, STAMP)


@leaf
def on_shift(fleet: Fleet, u: int, time: float) -> bool:
    clock, is_on = just_after(time), False
    clock = clock % fleet.cycle if clock >= fleet.cycle else clock
    for k in range(0, fleet.shifts.shape[1], 2):
        start, end = fleet.shifts[u, k], fleet.shifts[u, k + 1]
        is_on |= start <= clock < end if start < end else clock >= start or clock < end
    return is_on


@leaf
def trip_gain(fleet: Fleet, edge: int, value: float) -> float:
    """What a match along the edge earns, or 0. `value` is the arrival's own, or NaN."""
    value = fleet.values[edge] if np.isnan(value) else value
    return max(value - fleet.costs[edge], 0.0) * fleet.weights[fleet.indices[edge]]


@kernel
def _listed(fleet: Fleet, types: Array, times: Array, values: Array) -> tuple[Array, Array, Array]:
    most = 0
    for type_ in types:
        most += fleet.indptr[type_ + 1] - fleet.indptr[type_] if type_ >= 0 else 0
    first = np.zeros(len(types) + 1, np.int64)
    pools, gains = np.empty(most, np.int32), np.empty(most)
    for k, type_ in enumerate(types):
        end = first[k]
        for edge in range(fleet.indptr[max(type_, 0)], fleet.indptr[type_ + 1]):
            pools[end], gains[end] = fleet.indices[edge], trip_gain(fleet, edge, values[k])
            if gains[end] > 0 and on_shift(fleet, pools[end], times[k]):
                end += 1
        first[k + 1] = end
    return first, pools[: first[-1]], gains[: first[-1]]
