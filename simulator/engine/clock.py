"""From clock times to shares of the horizon, as a replay's times are placed."""

from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from ..errors import InputError
from ..model.days import DAY
from ..model.instance import Instance


class Clock:
    """`origin` is the time at which this trial's horizon starts. The first arrival settles it."""

    def __init__(self, instance: Instance, origin: float | None = None) -> None:
        self._instance, self.origin = instance, origin
        types = instance.log[0] if instance.log else ()
        self._has_date = len(types) == 2 and max(types) < 0  # `next_day` logs its two midnights

    def share(self, moment: datetime) -> float:
        instance = self._instance
        times = instance.log[1] if instance.log else None
        if times is None or (times[0] == times[-1] and not instance.returns):
            raise InputError(
                "a clock time needs a forecast that was fitted to a log with times; "
                "give the elapsed share of the horizon"
            )
        if moment.tzinfo:
            zone = instance.parameters.get("time_zone")
            moment = moment.astimezone(ZoneInfo(zone) if zone else UTC)
        now, start, end = moment.replace(tzinfo=UTC).timestamp(), times.item(0), times.item(-1)
        if self._has_date:
            if not start <= now < end:
                day = datetime.fromtimestamp(start, UTC).date()
                raise InputError(
                    f"this matcher is for {day}, and the arrival is at {moment:%Y-%m-%d %H:%M:%S}; "
                    "each day needs a matcher of its own, from next_day(date=...)"
                )
            self.origin = start
        if self.origin is None:
            self.origin = now // DAY * DAY if instance.returns else _origin(now, start, end)
        if instance.returns:
            return (now - self.origin) / instance.returns.horizon
        periods = len(instance.arrivals.counts)
        spot = round((now - self.origin) / (end - start) * periods * 1e7) / 1e7
        return min(max(spot, 0.0), periods) / periods


def _origin(first: float, start: float, end: float) -> float:
    """A fit of up to a day is aligned by the time of day, a longer one by the first arrival."""
    if end - start > DAY:
        return start if start <= first <= end else first
    if end <= (start // DAY + 1) * DAY:
        return first // DAY * DAY + start % DAY
    latest = first - (first - start) % DAY  # the fit spans midnight
    return latest if first - latest <= end - start else latest + DAY
