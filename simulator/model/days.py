"""A log cut into calendar days, each with a forecast from the days before it."""

import copy
from dataclasses import replace
from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

import numpy as np

from ..arguments import whole
from ..arrays import Array
from ..errors import InputError
from .calendar import DAY, EPOCH, date_of
from .instance import Instance
from .sockets import model_of

HISTORY, WEEKDAY_HISTORY, PERIODS = 7, 4, 24  # docs/benchmarks.md says how they were chosen
STALE = 14  # days
THIN = 0.1  # of the median day's rows
PARTIAL = 0.05  # an end of the log is part of a day if other days have more of their rows beyond it


class Window(NamedTuple):
    """Which days are tested, and from which earlier ones each is forecast."""

    history: int
    same_weekday: bool
    first: date | None
    last: date | None

    @classmethod
    def checked(cls, history: Any, same_weekday: Any, first: Any, last: Any) -> "Window":
        if not isinstance(same_weekday, bool | np.bool_):
            raise InputError(f"same_weekday must be True or False, not {same_weekday!r:.60}")
        usual = WEEKDAY_HISTORY if same_weekday else HISTORY
        history = usual if history is None else whole(history, "history", 1)
        return cls(history, bool(same_weekday), as_date(first, "first"), as_date(last, "last"))


def as_date(value: Any, name: str) -> date | None:
    if value is None or isinstance(value, date):
        return value.date() if isinstance(value, datetime) else value
    try:
        return date.fromisoformat(value)
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a date such as 2026-03-16, not {value!r:.60}") from None


class LoggedDay(NamedTuple):
    """One day of a log: its rows' types, seconds since midnight and jobs, and its own seconds."""

    types: Array
    seconds: Array
    jobs: Array
    length: float


