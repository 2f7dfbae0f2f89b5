"""The object of the model in which units come back."""

import math
from collections.abc import Mapping
from dataclasses import replace
from numbers import Real
from typing import Any
from unicodedata import normalize

import numpy as np

from ...arrays import Array, frozen
from ...errors import InputError
from ...inputs.summary import spread
from ...metrics.collector import rounded
from ...metrics.tally import Sums
from ...model import returns as data
from ...model.arrivals import Replay
from ...model.calendar import DAY
from ...model.days import LoggedDay
from ...model.instance import HEAVIEST, Instance
from ...model.returns import DESTINATION, DURATION, Returns, Trips
from ...model.trials import GivenTrials, Trials, replayed
from ...results.findings import PolicyResult
from ..final import Model
from .explaining import ReturningTrial
from .ledger import ReturningLedger
from .optimum.hindsight import ReturningHindsight
from .trials import DrawnTrips

POLICIES = [
    "ranking",
    "greedy",
    "random",
    "most-stock",
    "stock-prices:refuse=false",
    "stock-prices",
]


class ReturningUnits(Model):
    """Each offline vertex is a pool of units, which a match keeps busy for the arrival's duration.

    The data is in `instance.returns`. A job is an arrival's value, duration and destination.
    """

    ledger, hindsight, explained = ReturningLedger, ReturningHindsight, ReturningTrial
    job_columns, renews_room = 3, True
    nudge, instant = 0.0, data.INSTANT
    noun, remark, figures = "pool", "; units come back", ("served", "busy", "over the day")

    def costs(self, instance: Instance) -> Array:
        return _returns(instance).costs

    def digest_parts(self, instance: Instance) -> dict[str, list[Array]]:
        own = _returns(instance)
        sizes = np.array([own.horizon, own.cycle, own.periods])
        past = [part for day in own.past for part in (day.types, day.times, day.jobs)]
        return {"returns": [own.after, own.to, own.shifts, own.costs, sizes], "past": past}

    def trials(self, instance: Instance, seed: int) -> Trials:
        returns, replay = _returns(instance), instance.replay
        if returns.past and (instance.forecast or instance.arrivals.order == "random"):
            raise InputError("days that are drawn from past trips take no other forecast or order")
        if instance.calendar.roster is not None and instance.calendar.day is None:
            raise InputError(
                "the roster's shifts depend on the date, and drawn trials have none. Run `matchsim "
                "backtest` with the same files and settings, which plays each day with its own "
                "shifts; a Matcher gets its day from next_day"
            )
        if replay is None:
            return DrawnTrips(instance, seed)
        jobs = data.type_jobs(returns)[replay.types] if replay.jobs is None else replay.jobs.copy()
        return GivenTrials(replayed(instance)._replace(jobs=jobs))

    def job(self, instance: Instance, type_: int, *given: Any) -> list[float]:
        returns, (value, duration, destination) = _returns(instance), given
        for name, amount in (("value", value), ("duration", duration)):
            if amount is not None and not (isinstance(amount, Real) and float(amount) >= 0):
                raise InputError(f"the {name} must be a number of 0 or more, not {amount!r}")
        if value is not None and value > HEAVIEST:
            raise InputError(f"the value must be at most {HEAVIEST:g}, not {value!r}")
        if type_ >= 0 and returns.past:
            if duration is None or (value is None and returns.past[0].values is not None):
                what = "duration" if duration is None else "value"
                raise InputError(f"each trip of the log had its own {what}, so give {what}=")
        elif type_ >= 0:
            duration = returns.after[type_] if duration is None else duration
        if instance.driving:
            duration, destination = _driven(instance, type_, duration, destination)
        if destination is None:
            destination = returns.to[type_] if type_ >= 0 else -1
        return [math.nan if value is None else value, duration or 0.0, destination]

    def traced(self, instance: Instance, job: Array) -> dict[str, Any]:
        value, duration, end = job.tolist()
        return {
            "value": None if math.isnan(value) else value,
            "duration": duration if duration < math.inf else None,
            "destination": instance.offline[int(end)] if end >= 0 else None,
        }

    def observed(self, instance: Instance, job: Array) -> dict[str, tuple[Any, int | None]]:
        share, pools = job[DURATION] / _returns(instance).horizon, len(instance.offline)
        end = np.int64(job[DESTINATION] if job[DESTINATION] >= 0 else pools)
        return {"duration": (np.minimum([share], 1), None), "destination": (end, pools + 1)}

    def day_length(self, instance: Instance) -> float:
        return _returns(instance).horizon

    def for_days(self, instance: Instance, graph: Instance, periods: int) -> None:
        if instance.logged is None:
            raise InputError("a backtest with returns needs a log with each trip's duration")
        graph.returns = replace(_returns(instance), past=(), periods=periods, horizon=float(DAY))
        graph._is_flow = data.is_flow(instance)

    def forecast(self, graph: Instance, history: list[LoggedDay], periods: int) -> None:
        own = _returns(graph)
        own = replace(own, **graph.calendar.hours(own.shifts, own.cycle))
        graph.returns = replace(own, past=tuple(_trips(day, own.horizon) for day in history))
        graph.arrivals = data.mean_day(graph.returns, len(graph.types))

    def replay(self, instance: Instance, day: LoggedDay) -> Replay:
        return data.as_replay(_trips(day, day.length), _returns(instance), instance.arrivals)

    def default_policies(self, instance: Instance) -> tuple[list[str], str]:
        return POLICIES[instance.objective != "weights" :], POLICIES[-1]

    def described(self, instance: Instance) -> dict[str, Any]:
        own = _returns(instance)
        on_clock = own.cycle == DAY or instance.calendar.day is not None
        keys = {"horizon": own.horizon, "clock": (0.0, own.horizon) if on_clock else None}
        keys["units"] = int(instance.capacities.sum(dtype=np.int64))
        is_drawn = own.past and not instance.replay
        return keys | {"model": "drawn from past trips"} if is_drawn else keys

    def summary(self, instance: Instance) -> dict[str, Any]:
        own, durations = _returns(instance), data.possible_jobs(instance)[1][:, DURATION]
        durations = durations[np.isfinite(durations)]
        reached = np.bincount(instance.indices, minlength=len(instance.offline)).tolist()
        calendar, units = instance.calendar, instance.capacities.tolist()
        is_undated = calendar.roster is not None and calendar.day is None
        rows: Any = calendar.roster if is_undated else own.shifts
        pools = []
        for name, count, row, types in zip(instance.offline, units, rows, reached, strict=True):
            pairs = row.reshape(-1, 2).tolist()
            shifts = [[a, b if b < np.inf else None] for a, b in pairs if a < np.inf]
            start, end = shifts[0] if len(shifts) == 1 and not is_undated else (None, None)
            pool = {"name": name, "units": count, "from": start, "until": end, "types": types}
            pools.append(pool | {"shifts": shifts})
        found = {"horizon": own.horizon, "past_days": len(own.past), "roster": None}
        if is_undated:
            found["roster"] = "weekly" if calendar.cycle < np.inf else "dated"
        found["durations"] = spread(durations) if len(durations) else None
        found |= {"benchmark": self.hindsight.exactness(instance), "pools": pools}
        return {"returns": found}

    def fill(self, result: PolicyResult, sums: Mapping[str, Sums]) -> dict[str, Array]:
        day = sums["day"].total() / result.trials
        result.free_over_time, result.lost_over_time, declined = day.tolist()
        result.declined = round(sum(declined), 9)
        busy, idle = sums["busy"].total()
        shares = rounded(busy / (busy + idle).clip(min=1e-200))
        return {"busy": np.where(busy + idle, shares, np.full(len(shares), None))}


def _driven(instance: Instance, type_: int, duration: Any, end: Any) -> tuple[float, int]:
    """The duration and the pool of a raw trip. Its end is a zone's name, a pool's index or None."""
    assert instance.driving
    if type_ < 0:
        return duration, -1
    zones, origin = instance.driving.zones, instance.types[type_]
    name = end if isinstance(end, str) else None if end is None else instance.offline[end]
    name = normalize("NFC", name or "").strip() or origin  # as the readers even out names
    name = name if name in zones else name.removesuffix(".0")  # from a column of floats
    duration, pool = instance.driving.jobs(zones[origin], zones.get(name, -1), float(duration))
    return float(duration), int(pool)


def _returns(instance: Instance) -> Returns:
    assert instance.returns is not None
    return instance.returns


def _trips(day: LoggedDay, length: float) -> Trips:
    """A logged day as trips, stretched to a day of that length, without checking them again."""
    trips, times = Trips.__new__(Trips), frozen(day.seconds * (length / day.length))
    trips.types, trips.times, trips.jobs = day.types, times, day.jobs
    return trips
