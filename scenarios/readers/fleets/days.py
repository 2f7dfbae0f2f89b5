"""From logs of trips to an instance's returns, with the past days and the day to replay."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from simulator import Array, Calendar, Returns, Trips

from ..graphs.graph import ReadGraph
from ..logs.requests import RequestLog
from ..parsing.times import DAY, Times
from ..reading import Reading
from .durations import unit_of
from .shifts import worked

THIN = 0.1  # of the median day's rows, as in a backtest
Day = tuple[int, slice, Array]  # its date, its rows of the log, and their times since midnight


def with_returns(
    graph: ReadGraph, logs: dict[str, RequestLog], calendar: Calendar, reading: Reading
) -> tuple[dict[str, Any], Calendar]:
    """The arguments of `Instance` for who arrives and how units come back, and its calendar."""
    days = {use: _days(log) for use, log in logs.items()}
    clocks = {on_clock(log) is not None for log in logs.values()}
    if len(clocks) > 1:
        logs["replay"].file.fail("it or the log has clock times, and the other has not")
    if len(days.get("replay", ())) > 1:
        logs["replay"].file.fail("a replay is one day, and this has more; backtest plays many")
    by_clock = clocks.pop() if clocks else bool(graph.shifts and graph.shifts.is_by_clock)
    _remark(logs, by_clock, reading)
    every = [day for own in days.values() for day in own]
    last = max((times[-1] + 1 for _, _, times in every), default=None)
    hours: dict[str, Any] = {"horizon": last, "shifts": None, "cycle": np.inf}
    if by_clock:
        span = int(max((t[-1] // calendar.length(day) for day, _, t in every), default=0)) + 1
        hours |= {"horizon": span * DAY, "cycle": DAY}
    if graph.shifts:
        shifts, cycle = worked(graph.shifts, graph.offline, by_clock, reading)
        if cycle == hours["cycle"]:
            hours["shifts"] = shifts
        else:
            calendar = replace(calendar, roster=shifts, cycle=cycle)
    # A replay is played on its date. So is a log of one day, if the shifts need a date.
    played = days.get("replay") or (days.get("log", []) if calendar.roster is not None else [])
    if by_clock and len(played) == 1 and played[0][0] > 1:
        hours = calendar.on(played[0][0]).hours(hours["shifts"], DAY, span)
        calendar = calendar if calendar.roster is None else calendar.on(played[0][0])

    def trips(use: str) -> Iterator[Trips]:
        """Each day's trips. A day on which the clocks changed is stretched to the horizon."""
        for day, rows, times in days.get(use, ()):
            scale = hours["horizon"] / calendar.length(day, span) if by_clock else 1
            yield as_trips(logs[use], times * scale, rows)

    returns = Returns(
        **hours,
        costs=None if graph.costs is None else graph.costs[graph.sources()],
        past=list(trips("log")),
        periods=reading["periods"] if reading["periods"] > 1 else Returns.periods,
    )
    return {"returns": returns, "replay": next(trips("replay"), None)}, calendar


def _remark(logs: dict[str, RequestLog], by_clock: bool, reading: Reading) -> None:
    if "log" not in logs and "replay" in logs:
        logs["replay"].file.note(
            "there is no log to fit, so policies know of no trip that returns."
        )
    for log in logs.values():
        field = log.file.field_for("duration")
        if field and not by_clock and unit_of(field, reading) not in (None, 1):
            log.file.note(
                f"its times are taken as seconds, and column {field.label} is converted to those. "
                "If both have one unit, add -s duration_unit=s to leave it as it is."
            )
    if len(logs) == 2 and np.array_equal(logs["log"].types, logs["replay"].types):
        logs["replay"].file.note("it is the log itself, so the forecast has seen the future.")


def on_clock(log: RequestLog) -> Times | None:
    if log.times is None or not (log.times.calendar or log.times.is_serial):
        return None
    return log.times.on_calendar()


def as_trips(log: RequestLog, times: Array, rows: slice = slice(None)) -> Trips:
    columns = (log.durations, log.destinations, log.values)
    durations, *others = (None if column is None else column[rows] for column in columns)
    lasting = np.full(len(times), np.inf) if durations is None else durations
    return Trips(log.types[rows], times, lasting, *others)


def _days(log: RequestLog) -> list[Day]:
    """The log's days, but for thin ones. A log of up to 24 hours is one day."""
    if (dated := on_clock(log)) is None:
        times = log.times.values if log.times else np.arange(len(log.types), dtype=float)
        return [(0, slice(None), times - min(times[0], 0))]
    calendar = Calendar(dated.zone)
    numbers, starts = calendar.cut(dated.values)
    if np.ptp(dated.values) < DAY:
        numbers, starts = numbers[:1], starts[[0, -1]]
    rows = np.diff(starts)
    is_full = rows >= THIN * np.median(rows)
    if not is_full.all():
        log.file.note(
            f"{rows[~is_full].sum():,} of its rows fall on days with under a tenth of the usual "
            f"number, such as {dated.shown(starts[is_full.argmin()])[:10]}. Those are no past days."
        )
    spans = [(int(numbers[k]), slice(*starts[k : k + 2])) for k in np.flatnonzero(is_full)]
    return [(day, own, dated.values[own] - calendar.midnight(day)) for day, own in spans]
