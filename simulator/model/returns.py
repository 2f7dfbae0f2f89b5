"""Units that come back: how long each is away and where it ends, shifts, and past trips."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from ..arguments import whole
from ..arrays import Array, first_true, frozen
from ..errors import InputError, unknown
from ..limits import check_limit
from .arrivals import Arrivals, Replay, vertices_due
from .calendar import OFF, by_pool
from .columns import indices, numbers

if TYPE_CHECKING:
    from .instance import Instance

INSTANT = 1e-9  # of the horizon: a time so near the end of a period is in the next
VALUE, DURATION, DESTINATION = range(3)  # the columns of an array of jobs


class Trips:
    """One day's arrivals, each with its own time and duration, in the unit of the horizon.

    `types` and `destinations` are indices. The type -1 has no edge, and with the destination -1 the
    unit comes back to its own vertex. A duration of infinity keeps the unit. `values` are the
    arrivals' own, in place of the edges'. Raises `InputError` if times fall, or an amount is
    negative.
    """

    def __init__(
        self,
        types: ArrayLike,
        times: ArrayLike,
        durations: ArrayLike,
        destinations: ArrayLike | None = None,
        values: ArrayLike | None = None,
    ) -> None:
        for name, column in (("times", times), ("durations", durations)):
            if np.asarray(column).dtype.kind in "mM":
                raise InputError(f"{name} must be plain numbers, as .dt.total_seconds() gives")
        self.types = frozen(indices(types, "the trips' types"), np.int32)
        self.times = frozen(numbers(np.asarray(times), "times"))
        count = len(self.types)
        columns = (
            np.full(count, np.nan) if values is None else numbers(np.asarray(values), "values"),
            numbers(np.asarray(durations), "durations"),
            np.full(count, -1) if destinations is None else indices(destinations, "destinations"),
        )
        if not count or any(len(column) != count for column in (self.times, *columns)):
            raise InputError("trips need a type, a time and a duration each, and there must be one")
        self.jobs = frozen(np.column_stack(columns), np.float64)
        problems = {
            "its time must be a number, and not before the last": ~np.isfinite(self.times)
            | (np.diff(self.times, prepend=-np.inf) < 0),
            "its duration must be 0 or more": ~(columns[DURATION] >= 0),
            "its value must be a number from 0 to 1e100": (values is not None)
            & ~((columns[VALUE] >= 0) & (columns[VALUE] <= 1e100)),
        }
        for problem, is_wrong in problems.items():
            if (k := first_true(is_wrong)) is not None:
                raise InputError(f"trip {k}: {problem}")

    @property
    def durations(self) -> Array:
        return self.jobs[:, DURATION]

    @property
    def destinations(self) -> Array:
        return self.jobs[:, DESTINATION].astype(np.int32)

    @property
    def values(self) -> Array | None:
        return None if np.isnan(self.jobs[0, VALUE]) else self.jobs[:, VALUE]


@dataclass(frozen=True, eq=False, kw_only=True)
class Returns:
    """Makes each offline vertex a pool of units, which are busy for a while and then free again.

        Returns(after={"inbound": 15}, to={"inbound": "center"}, shifts={"ann": (120, 360)})

    `after` says how long an arrival of a type keeps its unit, by default for good. `to` says where
    the unit then is, by default at its own vertex. Both go by position, or by name in a dict. A
    vertex can be matched from the start of a shift until just before the end. It may have a list of
    shifts, and with an empty list it is off. With `cycle`, shifts repeat after that time, and may
    end before they start, as past midnight. All times are in the unit of `horizon`, which by
    default is the number of arrivals.

    `costs` has a number for each edge, which is subtracted from the value. With days of `past`
    trips, a trial draws whole trips from those, as many in each of `periods` as on the mean day.

    An instance's `returns` has all of these as arrays, with `costs` in the order of `indices`. A
    row of its `shifts` has each shift's start and end in turn, filled up with (infinity, 0).
    """

    after: Any = None
    to: Any = None
    horizon: Any = None
    shifts: Any = None
    cycle: float = math.inf
    costs: Any = None
    past: Sequence[Trips] = ()
    periods: int = 24


def checked(given: object, instance: "Instance", law: object, forecast: object) -> Returns:
    """The returns with all but `costs` as arrays. With past trips, the instance gets their law.

    `law` and `forecast` are what the instance was given as those.
    """
    if instance.budgets is not None:
        raise InputError("budgets do not combine with units that come back")
    if not isinstance(given, Returns):
        raise InputError(f"returns must be a Returns, not {type(given).__name__}")
    types, offline, arrivals = instance.types, instance.offline, instance.arrivals.total
    if not isinstance(given.past, Sequence):
        raise InputError("past must be a list, with the Trips of each day")
    is_typed = np.isfinite(numbers(_listed(given.after, types, math.inf, "type"), "after")).any()
    if given.past and is_typed:
        raise InputError("past trips have their own durations, so they do not go with `after`")
    if given.past and given.horizon is None:
        raise InputError(
            "past trips need a horizon: the length of a day, in the unit of their times"
        )
    horizon = arrivals if given.horizon is None else given.horizon
    for name, length in (("horizon", horizon), ("cycle", min(given.cycle, 1e100))):
        if not isinstance(length, int | float | np.number) or not 0 < length < math.inf:
            raise InputError(f"the {name} must be a number above 0, not {length!r:.60}")
    check_limit("table cells", len(offline) * (horizon / given.cycle + 1), "shifts in the horizon")
    after = numbers(_listed(given.after, types, math.inf, "type"), "after")
    if (i := first_true(~(after >= 0))) is not None:
        raise InputError(f"type {types[i]!r}: the duration must be 0 or more, not {after[i]:g}")
    places: dict[object, int] = {u: u for u in range(-1, len(offline))}
    places |= {name: u for u, name in enumerate(offline)}
    to = [-1 if place is None else place for place in _listed(given.to, types, None, "type")]
    for name, place in zip(types, to, strict=True):
        if place not in places:
            raise InputError(f"type {name!r}: {unknown('destination', place, offline)}")
    shifts = _checked_shifts(given, offline)
    for day in given.past:
        require_within(day, instance, horizon)
    check_limit("periods", whole(given.periods, "periods", 1), "a day of trips")
    check_limit("capacity", instance.capacities.sum(dtype=np.int64), "all units together")
    if given.past and (isinstance(law, Arrivals) or forecast is not None):
        raise InputError("past trips are the law and the forecast; arrivals may be a count")
    returns = replace(
        given,
        after=frozen(after),
        to=frozen([places[place] for place in to], np.int32),
        horizon=float(horizon),
        shifts=shifts,
        past=tuple(given.past),
        periods=int(given.periods),
    )
    if returns.past:
        instance.arrivals = mean_day(returns, len(types), None if law is None else int(arrivals))
    return returns


def _checked_shifts(given: Returns, offline: Sequence[str]) -> Array:
    """A row for each vertex, with the start and the end of each of its shifts."""
    listed = _listed(given.shifts, offline, (0, math.inf), "offline vertex")
    rows = [np.array(own, object) for own in listed]
    if any(row.ndim == 0 or row.shape[1:] not in ((), (2,)) or row.size % 2 for row in rows):
        raise InputError("a shift is a pair of times: its start and its end")
    shifts = numbers([time for row in rows for time in row.flat], "shifts").reshape(-1, 2)
    pools = np.repeat(np.arange(len(rows)), [row.size // 2 for row in rows])
    pools, shifts = (own[(shifts != OFF).any(axis=1)] for own in (pools, shifts))
    if given.cycle < math.inf:  # a shift from 22 until 30 ends at 6
        is_whole = (np.diff(shifts)[:, 0] >= given.cycle) & np.isfinite(shifts[:, 1])
        is_late = np.isfinite(shifts) & (shifts > given.cycle)
        shifts = np.where(is_late, np.where(is_late, shifts, 0) % given.cycle, shifts)
        shifts[shifts[:, 0] == given.cycle, 0], shifts[is_whole] = 0, (0, math.inf)
    start, end = shifts.T
    wraps = (end < start) & (end >= 0) & (start < given.cycle) & (given.cycle < math.inf)
    if (k := first_true(~((start >= 0) & ((start < end) | wraps)))) is not None:
        raise InputError(
            f"offline vertex {offline[pools[k]]!r}: a shift must start at 0 or later, and end "
            f"after its start; this one is from {start[k]:g} until {end[k]:g}"
        )
    return by_pool(pools, shifts, len(offline))


def take_up(instance: "Instance", costs: Array | None, replay: Any) -> Any:
    """Complete a new instance's returns with their costs, and turn any trips into its replay."""
    assert instance.returns is not None
    costs = frozen(np.ones(len(instance.indices))) if costs is None else costs
    instance.returns = replace(instance.returns, costs=costs)
    instance.features = frozenset({"returns"})
    if not isinstance(replay, Trips):
        return replay
    require_within(replay, instance, instance.returns.horizon)
    return as_replay(replay, instance.returns, instance.arrivals)


