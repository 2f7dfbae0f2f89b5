"""What every table offers, whatever its format: its first rows, and then whole columns."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple, NoReturn, TypeVar

import numpy as np

from simulator import Array, InputError

from .files import Column, Field, File

SAMPLE_ROWS, MOST_COLUMNS = 300, 512  # the size of a sample
THREADS = 4
Result = TypeVar("Result")


class Row(NamedTuple):
    """A table's row, cut into cells.

    `start` and `end` are places: bytes in a text file, and row numbers in any other.
    """

    start: int
    end: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Body(NamedTuple):
    """Some columns of the rows of data, and each row's place. `fetch` reads further columns."""

    columns: list[Column]
    starts: Array
    width: int
    fetch: Callable[[Sequence[int]], Iterator[Column | Array]]


class Table(ABC):
    """A file that has rows and columns, in any format.

    `sample` holds the first rows that are neither blank nor comments.

    If `is_headed`, the format itself makes the first of them a header.
    """

    sample: list[Row]
    delimiter = ","
    unit = "line"
    is_headed = False

    def __init__(self, file: File) -> None:
        self.file, self.path = file, file.path
        self.nameless = 0  # rows skipped for an empty name

    @abstractmethod
    def line(self, place: int) -> int:
        """The number that the user knows a place by."""

    @abstractmethod
    def body(self, columns: Sequence[int], start: int, header: Row | None, required: int) -> Body:
        """The rows from `start` on, but for those that leave a `required` first column empty."""

    @abstractmethod
    def last_row(self) -> Row | None: ...

    @abstractmethod
    def cut(self, place: int) -> None:
        """End the table there."""

    def whole(self, row: Row) -> Row:
        """A row of the sample with all its cells, however many."""
        return row

    def require_width(self, start: int, width: int) -> None:  # noqa: B027
        """Refuse a row from `start` on that is cut short, as only one of text can be."""

    def source(self, row: Row) -> str:
        """A row as it was written."""
        return self.delimiter.join(row.cells)

    def field(self, body: Body, column: int, header: str, sample: list[str]) -> Field:
        return Field(
            column + 1,
            header,
            sample,
            lambda: next(body.fetch([column])),
            self.path,
            lambda row: self.spot(body.starts[row]),
        )

    def spot(self, place: int | None) -> str:
        line = 0 if place is None else self.line(int(place))
        return f"{self.unit} {line}" if line else ""

    def place(self, place: int | None) -> str:
        return ", ".join(filter(None, (str(self.path), self.spot(place))))

    def fail(self, place: int | None, problem: str) -> NoReturn:
        raise InputError(f"{self.place(place)}: {problem}")

    def skipped(self, starts: Sequence[int] | Array, why: str, routine: bool = True) -> None:
        """Count rows that were left out."""
        if not len(starts):
            return
        rows, first = ("1 row", "") if len(starts) == 1 else (f"{len(starts):,} rows", "first at ")
        tell = self.file.leave_out if routine else self.file.note
        tell(f"skipped {rows} {why} ({first}{self.unit} {self.line(starts[0])}).")

    def skip_nameless(self, names: Sequence[Column], starts: Array, keep: Array) -> None:
        """Take the rows with an empty name out of `keep`."""
        empty = np.zeros(len(keep), bool)
        for column in names:
            if "" in column.values:
                empty |= keep & (column.codes == column.values.index(""))
        if empty.any():
            self.nameless = int(empty.sum())
            self.skipped(starts[empty], "with an empty name", routine=False)
            keep &= ~empty
        if not keep.any():
            cause = ": in every row, a column of names is empty" if empty.any() else ""
            self.fail(None, f"there is no row of data{cause}")


def kept(column: Column, keep: Array) -> Column:
    """The column with only the rows in the mask `keep`."""
    if keep.all():
        return column
    codes = column.codes[keep]
    used = np.bincount(codes, minlength=len(column.values)) > 0
    values = [value for value, is_used in zip(column.values, used.tolist(), strict=True) if is_used]
    return Column((np.cumsum(used, dtype=np.int32) - 1)[codes], values)


def each(work: Callable[[Any], Result], items: Iterable[Any], in_threads: bool) -> list[Result]:
    if not in_threads:
        return [work(item) for item in items]
    with ThreadPoolExecutor(THREADS) as threads:
        return list(threads.map(work, items))
