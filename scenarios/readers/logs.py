"""Request logs: a type and perhaps a time in each row."""

from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from simulator import Array

from .edges import TYPE_WORDS, Edges
from .headers import Layout, Role, word
from .reading import Reading
from .table import Column, Table
from .times import Dates, Times, Unreadable, parse_times

TIME_WORDS = (
    "timestamp datetime",
    "time ts t when unixtime epoch createdat requestedat eventtime",
    "date day",
)
ORDERS: tuple[Dates, ...] = ("day-first", "month-first")


class Log(NamedTuple):
    """A log's arrivals, in time order. The type -1 is one that the graph does not have."""

    path: Path
    types: Array
    times: Times | None


class RawLog(NamedTuple):
    table: Table
    starts: Array
    types: Array
    stamps: Column | None

    def fail(self, code: int, problem: str) -> NoReturn:
        assert self.stamps
        self.table.fail(
            self.starts[(self.stamps.codes == code).argmax()],
            problem.format(self.stamps.values[code]),
        )


def read_log(
    path: Path, edges: Edges, reading: Reading, header: bool | None, chosen: tuple[str | None, ...]
) -> RawLog:
    """`chosen` names the type's column and the time's."""
    index = {name: i for i, name in enumerate(edges.types)}
    table = reading.table(reading.text(path), index)
    roles = [
        Role("type", "log_type_column", (edges.type_header, *TYPE_WORDS), chosen[0], known=index),
        Role("time", "time_column", TIME_WORDS, chosen[1], optional=True),
    ]
    layout = Layout(table, roles, header, "log_header")
    if layout.columns[0] is None and (rest := layout.unclaimed()):
        # Numbers can be names in several columns by chance, so the first that fits at all is taken.
        fits = [c for c in rest if any(row.cell(c) in index for row in layout.rows)]
        layout.columns[0] = rest[0] if rest[0] in fits else layout.holding(index, rest)
    if chosen[1] is None:
        _find_time(layout, roles)
    body = layout.read()
    reading.origins.append(f"{path.name}: {layout.described()}")
    names, *stamps = body.columns
    types = np.array([index.get(name, -1) for name in names.values], np.int32)[names.codes]
    if len(strangers := np.flatnonzero(types < 0)):
        example = names.values[names.codes[strangers[0]]]
        if len(strangers) == len(types):
            table.fail(
                body.starts[0],
                f"the graph has none of these types, such as {example!r}; "
                "log_type_column names their column",
            )
        reading.notes.append(
            f"{path.name}: {len(strangers):,} of its rows have a type that is not in the graph, "
            f"such as {example!r}. They arrive with no edge."
        )
    return RawLog(
        table,
        body.starts,
        types,
        _joined(*stamps) if len(stamps) == 2 else next(iter(stamps), None),
    )


def _find_time(layout: Layout, roles: list[Role]) -> None:
    """Take an unnamed column that holds times, and join a column of dates to one of clock times."""

    def cells(column: int) -> list[str]:
        return [row.cell(column) for row in layout.rows if row.cell(column)]

    def is_clock(column: int) -> bool:
        times = _readable(cells(column))
        return bool(times and times.calendar and np.abs(times.values).max() < 2 * 86_400)

    readable = {c: times for c in layout.unclaimed() if (times := _readable(cells(c)))}
    dated = [c for c, times in readable.items() if times.calendar]
    if layout.columns[1] is None:
        lone = not layout.header and len(layout.unclaimed()) == 1
        found = dated or (layout.unclaimed() if lone else [])
        if len(found) > 1 + any(map(is_clock, found)):
            choices = " or ".join(map(layout.label, found))
            layout.table.fail(
                None, f"the time could be column {choices}; decide by -s time_column=NAME"
            )
        layout.columns[1] = max(found, key=is_clock, default=None)
    time = layout.columns[1]
    if time is not None and is_clock(time):
        named = [
            c for c in layout.unclaimed() if layout.header and word(layout.header.cell(c)) == "date"
        ]
        for date in (named or [c for c in dated if c != time])[:1]:
            roles.append(Role("date", "time_column", (), optional=True))
            layout.columns.append(date)


def _readable(cells: list[str]) -> Times | None:
    for order in ORDERS:
        try:
            return parse_times(cells, order) if cells else None
        except Unreadable:
            continue
    return None


def _joined(clock: Column, date: Column) -> Column:
    pairs, codes = np.unique(date.codes.astype(np.int64) << 32 | clock.codes, return_inverse=True)
    return Column(
        codes, [f"{date.values[p >> 32]} {clock.values[p & 2**32 - 1]}" for p in pairs.tolist()]
    )


def in_time_order(raws: list[RawLog], dates: Dates | None) -> list[Log]:
    """Read the logs' times. One log can settle the order of day and month for both."""
    readings = [_readings(raw, dates) for raw in raws]
    common = [order for order in ORDERS if all(order in found for found in readings if found)]
    logs = []
    for raw, found in zip(raws, readings, strict=True):
        if raw.stamps is None:
            logs.append(Log(raw.table.path, raw.types, None))
            continue
        times, *others = [found[order] for order in common or found]
        for other in others:
            if np.ptp(times.values - other.values) > 1:
                raw.fail(
                    int((times.values != other.values).argmax()),
                    "cannot tell whether {!r} has the day or the month first; decide by "
                    "-s dates=day-first or -s dates=month-first",
                )
        values = times.values[raw.stamps.codes]
        order = np.argsort(values, kind="stable")
        logs.append(Log(raw.table.path, raw.types[order], Times(values[order], times.calendar)))
    return logs


def _readings(raw: RawLog, dates: Dates | None) -> dict[Dates, Times]:
    found: dict[Dates, Times] = {}
    unreadable = 0
    if raw.stamps is None:
        return found
    for order in [dates] if dates else ORDERS:
        try:
            found[order] = parse_times(raw.stamps.values, order)
        except Unreadable as error:
            unreadable = max(unreadable, error.args[0])
    if not found:
        raw.fail(
            unreadable, "cannot read {!r} as a time like the others; time_column=none ignores times"
        )
    return found
