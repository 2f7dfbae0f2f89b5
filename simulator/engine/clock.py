"""From clock times to shares of the horizon, as a replay's times are placed."""

from datetime import UTC, date, datetime
from zoneinfo import ZoneInfo

from ..errors import InputError
from ..model.days import DAY
from ..model.instance import Instance
from ..model.sockets import model_of


class Clock:
    """Turns the clock times that a matcher is given into shares of its horizon.

    `origin` is the time at which the horizon starts. An instance from `next_day` has it from the
    start, and for any other the first arrival settles it.
    """

    def __init__(self, instance: Instance) -> None:
        self._instance, self._midnight = instance, None
        self._length = model_of(instance).day_length(instance)  # if it has days of its own
        if instance.log and len(instance.log[0]) == 2 and max(instance.log[0]) < 0:
            self._midnight = instance.log[1].item(0)  # type: ignore[union-attr]  # of `next_day`
        self.origin: float | None = self._midnight

    def start_at(self, origin: float | None) -> None:
        """Take the origin of a stored state, or with None forget the one that an arrival set."""
        if self._midnight is None:
            self.origin = origin
        elif origin not in (None, self._midnight):
            raise InputError(
                f"the state is of {_date(origin)}, and this matcher is for "
                f"{_date(self._midnight)}. A new day starts without a state; to go on with the "
                f"old one, give next_day date='{_date(origin)}'"
            )

    def share(self, moment: datetime) -> float:
        """The elapsed share of the horizon at this clock time."""
        if moment != moment:  # the NaT of pandas is a datetime too
            raise InputError("time is missing (NaT); give the arrival's time, or leave time= out")
        instance = self._instance
        times = instance.log[1] if instance.log else None
        if times is None or (times[0] == times[-1] and not self._length):
            raise InputError(
                "a clock time needs a forecast that was fitted to a log with times; "
                "give the elapsed share of the horizon"
            )
        if moment.tzinfo:
            zone = instance.parameters.get("time_zone")
            moment = moment.astimezone(ZoneInfo(zone) if zone else UTC)
        now, start, end = moment.replace(tzinfo=UTC).timestamp(), times.item(0), times.item(-1)
        if self._midnight is not None and not start <= now < end:
            raise InputError(
                f"this matcher is for {_date(start)}, and the arrival is at "
                f"{moment:%Y-%m-%d %H:%M:%S}; each day needs a matcher of its own, from "
                "next_day(date=...)"
            )
        if self.origin is None:
            self.origin = now // DAY * DAY if self._length else _origin(now, start, end)
        if self._length:
            return (now - self.origin) / self._length
        periods = len(instance.arrivals.counts)
        spot = round((now - self.origin) / (end - start) * periods * 1e7) / 1e7
        return min(max(spot, 0.0), periods) / periods


def _date(seconds: float) -> date:
    return datetime.fromtimestamp(seconds, UTC).date()


def _origin(first: float, start: float, end: float) -> float:
    """A fit of up to a day is aligned by the time of day, a longer one by the first arrival."""
    if end - start > DAY:
        return start if start <= first <= end else first
    if end <= (start // DAY + 1) * DAY:
        return first // DAY * DAY + start % DAY
    latest = first - (first - start) % DAY  # the fit spans midnight
    return latest if first - latest <= end - start else latest + DAY
