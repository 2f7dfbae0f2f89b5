"""The one owner of time: what clocks showed, where days begin, and who is on shift on a date.

An *instant* is a number of seconds since 1970 in UTC. A *clock time* is what a zone's clocks
showed, counted in the same way. A *day* is a date, as the number of days since 1970.
"""

import math
import re
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import cache
from typing import Any
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from ..arrays import Array, frozen
from ..errors import InputError

DAY, EPOCH = 86_400, date(1970, 1, 1)
STEP = 900  # seconds; clocks change only on a quarter of an hour
OFF = (math.inf, 0.0)  # a shift that never starts, which fills up a pool's row of shifts
_START = datetime(1970, 1, 1)


@dataclass(frozen=True, eq=False)
class Calendar:
    """Says on which clock an instance's days are cut, and which shifts a date has.

    A reader sets it as `Instance.calendar`. `zone` is a name such as "Europe/Paris", or an offset
    such as "-08:00". A `roster` has shifts that depend on the date, as clock times: a row for each
    pool, with the start and the end of each shift in turn. They repeat after `cycle` seconds. `day`
    is the date that the instance stands for, if it is for one.
    """

    zone: str = "UTC"
    roster: Array | None = None
    cycle: float = math.inf
    day: int | None = None

    def __post_init__(self) -> None:
        _zone(self.zone)

    def on(self, day: int) -> "Calendar":
        """The calendar of an instance that stands for this day."""
        return replace(self, day=int(day))

    def clock(self, instants: Any) -> Any:
        """What the clocks showed at these instants."""
        zone = _zone(self.zone)
        return _moved(instants, zone, lambda time: datetime.fromtimestamp(time, zone), 1)

    def instants(self, clock: Any, fold: int = 0) -> Any:
        """When the clocks showed these times. With `fold=1`, the second time if they did twice."""
        zone = _zone(self.zone)

        def moment(time: float) -> datetime:
            return (_START + timedelta(seconds=time)).replace(tzinfo=zone, fold=fold)

        return _moved(clock, zone, moment, -1)

    def instant(self, moment: datetime) -> float:
        """The instant of a `datetime`, which is on this clock unless it has a zone of its own."""
        return (moment if moment.tzinfo else moment.replace(tzinfo=_zone(self.zone))).timestamp()

    def midnight(self, day: int) -> float:
        """The instant at which a day begins."""
        return float(self.instants(float(day) * DAY))

    def length(self, day: int, days: int = 1) -> float:
        """The seconds in some days from this one on. A day may have 23 or 25 hours."""
        return self.midnight(day + days) - self.midnight(day)

    def cut(self, instants: Array) -> tuple[Array, Array]:
        """The days on which some rising instants fall, and where each starts and the last ends."""
        days = np.maximum.accumulate(np.floor(self.clock(instants) / DAY).astype(np.int32))
        starts = np.flatnonzero(np.diff(days, prepend=days[0] - 1))
        return days[starts], np.append(starts, len(instants))

    def hours(self, shifts: Array | None, cycle: float, days: int = 1) -> dict[str, Any]:
        """The `horizon`, `shifts` and `cycle` of `Returns` for this calendar's day.

        They are in seconds since its midnight. Without a roster, the given shifts hold on each day.
        """
        assert self.day is not None
        length = self.length(self.day, days)
        if self.roster is not None:
            shifts, cycle = self.roster, self.cycle
        elif shifts is None or cycle != DAY or length == days * DAY:
            return {"horizon": length, "shifts": shifts, "cycle": cycle}
        starts, ends = shifts[:, ::2], shifts[:, 1::2]
        if cycle < math.inf:
            ends = np.where(np.isinf(ends), cycle, ends + cycle * (ends < starts))
            rounds = cycle * (self.day * DAY // cycle + np.arange(-2, days + 1))
            starts, ends = (np.hstack([own + first for first in rounds]) for own in (starts, ends))
        is_today = (starts <= (self.day + days) * DAY) & (ends > self.day * DAY)
        found = self.instants(np.stack([starts, ends], axis=2)[is_today]) - self.midnight(self.day)
        pools, found = np.nonzero(is_today)[0], found.clip(min=0)
        lasts = found[:, 0] < found[:, 1]  # a shift may lie in the hour that is skipped
        rows = by_pool(pools[lasts], found[lasts], len(shifts))
        return {"horizon": length, "shifts": rows, "cycle": math.inf}


def by_pool(pools: Array, shifts: Array, count: int) -> Array:
    """Shifts as a row for each of `count` pools. `pools` rises, and says whose each shift is."""
    places = np.arange(len(pools)) - np.searchsorted(pools, pools)
    rows = np.tile(OFF, (count, places.max(initial=0) + 1, 1))
    rows[pools, places] = shifts
    return frozen(rows.reshape(count, -1))


def date_of(day: float) -> date:
    return EPOCH + timedelta(int(day))


@cache
def _zone(name: str) -> tzinfo:
    if name == "UTC":
        return UTC
    try:
        if offset := re.fullmatch(r"([-+])(\d\d):?([0-5]\d)", name):
            minutes = int(offset[2]) * 60 + int(offset[3])
            return timezone(timedelta(minutes=minutes if offset[1] == "+" else -minutes))
        return ZoneInfo(name)
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(
            f"time_zone={name}: expected a name such as Europe/Paris, or an offset such as -08:00"
        ) from None


def _moved(times: Any, zone: tzinfo, moment: Any, sign: int) -> Any:
    """The times, each moved by the zone's offset at its `moment`, which is asked once a `STEP`."""
    if isinstance(zone, timezone):
        offset = zone.utcoffset(None).total_seconds()
        return times + sign * offset if offset else times
    steps = np.nan_to_num(times).clip(-6e10, 2.5e11) // STEP  # within the years 70 to 9900
    distinct = np.unique(steps)
    offsets = [moment(STEP * step).utcoffset().total_seconds() for step in distinct.tolist()]
    return times + sign * np.array(offsets)[np.searchsorted(distinct, steps)]
