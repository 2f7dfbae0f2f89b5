"""Request logs: a type and perhaps a time in each row."""

from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from simulator import Array

from .edges import INDEX_WORDS, TYPE_WORDS, Edges
from .layout import Layout
from .reading import Reading
from .roles import Role
from .table import Column, Table
from .time_columns import TIME_WORDS, complete_time, find_time, joined
from .times import DAY, Dates, Times, Unreadable, orders, parse_times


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
    named = layout.columns[0]
    if named is not None and chosen[0] is None and layout.counts_rows(named):  # as request_id does
        layout.columns[0] = layout.holding(index, [named, *layout.unclaimed()])
    if layout.columns[0] is None and (rest := layout.unclaimed()):
        # Numbers can be names in several columns by chance. Without a header, the first will do.
        rest.sort(key=layout.counts_rows)
        others = max((layout.hits(index, c) for c in rest if c), default=0)
        if layout.header and layout.heading(0) in INDEX_WORDS and layout.is_key(0):
            enough = len(layout.rows) / 2 if layout.is_unnamed(0) else layout.hits(index, 0)
            rest = [c for c in rest if c or others < max(enough, 1)]
        fits = 2 * layout.hits(index, rest[0]) >= len(layout.rows)
        layout.columns[0] = rest[0] if fits and not layout.header else layout.holding(index, rest)
    if chosen[1] is None:
        find_time(layout, roles)
    complete_time(layout, roles)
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
    return RawLog(table, body.starts, types, joined(stamps, roles) if stamps else None)


def in_time_order(raws: list[RawLog], dates: Dates | None) -> list[Log]:
    """Read the logs' times. One log can settle the order of day and month for both."""
    readings = [_readings(raw, dates) for raw in raws]
    undecided = [set(found) for found in readings if len(found) > 1]
    hints = [
        set(found)
        for raw, found in zip(raws, readings, strict=True)
        if raw.stamps and len(orders(raw.stamps.values)) > 1
    ]
    common = set.intersection(*hints) if undecided else set()
    logs = []
    for raw, found in zip(raws, readings, strict=True):
        if raw.stamps is None:
            logs.append(Log(raw.table.path, raw.types, None))
            continue
        times, *others = [found[order] for order in found if order in common] or found.values()
        for other in others:
            if np.ptp(times.values - other.values) > 1:
                raw.fail(
                    int((times.values != other.values).argmax()),
                    "cannot tell whether {!r} has the day, month or year first; decide by "
                    + " or ".join(f"-s dates={order}" for order in found),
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
    for order in [dates] if dates else orders(raw.stamps.values):
        try:
            found[order] = parse_times(raw.stamps.values, order)
        except Unreadable as error:
            unreadable = max(unreadable, error.args[0])
    if not found:
        raw.fail(
            unreadable, "cannot read {!r} as a time like the others; time_column=none ignores times"
        )
    if (year := found.get("year-first")) and any(_beats(other, year) for other in found.values()):
        del found["year-first"]
    return found


def _beats(other: Times, year_first: Times) -> bool:
    """Whether only the other reading is in order, or the year first would just stretch it."""
    ours, theirs = (np.argsort(times.values, kind="stable") for times in (other, year_first))
    if (ours != theirs).any():
        return len(ours) > 2 and bool((np.diff(ours) == 1).all())
    return bool(np.ptp(year_first.values) > np.ptp(other.values) + 300 * DAY)
