"""The built-in reader: a graph file, and the tables and logs that go with it."""

from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from msgspec import Meta

from simulator import Calendar, InputError, Instance

from ..laws import Count, Model, law
from .columns.roles import word
from .columns.unused import remark_on_unused
from .fleets.columns import JOB
from .fleets.days import as_trips, on_clock, with_returns
from .fleets.trips import read_trips
from .graphs.edges import read_edges
from .graphs.graph import ReadGraph
from .graphs.graphml import is_graphml, read_graphml
from .graphs.konect import is_konect, read_konect
from .graphs.matrix import read_matrix
from .graphs.matrix_market import is_matrix_market, read_matrix_market
from .graphs.money import with_money
from .graphs.offline import with_offline_table
from .logs.fitting import fit, replayed
from .logs.requests import RequestLog, in_time_order, read_log
from .parsing.numbers import Decimal
from .parsing.times import Dates
from .reading import Reading
from .tables.text import Text

LOGS = ("log", "replay")


def read_graph_file(
    path: Path,
    *,
    offline: Path | None = None,
    log: Path | None = None,
    periods: Count = 1,
    replay: Path | None = None,
    arrivals: Count | None = None,
    model: Model = "iid",
    format: Literal["edges", "matrix", "matrix-market", "graphml", "trips"] | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: Decimal | None = None,
    dates: Dates | None = None,
    header: bool | None = None,
    offline_header: bool | None = None,
    log_header: bool | None = None,
    type_column: str | None = None,
    offline_column: str | None = None,
    name_column: str | None = None,
    weight_column: str | None = None,
    capacity_column: str | None = None,
    log_type_column: str | None = None,
    time_column: str | None = None,
    value_column: str | None = None,
    budget_column: str | None = None,
    last_bid: Literal["truncated", "refused"] | None = None,
    repeats: Literal["max", "mean", "sum"] | None = None,
    sheet: str | None = None,
    offline_sheet: str | None = None,
    log_sheet: str | None = None,
    replay_sheet: str | None = None,
    bad_rows: Literal["refuse", "skip"] = "refuse",
    count_column: str | None = None,
    time_zone: str | None = None,
    duration_column: str | None = None,
    end_column: str | None = None,
    destination_column: str | None = None,
    log_value_column: str | None = None,
    cost_column: str | None = None,
    from_column: str | None = None,
    until_column: str | None = None,
    fleet: Annotated[int, Meta(ge=1, le=10**9)] | None = None,
    reach: Annotated[float, Meta(gt=0)] | None = None,
    pickup_cost: Annotated[float, Meta(ge=0)] | None = None,
    before: str | None = None,
    date_order: Literal["dmy", "mdy"] | None = None,
    duration_unit: Literal["ms", "s", "min", "h", "d", "mm:ss"] | None = None,
    shift_day_column: str | None = None,
    break_from_column: str | None = None,
    break_until_column: str | None = None,
    idle: Literal["stay", "return"] | None = None,
) -> Instance:
    """Tables of edges and matrices (text, Parquet, Feather, JSON Lines, .xlsx), KONECT, Matrix
    Market and GraphML."""
    reading = Reading(dict(locals()))
    has_log = log or format == "trips"
    if (duration_column or end_column or destination_column or log_value_column) and not (
        has_log or replay
    ):
        raise InputError("the columns of trips belong to a log; name one by -s log=FILE")
    if not has_log and periods > 1:
        raise InputError(f"periods={periods} slices a log; name one by -s log=FILE")
    if (has_log or replay) and model != "iid":
        raise InputError(f"model={model} does not go with a log or a replay")
    if format == "trips":
        graph, trips, driving = read_trips(path, reading)
        logs = {"log": trips}
    else:
        graph, driving = _graph(path, reading), None
        if not graph.types:
            raise InputError("there is no type")
        graph = with_money(
            with_offline_table(graph, offline, reading) if offline else graph, reading
        )
        raws = {use: read_log(reading[use], use, graph, reading) for use in LOGS if reading[use]}
        logs = dict(zip(raws, in_time_order(list(raws.values()), reading), strict=True))
    zones = {log.times.zone for log in logs.values() if log.times} - {"UTC"}
    coming, calendar = _arrivals(graph, logs, Calendar(min(zones, default="UTC")), reading)
    remark_on_unused(graph, reading)
    reading.note_idle_settings()
    instance = Instance(
        graph.types,
        graph.offline,
        (graph.rows, graph.columns),
        values=graph.values,
        weights=graph.weights,
        capacities=graph.capacities,
        budgets=graph.budgets,
        last_bid=last_bid or "truncated",
        origin=_origin(graph),
        **coming,
    )
    instance.calendar, instance.driving = calendar, driving
    if (again := len(graph.rows) - len(instance.indices)) and not repeats:
        graph.file.details["repeats"] = again
    instance.files = tuple(file.record(reading.files) for file in reading.files)
    instance.notes = tuple(dict.fromkeys((*reading.notes, *instance.notes)))
    for file in reading.files:
        file.fields.clear()  # they hold on to the file's bytes
    if fitted := logs.get("log"):
        dated = (
            on_clock(fitted) if reading.has_returns else fitted.times and fitted.times.on_calendar()
        )
        instance.logged = as_trips(fitted, dated.values) if dated and reading.has_returns else None
        instance.log = fitted.types, dated.values if dated else None
    return instance


def _graph(path: Path, reading: Reading) -> ReadGraph:
    format = reading["format"]
    file, content = reading.open(path, "graph")
    if isinstance(content, Text):
        if format == "graphml" or (format is None and is_graphml(content)):
            return read_graphml(file, content, reading)
        if format == "matrix-market" or (format is None and is_matrix_market(content)):
            return read_matrix_market(file, content)
        if format != "matrix" and is_konect(content):
            return read_konect(file, content, reading)
    elif format in ("graphml", "matrix-market"):
        file.fail(f"format={format}: this is a table, in {file.format}")
    table = reading.table(file, content)
    return read_matrix(table, reading) if format == "matrix" else read_edges(table, reading)


def _arrivals(
    graph: ReadGraph, logs: dict[str, RequestLog], calendar: Calendar, reading: Reading
) -> tuple[dict[str, Any], Calendar]:
    """The arguments of `Instance` that say who arrives, and the calendar with any roster."""
    count = reading["arrivals"]
    if "log" not in logs:
        count = law(reading["model"], np.ones(len(graph.types)), count)
    if reading.has_returns:
        coming, calendar = with_returns(graph, logs, calendar, reading)
        return {"arrivals": count} | coming, calendar
    if "log" in logs:
        count = fit(logs["log"], len(graph.types), reading["periods"], count)
    played = replayed(logs["replay"], logs.get("log"), count) if "replay" in logs else None
    return {"arrivals": count, "replay": played}, calendar


def _origin(graph: ReadGraph) -> str:
    """The graph's format or columns, and the amounts. `matchsim inspect` tells the rest."""
    if graph.origin == "matrix":
        return graph.origin
    fields = [field for file in (graph.file, *graph.listing) for field in file.fields]
    said = [
        field.label if word(field.header) == role else f"{field.label} ({role})"
        for role in ("type", "offline", "value", "budget", "cost", *JOB)
        for field in fields
        if field.role == role
    ]
    columns = f"column{'s' * (len(said) > 1)} {', '.join(said)}" if said else ""
    return "; ".join(filter(None, (columns, graph.origin)))
