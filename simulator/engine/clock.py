"""From the `datetime` of a matcher's arrival to its place in the horizon and in the forecast."""

from datetime import datetime

from ..errors import InputError
from ..model.arrivals import vertex_due
from ..model.calendar import DAY, date_of
from ..model.instance import Instance
from ..model.sockets import model_of


class Clock:
    """Places the arrivals that a matcher is given, as a backtest or a replay places its rows.

    `origin` is the clock time at which the horizon starts. An instance that stands for one date has
    it from the start, and for any other the first arrival settles it.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance, self._calendar, model = instance, instance.calendar, model_of(instance)
        self._length, self._day = model.day_length(instance), instance.calendar.day
        self.origin: float | None = None
        self._start = 0.0  # the instant of the origin
        if self._day is not None:
            self._length = self._length or self._calendar.length(self._day)
            self._nudge, self._due = model.nudge, vertex_due(instance.arrivals, model.instant)
            self._settle(float(self._day * DAY))

    def start_at(self, origin: float | None) -> None:
        """Take the origin of a stored state, or with None forget the one that an arrival set."""
        if self._day is None:
            self._settle(origin)
        elif origin is not None and origin != self.origin:
            raise InputError(
                f"the state is of {date_of(origin // DAY)}, and this matcher is for "
                f"{date_of(self._day)}. A new day starts without a state; to go on with the "
                f"old one, give next_day date='{date_of(origin // DAY)}'"
            )

    def place(self, moment: datetime, latest: float) -> tuple[float, int | None]:
        """The elapsed share of the horizon, and on a dated day the online vertex that is due.

        A time that the clocks show twice is the second, if the first is before the share `latest`.
        """
        if moment != moment:  # the NaT of pandas is a datetime too
            raise InputError("time is missing (NaT); give the arrival's time, or leave time= out")
        share = self._share(moment)
        if share < latest and not moment.tzinfo:
            share = self._share(moment.replace(fold=1))
        return share, None if self._day is None else self._due(share)

    def _settle(self, origin: float | None) -> None:
        self.origin, self._start = origin, float(self._calendar.instants(origin or 0.0))

    def _share(self, moment: datetime) -> float:
        now, instance, calendar = self._calendar.instant(moment), self._instance, self._calendar
        if self._day is not None and self._length:
            if not 0 <= now - self._start < self._length:
                raise InputError(
                    f"this matcher is for {date_of(self._day)}, and the arrival is at "
                    f"{moment:%Y-%m-%d %H:%M:%S%z}; each day needs a matcher of its own, from "
                    "next_day(date=...)"
                )
            return (now - self._start) / self._length + self._nudge
        times = instance.log[1] if instance.log else None
        if times is None or (times[0] == times[-1] and not self._length):
            raise InputError(
                "a clock time needs a forecast that was fitted to a log with times; "
                "give the elapsed share of the horizon"
            )
        span = times.item(-1) - times.item(0)
        if self.origin is None:
            first, start = float(calendar.clock(now)), float(calendar.clock(times.item(0)))
            self._settle(
                first // DAY * DAY if self._length else _origin(first, start, start + span)
            )
        if self._length:
            return (now - self._start) / self._length
        periods = len(instance.arrivals.counts)
        spot = round((now - self._start) / span * periods * 1e7) / 1e7
        return min(max(spot, 0.0), periods) / periods


def _origin(first: float, start: float, end: float) -> float:
    """A fit of up to a day is aligned by the time of day, a longer one by the first arrival."""
    if end - start > DAY:
        return start if start <= first <= end else first
    if end <= (start // DAY + 1) * DAY:
        return first // DAY * DAY + start % DAY
    latest = first - (first - start) % DAY  # the fit spans midnight
    return latest if first - latest <= end - start else latest + DAY
