"""A table in delimited text, as people save it."""

import re
from collections.abc import Container, Iterator, Sequence
from itertools import pairwise

import numpy as np

from simulator import Array, check_limit

from ..parsing.names import Numbering, clean, numbered, tidied
from . import delimiters
from .cells import BLANK, COMMENT, OPEN_QUOTE, ranked_numbers, split
from .files import Column, File
from .rows import MOST_COLUMNS, SAMPLE_ROWS, THREADS, Body, Row, Table, each, kept
from .text import Text

LARGE = 2**22  # a larger file is cut in parts, which threads split
FOOTER = re.compile(rb"(?<=\n)\(\d+ rows?(?: affected)?\)\s*\Z")  # as database clients write
UNIT_SEPARATOR = "\x1f"


class TextTable(Table):
    """Places are bytes. `names` are those that the table is expected to hold."""

    def __init__(
        self, text: Text, file: File, delimiter: str | None, names: Container[str] = ()
    ) -> None:
        super().__init__(file)
        self.text = text
        declared = re.match(rb'"?sep=([^\n"])[^\n]*\n', text[:100], re.I)  # Excel's own hint
        self._start = declared.end() if declared else 0
        if footer := FOOTER.search(text[-100:]):
            text.size -= len(footer[0])
            self.skipped([text.size], "that counts the others")
        if delimiter is None:
            marks = declared[1].decode() if declared else delimiters.sniff(text, self._rows, names)
        else:
            marks = delimiters.NAMES.get(delimiter, delimiter.replace(r"\t", "\t"))
            if len(marks) not in (1, 2) or not marks.isascii() or set(marks) & set('"\n'):
                self.fail(
                    None,
                    f"delimiter={delimiter}: give one character, or two such as '::' or ';,', "
                    f"or one of {', '.join(delimiters.NAMES)}",
                )
        self.delimiter = file.delimiter = self._single(marks)
        file.format = file.format or delimiters.described(marks)
        self.sample = self._rows(self.delimiter)
        if not self.sample:
            self._require_closed_quotes(*self._split([0], self._start, self.delimiter)[:2])
            self.fail(None, "the file is empty, but for comments or separators")

    def line(self, place: int) -> int:
        return self.text.count_lines(0, int(place)) + 1

    def source(self, row: Row) -> str:
        return self.text[row.start : row.end].decode().rstrip("\r\n")

    def last_row(self) -> Row | None:
        start = max(self.text.size - 2**16, 0)
        lines = self.text[start:].rstrip(b" \t\r\n" + self.delimiter.encode())
        rows = self._rows(self.delimiter, start + lines.rfind(b"\n") + 1)
        return rows[0] if rows and b"\n" in lines else None

    def cut(self, place: int) -> None:
        self.text.size = place
        self.sample = [row for row in self.sample if row.start < place]

    def whole(self, row: Row) -> Row:
        _, widths, spans = self._split(range(row.end - row.start), row.start, self.delimiter, 1)
        cells = [clean(self.text[a:b].decode()) for a, b in spans[: widths[0], 0].tolist()]
        return Row(row.start, row.end, cells)

    def body(self, columns: Sequence[int], start: int, header: Row | None, required: int) -> Body:
        """Blank rows, comments and repeats of the header are skipped too."""
        starts, widths, spans = self._split(columns, start, self.delimiter)
        self._require_closed_quotes(starts, widths)
        starts = starts[:-1]
        keep = widths > 0 if required else self._with_blank_rows(starts, widths)
        self.skipped(starts[(widths == BLANK) & ~keep], "with nothing in any column")
        self.skipped(starts[widths == COMMENT], "of comments")
        width = int(widths.max(initial=0))
        if header and width > len(header.cells):
            row = (widths > len(header.cells)).argmax()
            self.fail(
                starts[row],
                f"{widths[row]} cells under a header of {len(header.cells)}; "
                "quote a cell that holds the delimiter, or give the setting `delimiter`",
            )
        last = max(columns[:required], default=0)
        self._require_cell(starts[keep & (widths <= last)], last)
        read = each(self._column, spans, self.text.size > LARGE)
        if header and all(header.cell(c) in r.values for c, r in zip(columns, read, strict=True)):
            same = keep & (read[0].codes == read[0].values.index(header.cell(columns[0])))
            text = self.text[header.start : header.end]
            again = [
                r
                for r in np.flatnonzero(same)
                if self.text[starts[r] : starts[r] + len(text)] == text
            ]
            self.skipped(starts[again], "repeating the header")
            keep[again] = False
        self.skip_nameless(read[:required], starts, keep)

        def fetch(others: Sequence[int]) -> Iterator[Column]:
            for cells in self._split(others, start, self.delimiter)[2]:
                yield kept(self._column(cells), keep)

        read = [kept(column, keep) for column in read]
        return Body(read, starts if keep.all() else starts[keep], width, fetch)

    def require_width(self, start: int, width: int) -> None:
        starts, widths, _ = self._split([0], start, self.delimiter)
        self._require_cell(starts[:-1][(widths > 0) & (widths < width)], width - 1)

    def _require_cell(self, starts: Array, column: int) -> None:
        """A cell may be empty. A row that lacks the cell altogether is damaged."""
        for start in starts.tolist():
            text = self._line_at(start)
            if self.delimiter == " " or text.count(self.delimiter) < column:
                self.fail(
                    start,
                    f"expected at least {column + 1} columns, but found {text.strip()[:60]!r}",
                )

    def _line_at(self, start: int) -> str:
        return self.text[start : self.text.line_end(start)].decode()

    def _with_blank_rows(self, starts: Array, widths: Array) -> Array:
        """Where no name is required, a row of empty cells is a row."""
        keep = widths > 0
        if self.delimiter != " ":
            for row in np.flatnonzero(widths == BLANK):
                keep[row] = self.delimiter in self._line_at(starts[row])
        return keep

    def _single(self, marks: str) -> str:
        """The kernels split at one byte, so a delimiter of two is rewritten in the text."""
        if len(marks) == 1:
            return marks
        doubled = marks[0] == marks[1]
        old, new = (marks, UNIT_SEPARATOR) if doubled else (marks[1], marks[0])
        self.text.hold(self.text[:].replace(old.encode(), new.encode()))
        return new

    def _require_closed_quotes(self, starts: Array, widths: Array) -> None:
        if len(widths) and widths[-1] == OPEN_QUOTE:
            self.fail(starts[-2], "a quote is opened and never closed")

    def _split(
        self,
        columns: Sequence[int],
        start: int,
        delimiter: str,
        most: int | None = None,
        in_parts: bool = True,
    ) -> tuple[Array, ...]:
        """Each row's first byte, and then the end; its width; and columns × rows × 2 spans."""
        data, end, start = self.text.data, self.text.size, max(start, self._start)
        cuts = [start, end]
        if most is None and end - start > LARGE and in_parts:
            cuts[1:1] = [
                self.text.line_end(start + (end - start) * k // THREADS) for k in range(1, THREADS)
            ]
        rows = (
            [0, most]
            if most
            else np.cumsum([0, *(self.text.count_lines(a, b) for a, b in pairwise(cuts))]).tolist()
        )
        check_limit("edges", rows[-1], f"{self.path}: rows")
        if most is None:
            check_limit("table cells", rows[-1] * len(columns), str(self.path))
        slots = np.full(max(columns) + 1, -1)
        slots[list(columns)] = np.arange(len(columns))
        starts, widths = np.empty(rows[-1] + 1, np.uint32), np.empty(rows[-1], np.int32)
        spans = np.zeros((len(columns), rows[-1], 2), np.uint32)

        def part(k: int) -> tuple[int, int]:
            return split(
                data, cuts[k], cuts[k + 1], ord(delimiter), slots, rows[k], starts, widths, spans
            )

        *earlier, (count, stop) = each(part, range(len(cuts) - 1), len(cuts) > 2)
        for k, (reached, _) in enumerate(earlier):
            if reached != rows[k + 1] or (reached and widths[reached - 1] == OPEN_QUOTE):
                return self._split(columns, start, delimiter, in_parts=False)  # a cell spans lines
        starts[count] = stop
        return starts[: count + 1], widths[:count], spans[:, :count]

    def _column(self, spans: Array) -> Column:
        if self.text.size <= LARGE // 4:  # not worth compiling a kernel for
            content = self.text.data.data
            raw = numbered(str(content[a:b], "utf-8") for a, b in spans.tolist())
            return tidied(raw, quoted=True)
        codes, spans = np.empty(len(spans), np.int32), np.ascontiguousarray(spans)
        if self.text.size > LARGE and len(numbers := ranked_numbers(self.text.data, spans, codes)):
            return Column(codes, [f"{n}" if n >= 0 else "" for n in numbers.tolist()])
        numbering = Numbering()
        numbering.add(self.text.data, spans, codes)
        return tidied(numbering.column(codes), quoted=True)

    def _rows(self, delimiter: str, start: int | None = None) -> list[Row]:
        rows: list[Row] = []
        at = self._start if start is None else start
        while at < self.text.size and len(rows) < SAMPLE_ROWS:
            left = self.text.size - at  # no row has more cells than that, nor the file more rows
            columns = range(min(MOST_COLUMNS, left))
            starts, widths, spans = self._split(columns, at, delimiter, min(SAMPLE_ROWS, left))
            for r in np.flatnonzero(widths > 0):
                cells = [clean(self.text[a:b].decode()) for a, b in spans[: widths[r], r].tolist()]
                rows.append(Row(int(starts[r]), int(starts[r + 1]), cells))
            at = int(starts[-1])
        return rows
