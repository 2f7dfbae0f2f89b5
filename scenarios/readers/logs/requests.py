"""Request logs: a type and perhaps a time in each row."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from simulator import Array, Calendar, check_limit

from ..columns.layout import Layout
from ..columns.roles import INDEX_WORDS, TYPE_WORDS, Role, word
from ..columns.time_columns import TIME_WORDS, date_and_clock, joined, settle_time
from ..fleets import columns
from ..fleets.durations import durations, remark_on_lengths
from ..graphs.graph import ReadGraph
from ..parsing.amounts import checked_amounts
from ..parsing.names import in_order, numbered, respelled, spelling_advice
from ..parsing.times import Dates, Times, orders
from ..reading import Reading
from ..tables.files import Column, Field, File
from ..tables.rows import Body, Table
from . import instants


class RequestLog(NamedTuple):
    """A log's arrivals, in time order. The type -1 is one that the graph does not have."""

    table: Table
    types: Array
    times: Times | None
    starts: Array
    durations: Array | None = None
    destinations: Array | None = None  # -1 for the vertex that served
    values: Array | None = None
    row_times: Array | None = None  # with destinations: the time of each row, in the file's order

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
    if "end" in job:
        end_date, job["end"] = date_and_clock(layout, job["end"])
        job |= {} if end_date is None else {"end date": end_date}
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
    as_text = [role for role in ("end", "end date", "destination") if role in job]
    roles += [Role(role, "", (), optional=True) for role in as_text]
    layout.columns += [job[role] for role in as_text]
    body = layout.read()
    names, *stamps = body.columns[: len(body.columns) - len(as_text)]
    texts = dict(zip(as_text, body.columns[len(stamps) + 1 :], strict=True))
    for role, column in [*job.items(), *(("count", c) for c in counted if c < len(file.fields))]:
        file.fields[column].role = role
    places = texts.get("destination")
    if graph is None:
        names, places = _as_whole_numbers(names, places)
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
    ends = texts.get("end")
    if ends and "end date" in texts:
        ends = joined([ends, texts["end date"]], [Role("date", "", ())])
    return RawLog(table, body.starts, types, times, counts, list(index), ends, jobs)


def _as_whole_numbers(origins: Column, places: Column | None) -> tuple[Column, Column | None]:
    """The two columns of places with `21.0` as `21`, if `21` is among them too.

    pandas writes a column so if it has a gap.
    """
    known = {*origins.values, *(places.values if places else ())}

    def evened(column: Column) -> Column:
        whole = [re.sub(r"^(\d+)\.0+$", r"\1", name) for name in column.values]
        pairs = zip(whole, column.values, strict=True)
        is_mixed = any(new != old and new in known for new, old in pairs)
        return Column(column.codes, whole) if is_mixed else column

    return evened(origins), places and evened(places)


def _jobs(
    file: File, places: Column | None, offline: list[str], reading: Reading
) -> dict[str, Array]:
    jobs = {}
    if field := file.field_for("duration"):
        jobs["durations"] = durations(field, reading)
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
    timed = {k: _stamps(raw) for k, raw in enumerate(raws) if raw.stamps}
    found = {k: instants.readings(*own, instants.date_order(reading)) for k, own in timed.items()}
    hints = [set(found[k]) for k, (_, cells) in timed.items() if len(orders(cells.values)) > 1]
    reading.orders = set.intersection(*hints) if hints else set()
    zone, logs = None, []
    for k, raw in enumerate(raws):
        times = None
        if k in timed:
            agreed = {o: own for o, own in found[k].items() if o in reading.orders} or found[k]
            times, zone = _instants(raw, agreed, zone, reading)
        elif raw.ends:
            raw.table.fail(None, "an end needs a start; name that column by time_column")
        logs.append(_arrivals(raw, times))
    return logs


def _stamps(raw: RawLog) -> tuple[Field, Column]:
    field = raw.table.file.field_for("time")
    assert field and raw.stamps
    return field, raw.stamps


def _instants(
    raw: RawLog, found: dict[Dates, Times], zone: str | None, reading: Reading
) -> tuple[Times, str | None]:
    """Each row's instant, and the zone. A replay follows the `zone` of the log, if that has one.

    This also gives the rows their durations, if they have ends.
    """
    file, (field, cells) = raw.table.file, _stamps(raw)
    times, own = instants.row_times(field, cells, found), None
    if times.is_dated:
        given = reading["time_zone"] and Calendar(reading["time_zone"]).zone
        own = instants.own_zone(field, times, is_used=not (given or zone))
        zone = given or zone or own
        has_offsets = times.offsets is not None and np.isfinite(times.offsets).any()
        reading.zone = zone or ("UTC" if has_offsets else reading.zone)
    else:
        times = Times(times.values, times.calendar)
    times = instants.as_instants(field, times, zone or "UTC")
    if raw.ends and (end := file.field_for("end")):
        is_settled = instants.date_order(reading) or len(orders(cells.values)) > 1
        dates, clock = list(found)[:1] if is_settled else orders(raw.ends.values), own or times.zone
        raw.jobs["durations"] = instants.until_ends(end, raw.ends, times, dates, clock)
    if lasting := file.field_for("end") or file.field_for("duration"):
        remark_on_lengths(lasting, raw.jobs["durations"], times, reading)
    return times, zone


def _arrivals(raw: RawLog, times: Times | None) -> RequestLog:
    """The rows that are in use, in order of time, each as often as it counts."""
    file = raw.table.file
    assert file.kept is not None
    is_sorted = not times or (times.values[1:] >= times.values[:-1]).all()
    is_whole = is_sorted and raw.counts is None and file.kept.all()
    rows: Any = slice(None) if is_whole else np.flatnonzero(file.kept)  # a slice copies nothing
    if times and not is_sorted:
        rows = rows[np.argsort(times.values[rows], kind="stable")]
    if raw.counts is not None:
        check_limit("arrivals", raw.counts[rows].sum(), str(file.path))
        rows = np.repeat(rows, raw.counts[rows].astype(np.int64))
        if not len(rows):
            file.fail("nothing arrives: the counts sum to 0")
        if times or file.use == "replay":
            file.note("a row's arrivals come one after another, which real ones seldom do.")
    jobs = {name: column[rows] for name, column in raw.jobs.items()}
    if times:
        jobs |= {"row_times": times.values} if "destinations" in jobs else {}
        times = times.at(rows)
        file.details["span"] = [times.shown(0), times.shown(-1)]
    return RequestLog(raw.table, raw.types[rows], times, raw.starts[rows], **jobs)
