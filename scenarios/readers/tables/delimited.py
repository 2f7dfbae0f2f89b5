"""A table in delimited text, as people save it."""

import re
from collections.abc import Container, Iterator
from itertools import chain, islice

import numpy as np

from simulator import check_limit

from ..parsing.names import clean, numbered, tidied
from . import delimiters
from .files import Column, File
from .records import BLANK, COMMENT, OPEN_QUOTE, Block, by_arrow, by_python, records
from .rows import MOST_COLUMNS, SAMPLE_ROWS, Grid, Row, Table
from .text import Text

LARGE, BLOCK = (
    2**18,
    2**20,
)  # bytes: from which PyArrow is worth importing, and that it reads at once
UNIT_SEPARATOR = "\x1f"


class TextTable(Table):
    """Places are lines. `names` are those that the table is expected to hold."""

    def __init__(
        self, text: Text, file: File, delimiter: str | None, names: Container[str] = ()
    ) -> None:
        super().__init__(file)
        check_limit("edges", text.end - 1, f"{self.path}: rows")
        declared = re.match(r'"?sep=([^\n"])', text.head, re.I)  # Excel's own hint
        self.text, self._start, self._end = text, 1 + bool(declared), text.end
        self.skipped(range(1, self._start), "above the table")
        if delimiter is None:
            marks = declared[1] if declared else delimiters.sniff(text, self._sample, names)
        else:
            marks = delimiters.NAMES.get(delimiter, delimiter.replace(r"\t", "\t"))
        if len(marks) not in (1, 2) or not marks.isascii() or set(marks) & set('"\n'):
            self.fail(
                None,
                f"delimiter={marks}: give one character, or two such as '::' or ';,', "
                f"or one of {', '.join(delimiters.NAMES)}",
            )
        self.delimiter = file.delimiter = self._single(marks)
        file.format = file.format or delimiters.described(marks)
        self.sample = self._sample(self.delimiter)
        if not self.sample:
            self.grid(0, None, 0, False)  # which may find a better reason
            self.fail(None, "the file is empty, but for comments or separators")

    def source(self, row: Row) -> str:
        return self.text.between(row.start, row.end).decode().rstrip("\n")

    def last_rows(self) -> list[Row]:
        near = int(np.searchsorted(self.text.offsets, len(self.text.data) - 2**16))
        return list(self._rows(self.delimiter, max(min(near, self._end - 2), self._start)))

    def cut(self, place: int) -> None:
        self._end = place
        self.sample = [row for row in self.sample if row.start < place]

    def whole(self, row: Row) -> Row:
        return next(self._rows(self.delimiter, row.start, None))

    def grid(self, start: int, header: Row | None, needed: int, full: bool) -> Grid:
        """Blank rows, comments and repeats of the header are left out."""
        start = max(start, self._start)
        spans = ((self._start, start), (start, self._end), (self._end, self.text.end))
        above, blocks, below = (list(self._blocks(*span)) for span in spans)
        starts, lengths, widths = (
            np.concatenate([np.empty(0, np.int32), *(b[k] for b in above + blocks + below)])
            for k in range(3)
        )
        within = (starts >= start) & (starts < self._end)
        # Where no name is needed, a row of empty cells is a row.
        keep = within & ((widths > 0) | ((widths == BLANK) & (lengths > 1) & (not needed)))
        self.skipped(starts[(widths == BLANK) & ~keep], "with nothing in any column", False)
        is_full = within & (lengths == self.usual_width) & (self.delimiter != " ")
        self.skipped(starts[(widths == COMMENT) & ~is_full], "of comments", False)
        self.skipped(
            starts[(widths == COMMENT) & is_full],
            "taken for comments, since the first cell starts with # or % and is not in quotes",
        )
        self.reject(starts[widths == OPEN_QUOTE], "a quote is opened and never closed")
        if header and (long := keep & (widths > len(header.cells))).any():
            problem = (
                f"{widths[long][0]} cells under a header of {len(header.cells)}; quote a cell "
            )
            self.reject(starts[long], f"{problem}that holds the delimiter, or give `delimiter`")
            keep &= ~long
        width = int(widths[keep].max(initial=0))
        needed = (len(header.cells) if header else width) if full else needed
        if (short := keep & (widths > 0) & (lengths < needed)).any():
            found = self.text.between(starts[short][0], starts[short][0] + 1).decode().strip()
            self.reject(
                starts[short], f"expected at least {needed} columns, but found {found[:60]!r}"
            )
            keep &= ~short
        if header:
            again = keep & np.isin(starts, self._repeats(header))
            self.skipped(starts[again], "repeating the header", False)
            keep &= ~again
        return Grid(starts[within], keep[within], width, lambda k: self._column(blocks, k))

    def _repeats(self, header: Row) -> list[int]:
        """The lines that are the header's."""
        written = re.escape(self.text.between(header.start, header.end))
        found = [again.start() for again in re.finditer(written, self.text.data)]
        lines = np.searchsorted(self.text.offsets, found, "right") - 1
        return lines[self.text.offsets[lines] == found].tolist()

    def _single(self, marks: str) -> str:
        """The parsers split at one character, so a delimiter of two is rewritten in the text."""
        if len(marks) == 1:
            return marks
        old, new = (marks, UNIT_SEPARATOR) if marks[0] == marks[1] else (marks[1], marks[0])
        self.text = Text(self.path, self.text.data.replace(old.encode(), new.encode()))
        return new

    def _blocks(self, start: int, end: int) -> Iterator[Block]:
        """The rows in blocks, so that one ragged line slows only its own."""
        text, cells = self.text, 0
        while start < end:
            stop = min(int(np.searchsorted(text.offsets, text.offsets[start] + BLOCK)), end)
            block = len(text.data) > LARGE and by_arrow(text, self.delimiter, start, stop)
            block = block or by_python(text, self.delimiter, start, stop, self.usual_width)
            cells += len(block.starts) * len(block.columns)
            check_limit("table cells", cells, str(self.path))
            start = block.end
            yield block

    def _column(self, blocks: list[Block], k: int) -> Column:
        parts = [b.columns[k] if k < len(b.columns) else [""] * len(b.starts) for b in blocks]
        if len(self.text.data) <= LARGE:
            return tidied(numbered(chain.from_iterable(parts)))
        import pyarrow as pa

        from .arrow import from_arrow

        return from_arrow(pa.chunked_array(parts, pa.string()))

    def _sample(self, delimiter: str) -> list[Row]:
        return list(islice(self._rows(delimiter, self._start), SAMPLE_ROWS))

    def _rows(self, delimiter: str, start: int, most: int | None = MOST_COLUMNS) -> Iterator[Row]:
        for first, end, cells, width in records(self.text, delimiter, start, self._end):
            if width > 0:
                yield Row(first, end, list(map(clean, cells[:width][:most])))
