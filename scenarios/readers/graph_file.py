"""The built-in reader: a graph file, and the tables and logs that go with it."""

from pathlib import Path
from typing import Literal

import numpy as np

from simulator import Arrivals, InputError, Instance, Replay

from ..laws import Count, Model, law
from .columns.roles import word
from .columns.unused import remark_on_unused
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


def read_graph_file(
    path: Path,
    *,
    offline: Path | None = None,
    log: Path | None = None,
    periods: Count = 1,
    replay: Path | None = None,
    arrivals: Count | None = None,
    model: Model = "iid",
    format: Literal["edges", "matrix", "matrix-market", "graphml"] | None = None,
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
) -> Instance:
    """Tables of edges and matrices (text, Parquet, Feather, JSON Lines, .xlsx), KONECT, Matrix
    Market and GraphML."""
    reading = Reading(dict(locals()))
    if log is None and periods > 1:
        raise InputError(f"periods={periods} slices a log; name one by -s log=FILE")
    if (log or replay) and model != "iid":
        raise InputError(f"model={model} does not go with a log or a replay")
    graph = _graph(path, reading)
    if not graph.types:
        raise InputError("there is no type")
    if offline:
        graph = with_offline_table(graph, offline, reading)
    graph = with_money(graph, reading)
    coming, played, fitted = _arrivals(graph, reading)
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
        arrivals=coming,
        replay=played,
        origin=_origin(graph),
    )
    if (again := len(graph.rows) - len(instance.indices)) and not repeats:
        graph.file.details["repeats"] = again
    instance.files = tuple(file.record(reading.files) for file in reading.files)
    instance.notes = tuple(dict.fromkeys(reading.notes))
    for file in reading.files:
        file.fields.clear()  # they hold on to the file's bytes
    if fitted is not None:
        dated = fitted.times and fitted.times.on_calendar()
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
    graph: ReadGraph, reading: Reading
) -> tuple[Arrivals, Replay | None, RequestLog | None]:
    """The law, the replay, and the log that the law was fitted to."""
    uses = [use for use in ("log", "replay") if reading[use]]
    raws = [read_log(reading[use], use, graph, reading) for use in uses]
    logs = dict(zip(uses, in_time_order(raws, reading), strict=True))
    if "log" in logs:
        coming = fit(logs["log"], len(graph.types), reading["periods"], reading["arrivals"])
    else:
        coming = law(reading["model"], np.ones(len(graph.types)), reading["arrivals"])
    played = replayed(logs["replay"], logs.get("log"), coming) if "replay" in logs else None
    return coming, played, logs.get("log")


def _origin(graph: ReadGraph) -> str:
    """The graph's format or columns, and the amounts. `matchsim inspect` tells the rest."""
    if graph.origin == "matrix":
        return graph.origin
    fields = [field for file in (graph.file, *graph.listing) for field in file.fields]
    said = [
        field.label if word(field.header) == role else f"{field.label} ({role})"
        for role in ("type", "offline", "value", "budget")
        for field in fields
        if field.role == role
    ]
    columns = f"column{'s' * (len(said) > 1)} {', '.join(said)}" if said else ""
    return "; ".join(filter(None, (columns, graph.origin)))
