"""Request logs: a type and perhaps a time in each row."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

import numpy as np

from simulator import Array, InputError, check_limit

from ..columns.layout import Layout
from ..columns.roles import INDEX_WORDS, TYPE_WORDS, Role, word
from ..columns.time_columns import TIME_WORDS, joined, settle_time
from ..fleets import columns
from ..graphs.graph import ReadGraph
from ..parsing.amounts import checked_amounts
from ..parsing.names import in_order, numbered, respelled, spelling_advice
from ..parsing.times import DAY, Dates, Times, in_zone, orders, parse_times
from ..reading import Reading
from ..tables.files import Column, File
from ..tables.rows import Body, Table


class RequestLog(NamedTuple):
    """A log's arrivals, in time order. The type -1 is one that the graph does not have."""

    table: Table
    types: Array
    times: Times | None
    starts: Array
    durations: Array | None = None
    destinations: Array | None = None  # -1 for the vertex that served
    values: Array | None = None

    @property
    def file(self) -> File:
        return self.table.file


class RawLog(NamedTuple):
    """A log's rows as they stand in the file. `counts` says how many arrivals each stands for."""

    table: Table
    starts: Array
    types: Array
    stamps: Column | None
    counts: Array | None
    names: list[str]  # of the types
    ends: Column | None
    jobs: dict[str, Array]  # the further fields of `RequestLog`


def read_log(path: Path, use: str, graph: ReadGraph | None, reading: Reading) -> RawLog:
    """Without a graph, it is a table of trips: its origins and destinations are the types."""
    index = {name: i for i, name in enumerate(graph.types if graph else ())}
    table = reading.table(*reading.open(path, use), index)
    file, own = table.file, graph and graph.file.field_for("type")
    words = (word(own.header) if own else "", *TYPE_WORDS) if graph else ()
    roles = [
        Role("type", "log_type_column", words, reading["log_type_column"], known=index),
        Role("time", "time_column", TIME_WORDS, reading["time_column"], optional=True),
    ]
    count = Role("count", "count_column", (), reading["count_column"], optional=True)
    reserved = [count, *columns.named(reading, columns.JOB)]
    layout = Layout(table, roles, reading["log_header"], "log_header", reserved)
    counted = count.named(layout.header.cells if layout.header else [])[:1]
    job = columns.found(layout, reading, columns.JOB)
    layout.reserved += job.values()
    for role, column in columns.found(layout, reading, ("origin", "start")).items():
        if layout.columns[k := int(role == "start")] is None:
            layout.columns[k] = column
    if graph and own and own.number and file.is_same(graph.file) and roles[0].chosen is None:
        layout.columns[0] = own.number - 1
    elif graph:
        _settle_type(layout, index)
    elif layout.columns[0] is None:
        layout.columns[0] = layout.column_of(replace(roles[0], words=TYPE_WORDS, optional=True))
        if layout.columns[0] is None and layout.rows and layout.width > 1:
            file.fail("no column has the trips' origins; name one by log_type_column")
    settle_time(layout, roles)
    if table.delimiter == " " and not layout.header and roles[0].chosen is None:
        _refuse_split_names(layout, index)
    as_text = [role for role in ("end", "destination") if role in job]
    roles += [Role(role, "", (), optional=True) for role in as_text]
    layout.columns += [job[role] for role in as_text]
    body = layout.read()
    names, *stamps = body.columns[: len(body.columns) - len(as_text)]
    texts = dict(zip(as_text, body.columns[len(stamps) + 1 :], strict=True))
    for role, column in [*job.items(), *(("count", c) for c in counted if c < len(file.fields))]:
        file.fields[column].role = role
    places = texts.get("destination")
    if graph is None:
        zones = in_order(numbered(filter(None, names.values + (places.values if places else []))))
        index = {name: i for i, name in enumerate(zones.values)}
    types = np.array([index.get(name, -1) for name in names.values], np.int32)[names.codes]
    field = file.field_for("count")
    counts = checked_amounts(field, reading, lambda _: "the count is missing") if field else None
    if graph and (types < 0).all():
        _refuse_swapped(layout, graph, job.get("destination"))
    _report_strangers(table, body, types, index, counts)
    jobs = _jobs(file, places, graph.offline if graph else list(index), reading)
    times = joined(stamps, roles[: len(roles) - len(as_text)]) if stamps else None
    return RawLog(table, body.starts, types, times, counts, list(index), texts.get("end"), jobs)