def require_within(trips: object, instance: "Instance", horizon: float) -> None:
    if not isinstance(trips, Trips):
        raise InputError(f"a day of trips must be a Trips, not {type(trips).__name__}")
    for what, own, count in (
        ("type", trips.types, len(instance.types)),
        ("destination", trips.destinations, len(instance.offline)),
    ):
        if (k := first_true((own < -1) | (own >= count))) is not None:
            raise InputError(f"trip {k}: its {what} must be -1 or an index below {count}")
    if trips.times[0] < 0 or trips.times[-1] > horizon:
        raise InputError(f"the trips' times must lie from 0 to the horizon, {horizon:g}")


def _listed(given: Any, names: Sequence[str], default: Any, what: str) -> list[Any]:
    """One entry for each name, from a dict, a sequence, or one entry for all."""
    if given is None or np.isscalar(given):
        return [default if given is None else given] * len(names)
    if isinstance(given, Mapping) or hasattr(given, "iloc"):
        named = {str(name): entry for name, entry in given.items()}
        if strangers := named.keys() - set(names):
            raise InputError(f"returns: {unknown(what, min(strangers), names)}")
        return [named.get(name, default) for name in names]
    if not hasattr(given, "__len__"):
        raise InputError(f"returns: expected numbers, in a list or a dict, not {given!r:.60}")
    if len(given) != len(names):
        raise InputError(f"returns: {len(given)} entries, where each {what} needs one")
    return list(given)