class Days:
    """The test days of an instance's log. `dates` lists them, and `notes` says what was left out.

    Nothing from a day itself or from a later one goes into its forecast.
    """

    def __init__(
        self, instance: Instance, window: Window, periods: int, tests: bool = True
    ) -> None:
        if instance.log is None:
            raise InputError("a backtest needs a log with dates and times: add -s log=FILE")
        types, times = instance.log
        if times is None or np.abs(times).max() < 2 * DAY:
            raise InputError("a backtest needs a log with dates and times, and this has no dates")
        self._calendar = instance.calendar
        if not np.ptp(self._calendar.clock(times) % DAY):
            raise InputError(
                "a backtest needs the time of day, and this log has only dates; if it has the time "
                "in a column of its own, see how it was read with `matchsim inspect`"
            )
        if times[0] < (date.min - EPOCH).days * DAY or times[-1] > (date.max - EPOCH).days * DAY:
            raise InputError("the log has a time outside the years 1 to 9999")
        self._types, self._times, self.window, self.periods = types, times, window, periods
        self._graph = copy.copy(instance)  # without all that was read from the log
        self._graph.log, self._graph.files, self._graph.notes = None, (), ()
        self._jobs = instance.logged.jobs if instance.logged else np.empty((len(times), 0))
        self._model, self._graph.logged = model_of(instance), None
        self._model.for_days(instance, self._graph, periods)
        self._numbers, self._starts = self._calendar.cut(times)
        self._rows = np.diff(self._starts)
        if not tests:
            return
        wanted = self._numbers <= ((window.last or date.max) - EPOCH).days
        self._is_full = _is_full(self._rows, self._rows[wanted])
        self._tested = self._chosen()
        self.dates = [self._date(day) for day in self._tested]
        self.notes = [*self._on_gaps(), *self._on_ends(), *self._on_roster(self.dates)]

    def __len__(self) -> int:
        return len(self.dates)

    def arrivals(self, k: int) -> int:
        """How many arrived on the k-th test day."""
        return int(self._rows[self._tested[k]])

    def expected(self, k: int) -> float:
        """How many its forecast expects."""
        return float(self._rows[self._history(self._tested[k])].mean())

    def instance(self, k: int) -> Instance:
        """The k-th test day, as a replay against the mean of its history, period by period."""
        instance = self._forecast(self._numbers[self._tested[k]], self._history(self._tested[k]))
        instance.replay = self._model.replay(instance, self._day(self._tested[k]))
        return instance

    def coming(self, day: date | None) -> Instance:
        """The instance for a day that is still to come, by default the one after the log's last."""
        number = self._numbers[-1] + 1 if day is None else (day - EPOCH).days
        earlier = np.searchsorted(self._numbers, number)
        usable = _is_full(self._rows[:earlier], self._rows[:earlier])
        if self.window.same_weekday:
            usable &= (number - self._numbers[:earlier]) % 7 == 0
        if not usable.any():
            raise InputError(f"the log has no day to forecast {date_of(number)} from")
        instance = self._forecast(number, np.flatnonzero(usable)[-self.window.history :])
        instance.notes = tuple(self._on_roster([date_of(number)]))
        if (age := number - self._numbers[np.flatnonzero(usable)[-1]]) > STALE:
            instance.notes += (f"The forecast's latest day is {age:,} days old.",)
        return instance

    def _forecast(self, number: int, history: Array) -> Instance:
        instance = copy.copy(self._graph)
        instance.calendar = self._calendar.on(number)
        self._model.forecast(instance, [self._day(day) for day in history], self.periods)
        instance.calendar = replace(instance.calendar, roster=None)  # its shifts are now in place
        return instance

    def used(self) -> list[Array]:
        """All that the test days rest on: the rows up to the last one's end, and any roster."""
        end, roster = self._starts[self._tested[-1] + 1], self._calendar.roster
        rows = [self._types[:end], self._calendar.clock(self._times[:end]), self._jobs[:end]]
        return rows if roster is None else [*rows, roster]

    def _day(self, day: int) -> LoggedDay:
        rows, number = slice(*self._starts[day : day + 2]), int(self._numbers[day])
        seconds = self._times[rows] - self._calendar.midnight(number)
        return LoggedDay(
            self._types[rows], seconds, self._jobs[rows], self._calendar.length(number)
        )

    def _date(self, day: int) -> date:
        return date_of(self._numbers[day])

    def _history(self, day: int, usable: Array | None = None) -> Array:
        """The latest earlier days. Whether one is too thin is judged among earlier days alone."""
        usable = _is_full(self._rows[:day], self._rows[:day]) if usable is None else usable[:day]
        if self.window.same_weekday:
            usable = usable & ((self._numbers[day] - self._numbers[:day]) % 7 == 0)
        return np.flatnonzero(usable)[-self.window.history :]

    def _chosen(self) -> list[int]:
        history, same_weekday, first, last = self.window
        full = np.flatnonzero(self._is_full).tolist()
        within = [d for d in full if (first or date.min) <= self._date(d) <= (last or date.max)]
        known = {day: len(self._history(day, self._is_full)) for day in within}
        start = next((day for day in within if first or known[day] == history), len(self._rows))
        if tested := [day for day in within if day >= start and len(self._history(day))]:
            return tested
        span = f"{len(full):,} full day{'s' * (len(full) > 1)}, {self._date(0)} to {self._date(-1)}"
        if not within:
            raise InputError(f"no day lies between --first and --last: the log has {span}")
        most = max(known.values())
        needed = f"{history if most else 'some'} earlier days{' of its weekday' * same_weekday}"
        remedy = f"; --history {most} asks for fewer" if most else ""
        raise InputError(
            f"no day can be tested: each needs {needed}, and the log has {span}{remedy}"
        )

    def _on_gaps(self) -> list[str]:
        """Notes on the days that are thin, empty, or short of history."""
        first, last, history = self._tested[0], self._tested[-1], self.window.history
        used = {earlier for day in self._tested for earlier in self._history(day).tolist()}
        thin = {
            day: f"{self._date(day)} ({self._rows[day]:,})"
            for day in np.flatnonzero(~self._is_full).tolist()
            if self._date(day) <= (self.window.last or date.max)
        }
        few = "have under a tenth of the median day's rows, and are"
        empty = np.setdiff1d(np.arange(self._numbers[first], self._numbers[last]), self._numbers)
        start = self.window.first or self._date(first)
        asked = [d for d in range(last + 1) if self._is_full[d] and self._date(d) >= start]
        known = {self._date(day): len(self._history(day)) for day in asked}
        lists: dict[str, list[Any]] = {
            f"{few} neither history nor tested": [thin[day] for day in thin if day not in used],
            f"{few} not tested, but were usual then, and serve as history": [
                thin[day] for day in thin if day in used
            ],
            "have no rows, and are not tested": list(map(date_of, empty)),
            "have no history, and are not tested": [day for day, n in known.items() if not n],
            f"have under {history} days of history": [
                d for d, n in known.items() if 0 < n < history
            ],
        }
        return [f"These days {what}: {_some(dates)}." for what, dates in lists.items() if dates]

    def _on_ends(self) -> list[str]:
        """Notes on a first or last day of which the log seems to hold only a part."""
        notes, clock = [], self._calendar.clock(self._times) % DAY
        for day, verb, sign in ((0, "starts", -1), (-1, "ends", 1)):
            if self._is_full[day] and (sign * (clock - clock[day]) > 0).mean() > PARTIAL:
                time = f"{clock[day] // 3600:02.0f}:{clock[day] % 3600 // 60:02.0f}"
                remedy = ""
                if verb == "ends" and self._date(day) in self.dates:
                    remedy = f" To leave it out, add --last {self._date(day) - timedelta(1)}."
                notes.append(
                    f"The log {verb} at {time} on {self._date(day)}, so it may hold only part of "
                    f"that day.{remedy}"
                )
        return notes

    def _on_roster(self, dates: list[date]) -> list[str]:
        """A note on those of these days that lie outside the dates of the roster."""
        roster = self._calendar.roster
        if roster is None or self._calendar.cycle < np.inf:
            return []
        starts = roster[:, ::2][np.isfinite(roster[:, ::2])] // DAY
        first, last = date_of(starts.min()), date_of(starts.max())
        outside = [day for day in dates if not first <= day <= last]
        note = f"The roster runs from {first} to {last}, so no shift starts on {_some(outside)}."
        note += " If its dates are not those of shifts, add -s shift_day_column=none." * (
            len(outside) == len(dates)
        )
        return [note] if outside else []


def _is_full(rows: Array, usual: Array) -> Array:
    """Which days with so many rows are not too thin, beside days with the `usual` numbers."""
    return rows >= THIN * (np.median(usual) if len(usual) else 0)


def _some(items: list[Any]) -> str:
    return ", ".join(map(str, items[:5])) + f" and {len(items) - 5:,} more" * (len(items) > 5)