def _jobs(
    file: File, places: Column | None, offline: list[str], reading: Reading
) -> dict[str, Array]:
    jobs = {}
    if field := file.field_for("duration"):
        jobs["durations"] = columns.durations(field, reading)
    if field := file.field_for("own value"):
        jobs["values"] = checked_amounts(field, reading, lambda _: "its value is missing")
    if places and (field := file.field_for("destination")):
        index = {name: u for u, name in enumerate(offline)} | {"": -1}
        jobs["destinations"] = np.array([index.get(p, -2) for p in places.values])[places.codes]
        field.reject(
            jobs["destinations"] == -2,
            lambda k: (
                f"the destination {places.cell(k)!r} is no offline vertex; list it in the "
                "table `offline`, if need be with the capacity 0"
            ),
            "is unknown",
        )
    return jobs


def _settle_type(layout: Layout, index: dict[str, int]) -> None:
    """Where no header names the type's column, it is the one with the graph's types."""
    named = layout.columns[0]
    # A header such as request_id may name a column that only numbers the rows.
    if named is not None and layout.roles[0].chosen is None and layout.counts_rows(named):
        layout.columns[0] = layout.holding(index, [named, *layout.unclaimed()])
    if layout.columns[0] is None and (rest := layout.unclaimed()):
        # Numbers can be names in several columns by chance. Without a header, the first will do.
        rest.sort(key=layout.counts_rows)
        others = max((layout.hits(index, c) for c in rest if c), default=0)
        if layout.header and layout.heading(0) in INDEX_WORDS and layout.is_key(0):
            enough = len(layout.rows) / 2 if layout.is_unnamed(0) else layout.hits(index, 0)
            rest = [c for c in rest if c or others < max(enough, 1)]
        fitting = [c for c in rest if 2 * layout.hits(index, c) >= len(layout.rows)]
        if any(len(set(layout.cells(c))) > 1 for c in fitting):  # a constant fits by chance
            rest = [c for c in rest if len(set(layout.cells(c))) > 1]
        fits = rest[0] in fitting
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


def _refuse_swapped(layout: Layout, graph: ReadGraph, destination: int | None) -> None:
    """A log that has no type, but has offline vertices, shows a fault in the graph's columns."""
    names, columns = set(graph.offline), [c for c in range(layout.width) if c != destination]
    types, offline = graph.file.field_for("type"), graph.file.field_for("offline")
    if types and offline and any(2 * layout.hits(names, c) > len(layout.rows) for c in columns):
        graph.file.fail(
            f"column {types.label} was read as the types, but the log has none of those, "
            f"and has names from column {offline.label}. If those are the types, add "
            f"{offline.setting('type')} {types.setting('offline')}"
        )


def _report_strangers(table: Table, body: Body, types: Array, index: Any, counts: Any) -> None:
    names, strangers = body.columns[0], np.flatnonzero(types < 0)
    if not len(strangers):
        return
    example = names.cell(strangers[0])
    pair = respelled([name for name in names.values if name not in index], index)
    advice = spelling_advice(*pair) if pair else "log_type_column names their column"
    if len(strangers) == len(types):
        problem = f"the graph has none of these types, such as {example!r}; {advice}"
        table.fail(body.starts[0], problem)
    count = len(strangers) if counts is None else np.nansum(counts[strangers])
    some = f"{count:,.0f} of its {'rows' if counts is None else 'arrivals'}"
    text = f"{some} have a type that is not in the graph, such as {example!r}. They arrive with no"
    table.file.note(f"{text} edge." + f" Note that {advice}." * bool(pair))


def in_time_order(raws: list[RawLog], reading: Reading) -> list[RequestLog]:
    """Read the logs' times. One log can settle the order of day and month for both."""
    if reading.gives("count_column") and raws and all(raw.counts is None for raw in raws):
        left = ", ".join(field.label for field in raws[0].table.file.fields if not field.role)
        problem = f"there is no such column; left to choose from: {left or 'none'}"
        raws[0].table.fail(None, f"count_column={reading['count_column']}: {problem}")
    readings = [_readings(raw.stamps, reading["dates"]) if raw.stamps else {} for raw in raws]
    hints = [
        set(found)
        for raw, found in zip(raws, readings, strict=True)
        if raw.stamps and len(orders(raw.stamps.values)) > 1
    ]
    common = set.intersection(*hints) if hints else set()
    logs = []
    for raw, found in zip(raws, readings, strict=True):
        agreed = {order: found[order] for order in found if order in common} or found
        times = _row_times(raw, agreed) if agreed else None
        if raw.ends and (field := raw.table.file.field_for("end")):
            if times is None:
                raw.table.fail(None, "an end needs a start; name that column by time_column")
            raw.jobs["durations"] = columns.until_ends(field, raw.ends, times, next(iter(agreed)))
        logs.append(_arrivals(raw, times, reading))
    return logs


