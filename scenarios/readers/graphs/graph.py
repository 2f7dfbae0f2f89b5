"""A graph as its reader returns it, before it has arrivals."""

from dataclasses import dataclass

from simulator import Array

from ..tables.files import File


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

    def name_of(self, edge: int) -> str:
        return f"{self.types[self.rows[edge]]!r} - {self.offline[self.columns[edge]]!r}"
