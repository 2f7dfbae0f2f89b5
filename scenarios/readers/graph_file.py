"""The built-in reader: a graph file, and the tables and logs that go with it."""

from pathlib import Path
from typing import Literal

import numpy as np

from simulator import InputError, Instance

from ..laws import Count, Model, law
from .edges import read_edges
from .fitting import fit, replayed
from .graphml import is_graphml, read_graphml
from .logs import in_time_order, read_log
from .matrix_market import is_matrix_market, read_matrix_market
from .numbers import Decimal
from .offline import with_offline_table
from .reading import Reading
from .times import Dates


def read_graph_file(
    path: Path,
    *,
    offline: Path | None = None,
    log: Path | None = None,
    periods: Count = 1,
    replay: Path | None = None,
    arrivals: Count | None = None,
    model: Model = "iid",
    format: Literal["edges", "matrix-market", "graphml"] | None = None,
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
) -> Instance:
    """Edge tables, KONECT, Network Repository, Matrix Market and GraphML; gzipped too."""
    if log is None and periods > 1:
        raise InputError(f"periods={periods} slices a log; name one by -s log=FILE")
    if (log or replay) and model != "iid":
        raise InputError(f"model={model} does not go with a log or a replay")
    reading = Reading(encoding, delimiter, decimal, dates)
    text = reading.text(path)
    if format == "graphml" or (format is None and is_graphml(text)):
        edges = read_graphml(text, reading)
    elif format == "matrix-market" or (format is None and is_matrix_market(text)):
        edges = read_matrix_market(text, reading)
    else:
        edges = read_edges(text, reading, header, type_column, offline_column)
    del text
    if not edges.types:
        raise InputError("there is no type")
    if offline:
        chosen = (name_column, weight_column, capacity_column)
        edges = with_offline_table(edges, offline, reading, offline_header, chosen)
    columns = (log_type_column, time_column)
    raws = [read_log(file, edges, reading, log_header, columns) for file in (log, replay) if file]
    logs = in_time_order(raws, dates)
    fitted = logs[0] if log else None
    if fitted:
        coming = fit(fitted, len(edges.types), periods, arrivals, reading.notes)
    else:
        coming = law(model, np.ones(len(edges.types)), arrivals)
    instance = Instance(
        edges.types,
        edges.offline,
        (edges.rows, edges.columns),
        weights=edges.weights,
        capacities=edges.capacities,
        arrivals=coming,
        replay=replayed(logs[-1], fitted, coming, reading.notes) if replay else None,
        origin="; ".join(reading.origins),
        notes=reading.notes,
    )
    if repeats := len(edges.rows) - len(instance.indices):
        instance.notes += (
            f"{path.name}: a repeated edge counts once; there are {repeats:,} repeats.",
        )
    return instance
