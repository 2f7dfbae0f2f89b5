"""From logs of trips to an instance's returns, with the past days and the day to replay."""

from typing import Any

import numpy as np

from simulator import Array, Returns, Trips

from ..graphs.graph import ReadGraph
from ..logs.requests import RequestLog
from ..parsing.times import DAY, Times
from ..reading import Reading
from .columns import is_serial, unit_of

THIN = 0.1  # of the median day's rows, as in a backtest


def with_returns(graph: ReadGraph, logs: dict[str, RequestLog], reading: Reading) -> dict[str, Any]:
    """The arguments of `Instance` that say who arrives, and how units come back."""
    days = {use: _days(log) for use, log in logs.items()}
    clocks = {on_clock(log) is not None for log in logs.values()}
    if len(clocks) > 1:
        logs["replay"].file.fail("it or the log has clock times, and the other has not")
    by_clock = clocks.pop() if clocks else bool(graph.shifts and graph.shifts.on_clock)
    last = max((day.times[-1] for own in days.values() for day in own), default=0)
    horizon = DAY * (last // DAY + 1) if by_clock else (last + 1 if logs else None)
    if len(days.get("replay", ())) > 1:
        logs["replay"].file.fail("a replay is one day, and this has more; backtest plays many")
    if "log" not in logs and "replay" in logs:
        logs["replay"].file.note(
            "there is no log to fit, so policies know of no trip that returns."
        )
    for log in logs.values():
        field = log.file.field_for("duration")
        if field and not by_clock and unit_of(field) not in (None, 1):
            log.file.note(
                f"its times are taken as seconds, and column {field.label} is converted to those. "
                "If both have one unit, give that column a header that names none."
            )
    if len(logs) == 2 and np.array_equal(logs["log"].types, logs["replay"].types):
        logs["replay"].file.note("it is the log itself, so the forecast has seen the future.")
    returns = Returns(
        horizon=horizon,
        shifts=graph.shifts.in_unit(graph.offline, by_clock) if graph.shifts else None,
        cycle=DAY if by_clock else np.inf,
        costs=None if graph.costs is None else graph.costs[graph.sources()],
        past=days.get("log", ()),
        periods=reading["periods"] if reading["periods"] > 1 else Returns.periods,
    )
    return {"returns": returns, "replay": days.get("replay", [None])[0]}


def on_clock(log: RequestLog) -> Times | None:
    if log.times is None or not (log.times.calendar or is_serial(log.times)):
        return None
    return log.times.on_calendar()


def as_trips(log: RequestLog, times: Array, rows: slice = slice(None)) -> Trips:
    columns = (log.durations, log.destinations, log.values)
    durations, *others = (None if column is None else column[rows] for column in columns)
    lasting = np.full(len(times[rows]), np.inf) if durations is None else durations
    return Trips(log.types[rows], times[rows], lasting, *others)


def _days(log: RequestLog) -> list[Trips]:
    """Each day's trips, by the time since its midnight. A log of up to 24 hours is one day."""
    if (dated := on_clock(log)) is None:
        times = log.times.values if log.times else np.arange(len(log.types), dtype=float)
        return [as_trips(log, times - min(times[0], 0))]
    numbers, times = np.divmod(dated.values, DAY)
    if np.ptp(dated.values) < DAY:
        return [as_trips(log, dated.values - numbers[0] * DAY)]
    _, starts, rows = np.unique(numbers, return_index=True, return_counts=True)
    is_full = rows >= THIN * np.median(rows)
    if not is_full.all():
        log.file.note(
            f"{rows[~is_full].sum():,} of its rows fall on days with under a tenth of the usual "
            f"number, such as {dated.shown(starts[is_full.argmin()])[:10]}. Those are no past days."
        )
    spans = zip(starts[is_full], rows[is_full], strict=True)
    return [as_trips(log, times, slice(start, start + count)) for start, count in spans]
