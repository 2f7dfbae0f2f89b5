"""Which columns of a log hold its times."""

import numpy as np

from .layout import Layout
from .roles import Role
from .table import Column
from .times import DAY, Times, Unreadable, orders, parse_times

TIME_WORDS = (
    "timestamp datetime",
    "time ts t when unixtime epoch createdat requestedat eventtime",
    "date day",
)


def find_time(layout: Layout, roles: list[Role]) -> None:
    """Settle the second role's column, if no header names it or that one has only dates."""
    time, rest = layout.columns[1], layout.unclaimed()
    dated, clocks, days = _kinds(layout)
    if time is None:
        choices = [c for c in rest if c in dated] or (
            rest if not layout.header and len(rest) == 1 else []
        )
        if len(choices) > 1 + any(c in clocks for c in choices):
            layout.ask(roles[1], choices)
        time = layout.columns[1] = max(choices, key=clocks.__contains__, default=None)
    if time in days:
        finer = [c for c in rest if c in dated - days or layout.heading(c) == "hour"]
        if len(finer) > 1:
            layout.ask(roles[1], finer)
        time = layout.columns[1] = finer[0] if finer else time
    named = _named_dates(layout)
    if time is None or time in dated or not _readable(layout.cells(time)):
        return
    if any(len(set(layout.cells(c))) > 1 for c in named):
        layout.table.fail(
            None,
            f"column {layout.label(time)} holds plain numbers, which cannot be joined to the dates "
            f"in {layout.label(named[0])}; write them as 13:30, or pick one by -s time_column=NAME",
        )


def complete_time(layout: Layout, roles: list[Role]) -> None:
    """To a column of clock times, add roles for a date and an AM or PM that stand apart."""
    rest, (dated, clocks, _) = layout.unclaimed(), _kinds(layout)
    if layout.columns[1] in clocks:
        halves = [c for c in rest if {cell.upper() for cell in layout.cells(c)} <= {"AM", "PM"}]
        for what, columns in (
            ("date", _named_dates(layout) or [c for c in rest if c in dated - clocks]),
            ("AM/PM", halves),
        ):
            for column in columns[:1]:
                roles.append(Role(what, "time_column", (), optional=True))
                layout.columns.append(column)


def joined(columns: list[Column], roles: list[Role]) -> Column:
    """The roles' columns as one: the date, the time, and AM or PM."""
    whole, *others = columns
    for role, other in zip(roles[len(roles) - len(others) :], others, strict=True):
        first, second = (other, whole) if role.what == "date" else (whole, other)
        pairs, codes = np.unique(
            first.codes.astype(np.int64) << 32 | second.codes, return_inverse=True
        )
        parts = (divmod(pair, 2**32) for pair in pairs.tolist())
        whole = Column(codes, [f"{first.values[a]} {second.values[b]}" for a, b in parts])
    return whole


def _kinds(layout: Layout) -> tuple[set[int], set[int], set[int]]:
    """The columns of dates or times; those of clock times alone; and those of dates alone."""
    read = {c: _readable(layout.cells(c)) for c in range(layout.width)}
    times = {c: found.values for c, found in read.items() if found and found.calendar}
    clocks = {c for c, values in times.items() if np.abs(values).max() < 2 * DAY}
    return set(times), clocks, {c for c in times.keys() - clocks if not (times[c] % DAY).any()}


def _named_dates(layout: Layout) -> list[int]:
    return [c for c in layout.unclaimed() if layout.heading(c) in ("date", "day")]


def _readable(cells: list[str]) -> Times | None:
    for order in orders(cells) if cells else ():
        try:
            return parse_times(cells, order)
        except Unreadable:
            continue
    return None