def period_of(returns: Returns, times: Array) -> Array:
    shares = times / returns.horizon + INSTANT
    return np.minimum(shares * returns.periods, returns.periods - 1).astype(np.int64)


def mean_day(returns: Returns, types: int, count: int | None = None) -> Arrivals:
    """The law of the past days, period by period; scaled to `count` arrivals, if that is given."""
    own = np.concatenate([day.types for day in returns.past])
    period = period_of(returns, np.concatenate([day.times for day in returns.past]))
    rows = np.bincount(period, minlength=returns.periods)
    total = count or max(len(own) / len(returns.past), 1)
    counts = np.diff(np.floor(np.cumsum(rows) * total / len(own) + 0.5), prepend=0)
    entries = (1 / rows[period[own >= 0]], (period[own >= 0], own[own >= 0]))
    return Arrivals(counts, sparse.csr_array(entries, (returns.periods, types)), clock="blocks")


def as_replay(trips: Trips, returns: Returns, law: Arrivals) -> Replay:
    replay = Replay(trips.types, times=trips.times / returns.horizon)
    if returns.past:
        due = vertices_due(law, trips.times / returns.horizon, INSTANT)
        replay.vertices = frozen(np.maximum.accumulate(due), np.int64)
    replay.jobs = trips.jobs
    return replay


def type_jobs(returns: Returns) -> Array:
    """The job of each type, and last that of an arrival with no edge."""
    columns = (np.full(len(returns.to) + 1, np.nan), [*returns.after, np.inf], [*returns.to, -1])
    return np.column_stack(columns)


def possible_jobs(instance: "Instance") -> tuple[Array, Array]:
    """The types and the jobs of all arrivals that may come."""
    returns, replay = instance.returns, instance.replay
    assert returns is not None
    days: list[Any] = [*returns.past, *filter(None, [instance.logged])]
    if replay is not None and replay.jobs is not None:
        days.append(replay)
    if not days:
        return np.arange(len(instance.types)), type_jobs(returns)[:-1]
    return np.concatenate([day.types for day in days]), np.concatenate([day.jobs for day in days])


def has_own_values(instance: "Instance") -> bool:
    """Whether any arrival brings a value of its own, in place of the edges'."""
    return not np.isnan(possible_jobs(instance)[1][:, VALUE]).all()


def is_flow(instance: "Instance") -> bool:
    """Whether the place where a unit comes back never depends on which vertex served."""
    assert instance.returns is not None
    types, jobs = possible_jobs(instance)
    has_choice = np.append(np.diff(instance.indptr) > 1, False)[types]
    comes_back = jobs[:, DURATION] <= instance.returns.horizon * (1 + INSTANT)
    if instance.replay is None and not instance.returns.past:  # none arrives at the very end
        comes_back &= jobs[:, DURATION] < instance.returns.horizon
    return not (has_choice & comes_back & (jobs[:, DESTINATION] < 0)).any()


def stranding(instance: "Instance") -> list[str]:
    """A note if units can end where no arrival can reach them."""
    types, jobs = possible_jobs(instance)
    ends = jobs[(types >= 0) & np.isfinite(jobs[:, DURATION]), DESTINATION].astype(np.int64)
    stranded = np.setdiff1d(ends[ends >= 0], instance.indices)
    if not len(stranded):
        return []
    more = f" and {len(stranded) - 1:,} more" * (len(stranded) > 1)
    return [
        f"Units can end at {instance.offline[stranded[0]]!r}{more}, where no arrival can reach "
        "them, and are then stranded for the rest of the day."
    ]
