"""A delimited table as people save it: its delimiter, its first rows, and its columns."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Container, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from itertools import groupby, pairwise
from typing import Any, NamedTuple, NoReturn, TypeVar

import numpy as np

from simulator import Array, InputError, check_limit

from .cells import (
    BLANK,
    COMMENT,
    ONE_COLUMN,
    OPEN_QUOTE,
    count_lines,
    distinct,
    ranked_numbers,
    split,
)
from .text import Text

SAMPLE_ROWS, MOST_COLUMNS = 300, 512
LARGE, PARTS = 2**22, 4  # a larger file is cut in parts, which threads split
FOOTER = re.compile(rb"(?<=\n)\(\d+ rows?(?: affected)?\)\s*\Z")  # as database clients write
Result = TypeVar("Result")
DELIMITERS = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}


class Row(NamedTuple):
    start: int
    end: int
    cells: list[str]

    def cell(self, column: int) -> str:
        return self.cells[column] if column < len(self.cells) else ""


class Column(NamedTuple):
    """Row r holds `values[codes[r]]`. The values are distinct, in order of first appearance.

    In a large file, small whole numbers may be in rising order instead.
    """

    codes: Array
    values: list[str]


class Body(NamedTuple):
    """Some columns of the rows of data, and the byte at which each row starts."""

    columns: list[Column]
    starts: Array
    width: int


class Table:
    """`sample` holds the first rows that are neither blank nor comments."""

    def __init__(
        self, text: Text, delimiter: str | None, notes: list[str], names: Container[str] = ()
    ) -> None:
        """A file whose lines are mostly `names` has one column, whatever those contain."""
        self.text, self.path, self.notes = text, text.path, notes
        declared = re.match(rb'"?sep=([^\n"])[^\n]*\n', text[:100], re.I)  # Excel's own hint
        self._start = declared.end() if declared else 0
        if footer := FOOTER.search(text[-100:]):
            text.size -= len(footer[0])
            self.skipped([text.size], "that counts the others")
        if delimiter is not None:
            self.delimiter = DELIMITERS.get(delimiter, "\t" if delimiter == r"\t" else delimiter)
            if len(self.delimiter.encode()) != 1 or self.delimiter in '"\n':
                self.fail(
                    None,
                    f"delimiter={delimiter}: give one character, or one of {', '.join(DELIMITERS)}",
                )
        else:
            self.delimiter = declared[1].decode() if declared else self._sniff(names)
        self.sample = self._rows(self.delimiter)
        if not self.sample:
            self._require_closed_quotes(*self._split([0], self._start, self.delimiter)[:2])
            self.fail(None, "the file is empty, but for comments or separators")

    def line(self, byte: int) -> int:
        return count_lines(self.text.data, 0, int(byte)) + 1

    def fail(self, byte: int | None, problem: str) -> NoReturn:
        place = "" if byte is None else f", line {self.line(int(byte))}"
        raise InputError(f"{self.path}{place}: {problem}")

    def skipped(self, starts: Sequence[int] | Array, why: str) -> None:
        """Count rows that were left out."""
        if len(starts):
            rows, first = (
                ("1 row", "line")
                if len(starts) == 1
                else (f"{len(starts):,} rows", "first at line")
            )
            self.notes.append(
                f"{self.path.name}: skipped {rows} {why} ({first} {self.line(starts[0])})."
            )

    def body(self, columns: Sequence[int], start: int, header: Row | None, required: int) -> Body:
        """The rows from byte `start` on. Those that leave a `required` first column empty are
        skipped, as are blank rows, comments and repeats of the header."""
        starts, widths, spans = self._split(columns, start, self.delimiter)
        self._require_closed_quotes(starts, widths)
        starts = starts[:-1]
        self.skipped(starts[widths == BLANK], "with nothing in any column")
        self.skipped(starts[widths == COMMENT], "of comments")
        keep = widths > 0
        for row in np.flatnonzero(widths > len(header.cells))[:1] if header else ():
            self.fail(
                starts[row],
                f"{widths[row]} cells under a header of {len(header.cells) if header else 0}; "
                "quote a cell that holds the delimiter, or give the setting `delimiter`",
            )
        self._require_delimiters(
            starts[keep & (widths <= max(columns[:required]))], max(columns[:required])
        )
        read = self._in_threads(self._column, spans)
        empty = np.zeros(len(keep), bool)
        for column in read[:required]:
            if "" in column.values:
                empty |= keep & (column.codes == column.values.index(""))
        self.skipped(starts[empty], "with an empty name")
        keep &= ~empty
        if header and all(header.cell(c) in r.values for c, r in zip(columns, read, strict=True)):
            text = self.text[header.start : header.end]
            same = keep & (read[0].codes == read[0].values.index(header.cell(columns[0])))
            again = [
                r
                for r in np.flatnonzero(same)
                if self.text[starts[r] : starts[r] + len(text)] == text
            ]
            self.skipped(starts[again], "repeating the header")
            keep[again] = False
        if not keep.any():
            self.fail(None, "there is no row of data")
        if not keep.all():
            read, starts = [_kept(column, keep) for column in read], starts[keep]
        return Body(read, starts, int(widths.max()))

    def _require_closed_quotes(self, starts: Array, widths: Array) -> None:
        if len(widths) and widths[-1] == OPEN_QUOTE:
            self.fail(starts[-2], "a quote is opened and never closed")

    def _require_delimiters(self, short_rows: Array, column: int) -> None:
        """An empty cell can be skipped. A row that lacks the cell altogether is damaged."""
        for start in short_rows.tolist():
            text = self.text[start : self.text.line_end(start)].decode()
            if self.delimiter == " " or text.count(self.delimiter) < column:
                self.fail(
                    start,
                    f"expected at least {column + 1} columns, but found {text.strip()[:60]!r}",
                )

    def _split(
        self,
        columns: Sequence[int],
        start: int,
        delimiter: str,
        most: int | None = None,
        in_parts: bool = True,
    ) -> tuple[Array, ...]:
        """Each row's first byte, and then the end; its width; and columns × rows × 2 spans."""
        data, end = self.text.data, self.text.size
        cuts = [start, end]
        if most is None and end - start > LARGE and in_parts:
            cuts[1:1] = [
                self.text.line_end(start + (end - start) * k // PARTS) for k in range(1, PARTS)
            ]
        rows = (
            [0, most]
            if most
            else np.cumsum([0, *(count_lines(data, a, b) for a, b in pairwise(cuts))]).tolist()
        )
        check_limit("edges", rows[-1], f"{self.path}: rows")
        slots = np.full(max(columns) + 1, -1)
        slots[list(columns)] = np.arange(len(columns))
        starts, widths = np.empty(rows[-1] + 1, np.uint32), np.empty(rows[-1], np.int32)
        spans = np.zeros((len(columns), rows[-1], 2), np.uint32)

        def part(k: int) -> tuple[int, int]:
            return split(
                data, cuts[k], cuts[k + 1], ord(delimiter), slots, rows[k], starts, widths, spans
            )

        *earlier, (count, stop) = self._in_threads(part, range(len(cuts) - 1))
        for k, (reached, _) in enumerate(earlier):
            if reached != rows[k + 1] or (reached and widths[reached - 1] == OPEN_QUOTE):
                return self._split(columns, start, delimiter, in_parts=False)  # a cell spans lines
        starts[count] = stop
        return starts[: count + 1], widths[:count], spans[:, :count]

    def _in_threads(self, work: Callable[[Any], Result], items: Iterable[Any]) -> list[Result]:
        if self.text.size <= LARGE:
            return [work(item) for item in items]
        with ThreadPoolExecutor(PARTS) as threads:
            return list(threads.map(work, items))

    def _column(self, spans: Array) -> Column:
        codes, spans = np.empty(len(spans), np.int32), np.ascontiguousarray(spans)
        if self.text.size > LARGE and len(numbers := ranked_numbers(self.text.data, spans, codes)):
            return Column(codes, [f"{n}" if n >= 0 else "" for n in numbers.tolist()])
        joined = distinct(self.text.data, spans, codes)
        text = joined.tobytes().decode()
        values = text.split("\0")[:-1]
        if _clean(text) == text and list(map(str.strip, values)) == values and "\ufeff" not in text:
            return Column(codes, values)
        number: dict[str, int] = {}
        merged = np.array([number.setdefault(_clean(value), len(number)) for value in values], "i4")
        return Column(merged[codes], list(number))

    def _rows(self, delimiter: str) -> list[Row]:
        rows: list[Row] = []
        at = self._start
        while at < self.text.size and len(rows) < SAMPLE_ROWS:
            starts, widths, spans = self._split(range(MOST_COLUMNS), at, delimiter, SAMPLE_ROWS)
            for r in np.flatnonzero(widths > 0):
                cells = [_clean(self.text[a:b].decode()) for a, b in spans[: widths[r], r].tolist()]
                rows.append(Row(int(starts[r]), int(starts[r + 1]), cells))
            at = int(starts[-1])
        return rows

    def _sniff(self, names: Container[str]) -> str:
        lines = self._rows(chr(ONE_COLUMN))
        if sum(row.cells[0] in names for row in lines) * 2 >= max(len(lines) - 1, 1):
            return chr(ONE_COLUMN)
        sample = b"".join(self.text[row.start : row.end] for row in lines)
        bare = re.sub(rb'(?<![^\n\t;,| ])"(?:[^"]|"")*"', b"q", sample).splitlines()
        best, most, spaced = " ", (0, 0), self._rows(" ")
        for delimiter in "\t;,|":
            counts = [line.count(delimiter.encode()) for line in bare]
            # The true one is in the longest run of rows, since it is in the header too.
            run = max((len(list(alike)) for has, alike in groupby(counts, bool) if has), default=0)
            score = (run, max(Counter(filter(None, counts)).values(), default=0))
            common = sum(map(bool, counts)) >= 0.4 * len(counts)
            if (
                common
                and score > most
                and not _spaces_win(delimiter, self._rows(delimiter), spaced)
            ):
                best, most = delimiter, score
        return best


def _clean(cell: str) -> str:
    plain = cell.replace('""', '"').replace("\xa0", " ").replace("\r", "")
    return unicodedata.normalize("NFC", plain.strip().lstrip("\ufeff"))


def _kept(column: Column, keep: Array) -> Column:
    codes = column.codes[keep]
    used = np.bincount(codes, minlength=len(column.values)) > 0
    values = [value for value, is_used in zip(column.values, used.tolist(), strict=True) if is_used]
    return Column((np.cumsum(used, dtype=np.int32) - 1)[codes], values)


def _usual_width(rows: list[Row]) -> tuple[int, int]:
    """The commonest width, the larger on a tie, and how many rows have it."""
    counts = Counter(len(row.cells) for row in rows)
    return max(counts.items(), key=lambda item: item[::-1], default=(0, 0))


def _spaces_win(delimiter: str, rows: list[Row], spaced: list[Row]) -> bool:
    """Whether tabs are mixed with spaces, or commas are decimal ones between spaces."""
    (width, count), (own_width, own_count) = _usual_width(spaced), _usual_width(rows)
    if width < 2 or count < len(spaced):
        return False
    if delimiter == "\t":
        return own_count < len(rows) or own_width < 2
    return (
        delimiter == ","
        and width > 2
        and all(re.fullmatch(r"[^,]*|\d+,\d+", cell) for row in spaced for cell in row.cells)
    )