def _row_times(raw: RawLog, found: dict[Dates, Times]) -> Times:
    """Each row's time, if the ways to read the dates agree."""
    stamps, field = raw.stamps, raw.table.file.field_for("time")
    assert stamps and field
    times, *others = found.values()
    field.reject(
        np.isnan(times.values)[stamps.codes],
        lambda row: (
            f"cannot read {stamps.cell(row)!r} as a time like the others; "
            "time_column=none ignores times"
        ),
        "is missing or unreadable",
    )
    for other in others:
        apart = (times.values - other.values)[stamps.codes]
        if np.nanmax(apart) - np.nanmin(apart) > 1:
            row = int((np.abs(apart) > 0).argmax())
            field.fail(
                row,
                f"cannot tell whether {stamps.cell(row)!r} has the day, month or year first; "
                f"decide by {' or '.join(f'-s dates={order}' for order in found)}",
                dates=min(
                    found, key=lambda o: np.nanmax(found[o].values) - np.nanmin(found[o].values)
                ),
            )
    zoned = None if times.zoned is None else times.zoned[stamps.codes]
    return Times(times.values[stamps.codes], times.calendar, zoned)


def _arrivals(raw: RawLog, times: Times | None, reading: Reading) -> RequestLog:
    """The rows that are in use, in order of time, each as often as it counts."""
    file = raw.table.file
    assert file.kept is not None
    rows = np.flatnonzero(file.kept)
    if times and not (times.values[1:] >= times.values[:-1]).all():
        rows = rows[np.argsort(times.values[rows], kind="stable")]
    if raw.counts is not None:
        check_limit("arrivals", raw.counts[rows].sum(), str(file.path))
        rows = np.repeat(rows, raw.counts[rows].astype(np.int64))
        if not len(rows):
            file.fail("nothing arrives: the counts sum to 0")
        if times or file.use == "replay":
            file.note("a row's arrivals come one after another, which real ones seldom do.")
    if times:
        zone = _zone(reading["time_zone"]) if np.any(times.zoned) else None
        # Where the clocks are put back, the hour that comes twice keeps its true order.
        clock = in_zone(times, zone)[rows]
        times = Times(np.maximum.accumulate(clock, out=clock), times.calendar)
        file.details["span"] = [times.shown(0), times.shown(-1)]
    jobs = {name: column[rows] for name, column in raw.jobs.items()}
    return RequestLog(raw.table, raw.types[rows], times, raw.starts[rows], **jobs)


def _zone(name: str | None) -> ZoneInfo | None:
    try:
        return ZoneInfo(name) if name else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        raise InputError(f"time_zone={name}: expected a name such as Europe/Paris") from None


def _readings(stamps: Column, dates: Dates | None) -> dict[Dates, Times]:
    """The times by each order of day and month under which the most cells can be read."""
    tried = {
        o: parse_times(stamps.values, o) for o in ([dates] if dates else orders(stamps.values))
    }
    unread = {order: np.isnan(times.values).sum() for order, times in tried.items()}
    found = {order: tried[order] for order in tried if unread[order] == min(unread.values())}
    if (year := found.get("year-first")) and any(_beats(other, year) for other in found.values()):
        del found["year-first"]
    return found


def _beats(other: Times, year_first: Times) -> bool:
    """Whether only the other reading is in order, or the year first would just stretch it."""
    both = np.isfinite(other.values + year_first.values)
    values, stretched = other.values[both], year_first.values[both]
    ours, theirs = np.argsort(values, kind="stable"), np.argsort(stretched, kind="stable")
    if (ours != theirs).any():
        return len(ours) > 2 and bool((np.diff(ours) == 1).all())
    return bool(both.any() and np.ptp(stretched) > np.ptp(values) + 300 * DAY)
