"""Which columns of a log hold its times."""

import numpy as np

from .headers import Layout, Role, word
from .table import Column
from .times import DAY, Times, Unreadable, orders, parse_times

TIME_WORDS = (
    "timestamp datetime",
    "time ts t when unixtime epoch createdat requestedat eventtime",
    "date day",
)


def find_time(layout: Layout, roles: list[Role]) -> None:
    """Settle the second role's column. Add roles for a date and an AM or PM that stand apart."""
    times = {c: _readable(layout.cells(c)) for c in range(layout.width)}
    dated = [c for c in layout.unclaimed() if (found := times[c]) and found.calendar]
    clocks = [c for c, found in times.items() if found and _is_clock(found)]
    if layout.columns[1] is None:
        lone = not layout.header and len(layout.unclaimed()) == 1
        choices = dated or (layout.unclaimed() if lone else [])
        if len(choices) > 1 + any(c in clocks for c in choices):
            layout.ask(roles[1], choices)
        layout.columns[1] = max(choices, key=clocks.__contains__, default=None)
    time, rest = layout.columns[1], layout.unclaimed()
    if time is None:
        return
    named = [c for c in rest if layout.header and word(layout.header.cell(c)) in ("date", "day")]
    if time in clocks:
        halves = [c for c in rest if {cell.upper() for cell in layout.cells(c)} <= {"AM", "PM"}]
        for what, columns in (
            ("date", named or [c for c in dated if c != time]),
            ("AM/PM", halves),
        ):
            for column in columns[:1]:
                roles.append(Role(what, "time_column", (), optional=True))
                layout.columns.append(column)
    elif (
        (found := times[time])
        and not found.calendar
        and any(len(set(layout.cells(c))) > 1 for c in named)
    ):
        layout.table.fail(
            None,
            f"column {layout.label(time)} holds plain numbers, which cannot be joined to the dates "
            f"in {layout.label(named[0])}; write them as 13:30, or pick one by -s time_column=NAME",
        )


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


def _is_clock(times: Times) -> bool:
    return times.calendar and np.abs(times.values).max() < 2 * DAY


def _readable(cells: list[str]) -> Times | None:
    for order in orders(cells) if cells else ():
        try:
            return parse_times(cells, order)
        except Unreadable:
            continue
    return None
