"""What every table offers, whatever its format: its first rows, and then whole columns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from typing import Any, NamedTuple, NoReturn

import numpy as np

from simulator import Array

from ..parsing.names import kept
from .files import Column, Field, File

SAMPLE_ROWS, MOST_COLUMNS = 300, 512  # the size of a sample


class Row(NamedTuple):
    """A table's row, cut into cells. `start` is its place, and `end` that of the next."""

    start: int
    end: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Grid(NamedTuple):
    """The place of each row, whether it is data, and a function that reads one of the columns."""

    starts: Array
    keep: Array
    width: int
    column: Callable[[int], Column]


class Body(NamedTuple):
    """Some columns of the rows of data, and each row's place. `fetch` reads a further column."""

    columns: list[Column]
    starts: Array
    width: int
    fetch: Callable[[int], Column | Array]


class Table(ABC):
    """A file that has rows and columns, in any format. A place is a line's or a row's number.

    `sample` holds the first rows that are neither blank nor comments. If `is_headed`, the format
    itself makes the first of them a header. `holes` are the cells that stand for no content.
    """

    sample: list[Row]
    delimiter = ","
    unit = "line"
    is_headed = False
    holes: Collection[str] = ()

    def __init__(self, file: File) -> None:
        self.file, self.path = file, file.path
        self.nameless = 0  # rows skipped for an empty name

    @abstractmethod
    def grid(self, start: int, header: Row | None, needed: int, full: bool) -> Grid:
        """The rows from `start` on. One with under `needed` cells is damaged."""

    @abstractmethod
    def last_rows(self) -> list[Row]: ...

    @abstractmethod
    def cut(self, place: int) -> None:
        """End the table there."""

    def whole(self, row: Row) -> Row:
        """A row of the sample with all its cells, however many."""
        return row

    def source(self, row: Row) -> str:
        """A row as it was written."""
        return self.delimiter.join(row.cells)

    def numbers(self, column: int) -> Array | None:
        """A column that the format stores as numbers."""
        return None

    def times(self, column: int, keep: Array) -> Column | None:
        """The rows in `keep` of a column of times, if the format stores those as numbers."""
        return None

    @cached_property
    def usual_width(self) -> int:
        widths = sorted(len(row.cells) for row in self.sample) or [0]
        return widths[len(widths) // 2]

    def body(
        self,
        columns: Sequence[int],
        start: int,
        header: Row | None,
        required: int,
        full: bool = False,
        timed: Collection[int] = (),
    ) -> Body:
        """The rows from `start` on, but for those that leave a `required` first column empty.

        If `full`, each row must have a cell for every column. The `timed` columns hold times.
        """
        needed = max(columns[:required], default=-1) + 1
        starts, keep, width, column = self.grid(start, header, needed, full)
        read = {c: column(c) for c in columns[:required]} if keep.any() else {}
        empty = np.zeros(len(keep), bool)
        for names in read.values():
            empty |= keep & names.among([""])
            if (holes := keep & ~empty & names.among(self.holes)).any():
                self.reject(starts[holes], f"{names.cell(int(holes.argmax()))!r} is no name")
                keep &= ~holes
        self.nameless = int(empty.sum())
        self.skipped(starts[empty], "with an empty name")
        keep &= ~empty
        if not keep.any():
            cause = ": in every row, a column of names is empty" if empty.any() else ""
            self.fail(None, f"there is no row of data{cause}")

        def fetch(other: int) -> Column | Array:
            numbers = self.numbers(other)
            return kept(column(other), keep) if numbers is None else numbers[keep]

        def whole(c: int) -> Column:
            typed = self.times(c, keep) if c in timed and c not in read else None
            return typed or kept(read.get(c) or column(c), keep)

        self.file.kept = np.ones(np.count_nonzero(keep), bool)
        return Body(list(map(whole, columns)), starts[keep], width, fetch)

    def field(self, body: Body, column: int, header: str, sample: list[str]) -> Field:
        def spot(row: int) -> str:
            return self.spot(body.starts[row])

        return Field(column + 1, header, sample, lambda: body.fetch(column), self.file, spot)

    def spot(self, place: int | None) -> str:
        return f"{self.unit} {place}" if place else ""

    def fail(self, place: int | None, problem: str, **answer: Any) -> NoReturn:
        self.file.fail(problem, self.spot(place), **answer)

    def skipped(self, starts: Sequence[int] | Array, why: str, is_data: bool = True) -> None:
        """Count rows that were left out."""
        if len(starts):
            self.file.count(len(starts), "row", why, self.spot(starts[0]), is_data)

    def reject(self, starts: Array, problem: str) -> None:
        """Refuse damaged rows, or under `bad_rows=skip` count them."""
        if len(starts):
            self.file.refuse(problem, self.spot(starts[0]))
            self.skipped(starts, "with damaged cells")
