"""Which columns of a log hold its times."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from simulator import Array

from ..parsing.times import DAY, Times, orders, parse_times
from ..tables.files import Column
from ..tables.rows import SAMPLE_ROWS
from .layout import Layout
from .roles import Role, words

TIME_WORDS = (
    "timestamp datetime",
    "time ts t when unixtime epoch createdat requestedat eventtime",
    "date day",
)


class TimeColumns(NamedTuple):
    """The columns of dates or times; those of clock times alone; and those of dates alone."""

    dated: dict[int, Array]
    clocks: set[int]
    days: set[int]


def settle_time(layout: Layout, roles: list[Role]) -> None:
    """Find the second role's column, and add roles for any further parts of the time."""
    timed = _time_columns(layout, range(layout.width))
    if roles[1].chosen is None:
        if (time := layout.columns[1]) is not None:
            layout.columns[1] = date_and_clock(layout, time)[1]
        _find_time(layout, roles, timed)
    _complete_time(layout, roles, timed)


def date_and_clock(layout: Layout, column: int) -> tuple[int | None, int]:
    """The two columns of a time that is split, such as `end date` and `end time`, given either.

    If the time is not split, they are None and the given column.
    """

    def stem(c: int) -> list[str]:
        return [part for part in words(layout.title(c)) if part not in ("date", "day", "time")]

    kin = [c for c in range(layout.width) if stem(c) == stem(column) and layout.title(c)]
    _, clocks, days = _time_columns(layout, kin)
    if len(clocks) == len(days) == 1 and column in clocks | days:
        return days.pop(), clocks.pop()
    return None, column


def _find_time(layout: Layout, roles: list[Role], timed: TimeColumns) -> None:
    """Settle the second role's column, if no header names it or that one has only dates."""
    time, rest = layout.columns[1], layout.unclaimed()
    dated, clocks, days = timed
    if time is None:
        lone = not layout.header and len(rest) == 1
        choices = [c for c in rest if c in dated or lone]
        if len(choices) > 1 + any(c in clocks for c in choices):
            layout.ask(roles[1], choices)
        layout.columns[1] = max(choices, key=clocks.__contains__, default=None)
    elif time in days:
        finer = [c for c in rest if c in dated and c not in days]
        finer = [c for c in finer if c in clocks or _on_the_day(dated[c], dated[time])]
        if len(finer) > 1:
            layout.ask(roles[1], finer)
        layout.columns[1] = finer[0] if finer else time
    elif time not in dated and readable(layout.cells(time)):
        for c in _named_dates(layout):
            if len(set(layout.cells(c))) > 1 or len(layout.table.sample) >= SAMPLE_ROWS:
                layout.table.fail(
                    None,
                    f"column {layout.label(time)} holds plain numbers, which cannot be joined to "
                    f"the dates in {layout.label(c)}; write them as 13:30, or pick one by "
                    "-s time_column=NAME",
                )


def _complete_time(layout: Layout, roles: list[Role], timed: TimeColumns) -> None:
    """Add roles for the parts of a time that stand apart: a date, AM or PM, or an hour."""
    rest, (_, clocks, days) = layout.unclaimed(), timed
    time, found = layout.columns[1], roles[1].chosen is None
    parts: dict[str, list[int]] = {}
    if time is not None and time in clocks:
        own = [c for c in rest if c == date_and_clock(layout, time)[0]]
        parts["date"] = own or _named_dates(layout) or [c for c in rest if c in days and found]
        if not parts["date"] and (others := [c for c in rest if c in days]):
            layout.table.file.caveat(
                f"column {layout.label(time)} has no dates, so all rows are one day. If those in "
                f"{layout.label(others[0])} belong to it, head that column `date`."
            )
        parts["AM/PM"] = [c for c in rest if set(map(str.upper, layout.cells(c))) <= {"AM", "PM"}]
    elif time in days and found:
        parts["hour"] = [c for c in rest if layout.heading(c) == "hour"]
    for what, columns in parts.items():
        if columns:
            roles.append(Role(what, "time_column", (), optional=True))
            layout.columns.append(columns[0])


def joined(columns: list[Column], roles: list[Role]) -> Column:
    """The roles' columns as one: the date, the time or the hour, and AM or PM."""
    whole, *others = columns
    for role, other in zip(roles[len(roles) - len(others) :], others, strict=True):
        first, second = (other, whole) if role.what == "date" else (whole, other)
        pairs, codes = np.unique(
            first.codes.astype(np.int64) << 32 | second.codes, return_inverse=True
        )
        parts = (divmod(pair, 2**32) for pair in pairs.tolist())
        end = ":00" if role.what == "hour" else ""
        whole = Column(codes, [f"{first.values[a]} {second.values[b]}{end}" for a, b in parts])
    return whole


def _time_columns(layout: Layout, among: Iterable[int]) -> TimeColumns:
    read = {c: readable(layout.cells(c)) for c in among if not _is_id(layout, c)}
    times = {c: found.values for c, found in read.items() if found and found.calendar}
    clocks = {c for c, values in times.items() if np.abs(values).max() < 2 * DAY}
    return TimeColumns(
        times, clocks, {c for c in times.keys() - clocks if not (times[c] % DAY).any()}
    )


def _is_id(layout: Layout, column: int) -> bool:
    """A long identifier would pass for a Unix time."""
    header = layout.title(column).lower()
    return header.endswith("id") and all(map(str.isdecimal, layout.cells(column)))


def _on_the_day(times: Array, days: Array) -> bool:
    """In some time zone."""
    return len(times) == len(days) and bool((np.abs(times - days - DAY / 2) < 1.5 * DAY).all())


def _named_dates(layout: Layout) -> list[int]:
    return [c for c in layout.unclaimed() if layout.heading(c) in ("date", "day")]


def readable(cells: list[str]) -> Times | None:
    """The times among the cells, if most are times."""
    found = [parse_times(cells, order) for order in orders(cells)] if cells else []
    found = [Times(times.values[np.isfinite(times.values)], times.calendar) for times in found]
    best = max(found, key=lambda times: len(times.values), default=None)
    return best if best and 2 * len(best.values) > len(cells) else None
