"""Request logs: a type and perhaps a time in each row."""

from pathlib import Path
from typing import NamedTuple, NoReturn

import numpy as np

from simulator import Array

from ..columns.layout import Layout
from ..columns.roles import INDEX_WORDS, TYPE_WORDS, Role, word
from ..columns.time_columns import TIME_WORDS, joined, settle_time
from ..graphs.graph import ReadGraph
from ..parsing.names import respelled, spelling_advice
from ..parsing.times import DAY, Dates, Times, Unreadable, orders, parse_times
from ..reading import Reading
from ..tables.files import Column, File
from ..tables.rows import Body, Table


class RequestLog(NamedTuple):
    """A log's arrivals, in time order. The type -1 is one that the graph does not have."""

    table: Table
    types: Array
    times: Times | None
    starts: Array

    @property
    def file(self) -> File:
        return self.table.file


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


def read_log(path: Path, use: str, graph: ReadGraph, reading: Reading) -> RawLog:
    index = {name: i for i, name in enumerate(graph.types)}
    table = reading.table(*reading.open(path, use), index)
    own = graph.file.field_for("type")
    words = (word(own.header) if own else "", *TYPE_WORDS)
    roles = [
        Role("type", "log_type_column", words, reading["log_type_column"], known=index),
        Role("time", "time_column", TIME_WORDS, reading["time_column"], optional=True),
    ]
    layout = Layout(table, roles, reading["log_header"], "log_header")
    _settle_type(layout, index)
    settle_time(layout, roles)
    if table.delimiter == " " and not layout.header and roles[0].chosen is None:
        _refuse_split_names(layout, index)
    body = layout.read()
    names, *stamps = body.columns
    types = np.array([index.get(name, -1) for name in names.values], np.int32)[names.codes]
    _report_strangers(table, body, types, index)
    return RawLog(table, body.starts, types, joined(stamps, roles) if stamps else None)


def _settle_type(layout: Layout, index: dict[str, int]) -> None:
    """Where no header names the type's column, it is the one with the graph's types."""
    named = layout.columns[0]
    if (
        named is not None and layout.roles[0].chosen is None and layout.counts_rows(named)
    ):  # as request_id does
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


def _refuse_split_names(layout: Layout, index: dict[str, int]) -> None:
    """Between spaces, `10:00 car wash` must not arrive as `car`."""
    column = layout.columns[0]
    if column is None or column + 1 not in layout.unclaimed():
        return
    for row in layout.rows:
        ragged = len(row.cells) != len(layout.rows[0].cells)
        longer = (" ".join(row.cells[column:end]) for end in range(column + 2, len(row.cells) + 1))
        if ragged or any(name in index for name in longer):
            layout.table.fail(
                row.start,
                "spaces seem to stand both between the columns and within the types; separate the "
                f"columns by commas or tabs, or take one word by -s log_type_column={column + 1}",
            )


def _report_strangers(table: Table, body: Body, types: Array, index: dict[str, int]) -> None:
    names, strangers = body.columns[0], np.flatnonzero(types < 0)
    if not len(strangers):
        return
    example = names.cell(strangers[0])
    pair = respelled([name for name in names.values if name not in index], index)
    if len(strangers) == len(types):
        advice = spelling_advice(*pair) if pair else "log_type_column names their column"
        table.fail(
            body.starts[0], f"the graph has none of these types, such as {example!r}; {advice}"
        )
    table.file.note(
        f"{len(strangers):,} of its rows have a type that is not in the graph, such as "
        f"{example!r}. They arrive with no edge."
        + (f" Note that {spelling_advice(*pair)}." if pair else "")
    )


def in_time_order(raws: list[RawLog], reading: Reading) -> list[RequestLog]:
    """Read the logs' times. One log can settle the order of day and month for both."""
    readings = [_readings(raw, reading["dates"]) if raw.stamps else {} for raw in raws]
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
            logs.append(RequestLog(raw.table, raw.types, None, raw.starts))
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
        times = Times(values[order], times.calendar)
        raw.table.file.details["span"] = [times.shown(0), times.shown(-1)]
        logs.append(RequestLog(raw.table, raw.types[order], times, raw.starts[order]))
    return logs


def _readings(raw: RawLog, dates: Dates | None) -> dict[Dates, Times]:
    found: dict[Dates, Times] = {}
    unreadable = 0
    assert raw.stamps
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
