"""A graph as its reader returns it, before it has arrivals."""

from dataclasses import dataclass, replace

import numpy as np

from simulator import Array

from ..fleets.shifts import Shifts
from ..parsing.names import by_first_appearance, in_order
from ..tables.files import Column, File


@dataclass
class ReadGraph:
    """Edge k joins the type `rows[k]` to the offline vertex `columns[k]`.

    It comes from entry `entries[k]` of the file's fields, or from entry k if that is None.
    `listing` holds the table of offline vertices, if there is one. `origin` says in a few words
    how the file was read.
    """

    file: File
    types: list[str]
    offline: list[str]
    rows: Array
    columns: Array
    origin: str = ""
    entries: Array | None = None
    values: Array | None = None
    weights: Array | None = None
    capacities: Array | None = None
    budgets: Array | None = None
    listing: tuple[File, ...] = ()
    costs: Array | None = None  # by entry
    shifts: Shifts | None = None

    def keys(self) -> Array:
        """A number for each edge, the same for its repeats."""
        return self.rows.astype(np.int64) * len(self.offline) + self.columns

    def sources(self) -> Array:
        """Each edge's entry."""
        return np.arange(len(self.rows)) if self.entries is None else self.entries

    def name_of(self, edge: int) -> str:
        return f"{self.types[self.rows[edge]]!r} - {self.offline[self.columns[edge]]!r}"


def without_bad_rows(graph: ReadGraph) -> ReadGraph:
    """The graph as if the skipped rows were not there. A skipped amount is NaN."""
    sizes = {name: getattr(graph, name) for name in ("weights", "capacities", "budgets")}
    sizes = {name: own for name, own in sizes.items() if own is not None}
    is_fine = ~np.isnan(sum(sizes.values(), np.zeros(len(graph.offline))))
    file, keep, entries = graph.file, is_fine[graph.columns], graph.sources()
    if file.kept is not None and graph.origin != "matrix":
        lost = np.isin(np.arange(len(file.kept)), entries[~keep])
        for field in file.fields[:1]:
            file.drop(lost, "whose offline vertex was skipped", field.spot)
        keep &= file.kept[entries]
    if graph.values is not None:
        keep &= ~np.isnan(graph.values)
    if keep.all() and is_fine.all():
        return graph
    types, offline = Column(graph.rows[keep], graph.types), np.flatnonzero(is_fine)
    if not graph.origin:  # a table of edges has no vertices but those of its rows
        types = in_order(by_first_appearance(types))
        if not graph.listing:
            left = in_order(by_first_appearance(Column(graph.columns[keep], graph.offline)))
            index = {name: u for u, name in enumerate(graph.offline)}
            offline = np.array([index[name] for name in left.values])
    place = np.zeros(len(is_fine), np.int32)
    place[offline] = np.arange(len(offline))
    return replace(
        graph,
        types=types.values,
        offline=[graph.offline[u] for u in offline],
        rows=types.codes,
        columns=place[graph.columns[keep]],
        entries=entries[keep],
        values=None if graph.values is None else graph.values[keep],
        **{name: own[offline] for name, own in sizes.items()},
    )
