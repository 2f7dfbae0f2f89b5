"""One table of trips, from which the pools, their reach and a fleet are made."""

from datetime import date
from pathlib import Path

import numpy as np

from simulator import Array, Driving, InputError, check_limit

from ..graphs.graph import ReadGraph
from ..logs.requests import RawLog, RequestLog, in_time_order, read_log
from ..parsing.names import oddities
from ..parsing.times import DAY
from ..reading import Reading
from .days import THIN, on_clock

BUSY, COVERED, MOST_POOLS = 5, 0.9, 1000  # pickups a day; the share of all that pools must have
ENOUGH = 3  # trips between two zones, to tell the time from one to the other
WITHIN, PICKUP = 0.3, 0.5  # shares of the reach: a pickup in its own zone, and the usual one
MINUTE_COST = 0.02  # of the median trip's value


def read_trips(path: Path, reading: Reading) -> tuple[ReadGraph, RequestLog, Driving]:
    """The graph of zones and pools, the trips as jobs for units, and the rules that made those."""
    for name in ("log", "replay", "offline", "cost_column"):
        if reading.gives(name):
            raise InputError(f"format=trips makes everything from one table, so leave out {name}")
    raw = read_log(path, "log", None, reading)
    (log,), zones, file = in_time_order([raw], reading), raw.names, raw.table.file
    if (dated := on_clock(log)) is None or log.durations is None or log.destinations is None:
        needed = {
            "a start on the clock (time_column)": dated,
            "an end or a duration (end_column or duration_column)": log.durations,
            "a destination (destination_column)": log.destinations,
        }
        missing = " and ".join(what for what, found in needed.items() if found is None)
        file.fail(f"a table of trips needs {missing}; name each by -s SETTING=HEADER")
    if reading["fleet"] is None:
        file.fail("format=trips needs the number of units, such as -s fleet=50")
    for remark in oddities(zones):
        file.note(remark)
    known = dated.clock < _midnight(reading["before"])
    if not known.any():
        file.fail(f"no trip is before {reading['before']}")
    zones, log = _renumbered(raw, log, known)
    assert log.durations is not None and log.destinations is not None
    origins, ends, reach = log.types[known], log.destinations[known], reading["reach"] or 600.0
    if not np.isin(ends, origins).any() and (ends >= 0).any():
        examples = f"{zones[ends.max()]!r} and {zones[origins[0]]!r}"
        file.fail(
            f"no trip ends where any starts, as with {examples}; write the places alike in both"
        )
    rows = np.unique(dated.clock[known] // DAY, return_counts=True)[1]
    pickups = np.bincount(origins, minlength=len(zones))
    pools = _pools(pickups, int((rows >= THIN * np.median(rows)).sum()))
    check_limit("table cells", len(zones) * len(pools), f"{path}: zones × pools")
    seconds = _travel(origins, ends, log.durations[known], pools, len(zones))
    pickup = seconds.copy()
    pickup[pools, np.arange(len(pools))] = WITHIN * reach
    types = np.flatnonzero((pickup <= reach).any(axis=1) & (pickups > 0))
    edges = np.nonzero(pickup[types] <= reach)
    cost = reading["pickup_cost"]
    if cost is None:
        cost = MINUTE_COST * (1.0 if log.values is None else float(np.median(log.values[known])))
    names = [[zones[zone] for zone in side] for side in (types, pools)]
    graph = ReadGraph(file, names[0], names[1], edges[0], edges[1], origin="trips")
    if log.values is None:
        file.note("each trip is worth 1. If a column has its fare, name that by log_value_column.")
    graph.costs = np.round(pickup[types][edges] / 60 * cost, 10)
    graph.capacities = _shared_out(reading["fleet"], pickups[pools])

    seconds[pools] = np.inf
    seconds[pools, np.arange(len(pools))] = 0
    stays = reading["idle"] != "return"
    onward = seconds.min(axis=1) if stays else np.full(len(zones), np.inf)
    numbers = {name: zone for zone, name in enumerate(zones)}
    driving = Driving(numbers, seconds.argmin(axis=1), onward, PICKUP * reach)
    ends = np.where(log.destinations < 0, log.types, log.destinations)
    file.note(_on_idle_units(stays, dated.values, log.durations))
    type_of = np.full(len(zones), -1, np.int32)
    type_of[types] = np.arange(len(types))
    unreached, outside = np.mean(type_of[log.types] < 0), np.mean(~np.isin(ends, pools))
    drive_on = f"{outside:.1%} end outside the pools, and their units drive on to the nearest. "
    file.note(
        f"its {len(pools):,} busiest zones are the pools. A unit picks up within {reach:g} s, at a "
        f"cost of {cost:.3g} a minute, and each trip takes {PICKUP * reach:g} s more for that; "
        f"reach and pickup_cost change these. {unreached:.1%} of the trips start beyond every "
        f"pool's reach, and are lost. {drive_on * stays}A log holds only the demand that was "
        "served, so it understates what a larger fleet would earn."
    )
    if (alone := pickups[types][np.bincount(edges[0]) == 1].sum() / pickups.sum()) > 0.5:
        others = np.sort(pickup[types], axis=1)[:, 1:2]
        if np.isfinite(others).any():
            file.note(
                f"{alone:.0%} of the trips can be reached from just one pool, so policies have "
                "little choice, and the fleet may seem too small. The next pool is typically "
                f"{np.median(others[np.isfinite(others)]):.0f} s away; try a larger reach."
            )
    jobs = (*driving.jobs(log.types, ends, log.durations), log.values)
    return graph, RequestLog(log.table, type_of[log.types], log.times, log.starts, *jobs), driving


def _renumbered(raw: RawLog, log: RequestLog, known: Array) -> tuple[list[str], RequestLog]:
    """The zones in an order that neither the order of the rows nor later days can change.

    Ties between pools go by that order. It is by number if all the `known` trips' zones have one,
    and else by the time of each zone's first pickup.
    """
    assert log.row_times is not None and log.destinations is not None
    used = np.setdiff1d(np.append(log.types[known], log.destinations[known]), [-1])
    firsts = np.full(len(raw.names), np.inf)
    if all(raw.names[zone].isascii() and raw.names[zone].isdecimal() for zone in used):
        firsts[used] = np.argsort(sorted(range(len(used)), key=lambda k: int(raw.names[used[k]])))
    else:
        np.fmin.at(firsts, raw.types, log.row_times)
    order = np.argsort(firsts, kind="stable")
    place = np.append(np.argsort(order), -1)
    jobs = (log.durations, place[log.destinations], log.values)
    moved = RequestLog(log.table, place[log.types], log.times, log.starts, *jobs)
    return [raw.names[zone] for zone in order], moved


def _on_idle_units(stays: bool, starts: Array, durations: Array) -> str:
    """Which rule a fleet's results assume, beside the fewest units that the log itself needed."""
    ended = np.searchsorted(np.sort(starts + durations), starts, "right")
    peak = max(int((np.arange(1, len(starts) + 1) - ended).max()), 1)
    rules = ["stay where their trips end (idle=stay)", "drive back after each trip (idle=return)"]
    ours, other = rules if stays else rules[::-1]
    return (
        f"these results assume that units {ours}. If they {other}, a very different fleet may be "
        f"needed. The log itself had at most {peak:,} trips under way at once."
    )


def _midnight(day: str | None) -> float:
    try:
        return (date.fromisoformat(day) - date(1970, 1, 1)).days * DAY if day else np.inf
    except ValueError:
        raise InputError(f"before={day}: expected a date such as 2026-03-16") from None


def _pools(pickups: Array, days: int) -> Array:
    """The zones with some pickups each day, and the next busiest if those have too few of all."""
    order = np.argsort(-pickups, kind="stable")
    covering = np.searchsorted(np.cumsum(pickups[order]), COVERED * pickups.sum()) + 1
    return np.sort(
        order[: min(max(np.count_nonzero(pickups >= BUSY * days), covering), MOST_POOLS)]
    )


def _travel(origins: Array, ends: Array, durations: Array, pools: Array, zones: int) -> Array:
    """Zones × pools: the median duration of the trips between them, or infinity for too few."""
    pool_of = np.full(zones + 1, -1)
    pool_of[pools] = np.arange(len(pools))
    zone, pool = np.append(origins, ends).astype(np.int64), pool_of[np.append(ends, origins)]
    used = (zone >= 0) & (pool >= 0)
    keys, times = (zone * len(pools) + pool)[used], np.tile(durations, 2)[used]
    order = np.lexsort((times, keys))
    pairs, first, count = np.unique(keys[order], return_index=True, return_counts=True)
    medians = (times[order[first + count // 2]] + times[order[first + (count - 1) // 2]]) / 2
    seconds = np.full((zones, len(pools)), np.inf)
    seconds.flat[pairs] = np.where(count >= ENOUGH, medians, np.inf)
    return seconds


def _shared_out(fleet: int, pickups: Array) -> Array:
    """The fleet in proportion to the pickups, by largest remainders."""
    units, rest = np.divmod(fleet * pickups, pickups.sum())
    units[np.argsort(-rest, kind="stable")[: fleet - units.sum()]] += 1
    return units
