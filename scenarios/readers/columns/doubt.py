"""The one check on an edge table: can this be the graph that was meant?

Almost any text can be read as two columns of names. So what was read is held against what an
edge list looks like, and nothing here knows another format. A column that the user names is
believed, and one that a header names is mostly believed.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import pairwise

from ..graphs.money import BUDGET_WORDS, VALUE_WORDS, headed
from ..reading import Reading
from ..tables.rows import Body
from .forms import Form, form_of, number_in
from .layout import Layout
from .roles import is_identifier, word

MATRIX = "; for a row per type and a column per offline vertex, give -s format=matrix"
MEASURE_WORDS = " ".join(
    (
        *VALUE_WORDS,
        *BUDGET_WORDS,
        "w wt count cost amount capacity quantity qty distance duration click play view frequency",
        "probability rate cpm spend total time timestamp date year",
    )
)
_PIECE = re.compile(
    r"""\S[,;|\t]\S | :: | [:,;]$       # a separator within a name, or after it
    | ^[\d.]+[ ]+[\d.]+ | ^\d+:\d*\.\d+$  # two numbers
    | ^[\[{<] | [\]}>]$ | ^\([^)]*$ | ^[^(]*\)$ | ^\W+$  # brackets, or only punctuation
    """,
    re.VERBOSE,
)


def check_doubts(layout: Layout, body: Body, reading: Reading) -> None:
    """Refuse a reading that rests on a doubtful guess.

    The `InputError` names the doubt, the first edges, and the settings.
    """
    doubt = next(_Evidence(layout, body, reading).doubts(), None)
    if doubt is None:
        return
    types, offline = body.columns
    shown = "".join(
        f"\n  type {types.cell(row)[:30]!r}, offline vertex {offline.cell(row)[:30]!r}"
        for row in range(min(3, len(body.starts)))
    )
    first, second = (column + 1 for column in layout.columns if column is not None)
    layout.table.fail(
        None,
        f"this may not be the graph that you mean: {doubt}. "
        "A table needs one row for each edge. Name its two columns by header or by number; "
        f"-s type_column={first} -s offline_column={second} reads it as it is"
        f"{MATRIX if layout.width > 2 else ''}. Its first rows were read as{shown}",
    )


class _Evidence:
    """The signs that a table's columns were guessed wrongly.

    `guessed` are the sides' columns that went by position, and `spare` those with no role.
    """

    def __init__(self, layout: Layout, body: Body, reading: Reading) -> None:
        self.layout, self.body, self.reading = layout, body, reading
        self.sides = [column for column in layout.columns if column is not None]
        self.by_header: list[int] = []
        self.guessed: list[int] = []
        for role, column in zip(layout.roles, self.sides, strict=True):
            heading = layout.heading(column)
            if role.chosen is None and heading not in role.words[0].split():
                known = heading in " ".join(role.words).split()
                (self.by_header if known else self.guessed).append(column)
        self.spare = [
            column
            for column in layout.unclaimed()
            if column > min(self.sides) or not layout.counts_rows(column)
        ]
        self.forms: dict[int, Form] = {
            column: form_of(layout.cells(column)) for column in self.sides + self.spare[:20]
        }
        # A comment or NetworkX's braces end the row.
        self.rows = [_before_remark(row.cells) for row in layout.rows]
        width = max(map(len, self.rows), default=0)
        self.spare = [column for column in self.spare[:20] if column < width]
        self.namelike = [c for c in self.spare if self.forms[c] in ("whole", "text")]

    def doubts(self) -> Iterator[str]:
        for column in self.guessed + self.by_header:
            yield from self._names(column)
        nameless = self.layout.table.nameless
        if self.guessed + self.by_header and nameless >= max(2, len(self.body.starts) / 4):
            yield f"{nameless:,} of its rows lack a name, as if it stood only on a group's first"
        if self.guessed and self.layout.header:
            yield from self._headers()
        if self.guessed and not self.layout.header:
            yield from self._first_line()
            yield from self._shape()
            yield from self._grid()
            yield from self._keys()

    def _is_measure(self, column: int) -> bool:
        return self.forms[column] != "text" and bool(
            headed([self.layout.title(column)], [MEASURE_WORDS])
        )

    def _names(self, column: int) -> Iterator[str]:
        """Are these names at all?"""
        cells, form = self.layout.cells(column), self.forms[column]
        header, where = self.layout.title(column), f"column {self.layout.label(column)}"
        pieces = [cell for cell in cells if _PIECE.search(cell)]
        if 2 * len(pieces) > len(cells) and not self.reading.gives("delimiter"):
            yield f"names such as {pieces[0][:30]!r} still hold a separator or a bracket"
        if listed := _list_among(cells):
            yield f"{listed[:30]!r} looks like a list of names"
        if is_identifier(header):
            return
        plural = header.casefold().endswith("s")
        rivals = any(self._could_be_names(other) for other in self.spare)
        counts = (plural and rivals) or (word(header) == "impression" and (plural or rivals))
        if form == "whole" and (counts or self._is_measure(column)):
            yield f"{where} seems to hold amounts"
        if form == "decimal" and (self.spare or column in self.guessed):
            yield f"{where} holds decimals"
        if form == "time" and (self.spare or (column in self.guessed and not _is_whole(cells[0]))):
            yield f"{where} holds times"

    def _could_be_names(self, column: int) -> bool:
        return self.forms[column] == "text" or is_identifier(self.layout.title(column))

    def _headers(self) -> Iterator[str]:
        """Could a column that was passed over be meant as well?"""
        one_each = self._is_key(self.sides[0])
        numbers = any(
            self.forms[c] != "text" and not is_identifier(self.layout.title(c))
            for c in self.guessed
        )
        unnamed = any(map(self.layout.is_unnamed, self.guessed))
        if self.spare and all(
            set(self.layout.cells(c)) <= {"0", "1"} for c in self.sides[1:] + self.spare
        ):
            yield "it looks like a matrix"
        for column in self.spare:
            form = self.forms[column]
            named = self._could_be_names(column)
            like_them = numbers and (form == "whole" or (form == "decimal" and one_each))
            if unnamed or named or (like_them and not self._is_measure(column)):
                picked = " and ".join(map(self.layout.label, self.guessed))
                yield f"only position speaks for {picked}, and not {self.layout.label(column)}"

    def _first_line(self) -> Iterator[str]:
        """Does it count the other rows, and their vertices?"""
        count = len(self.body.starts)
        for title in self.layout.above:
            if title.cells == [str(count)] and (self.spare or count == 2):
                yield f"its first line, {count}, counts the other rows"
        first, *rest = self.rows
        if self.reading.gives("header") or count < 3 or not all(map(_is_whole, first)):
            return
        sizes, widths = list(map(int, first)), set(map(len, rest))
        left, right = (
            max((int(row[c]) for row in rest if len(row) > c and _is_whole(row[c])), default=0)
            for c in self.sides
        )
        skip = "-s header=true passes over it" if len(first) >= max(widths) else "remove it"
        # In a list of three edges, a first row with a 2 in it means nothing.
        if count > 3 and count - 1 in sizes and len(sizes) <= 3:
            sizes.remove(count - 1)
            if sizes and sizes[0] >= left and sum(sizes) >= right:
                yield f"its first line seems to count the {count - 1:,} other rows; {skip}"
        if len(widths) == 1 and len(first) not in widths:
            yield f"its first line is unlike the others; if it gives sizes, {skip}"

    def _shape(self) -> Iterator[str]:
        """Is each row one edge, with the same further columns?"""
        layout, table = self.layout, self.layout.table
        widths = set(map(len, self.rows))
        padded = table.delimiter != " " and (
            len({table.source(row).count(table.delimiter) for row in layout.rows}) == 1
        )
        longer_later = self.body.width > layout.width and not any(
            len(cells) < len(row.cells) for cells, row in zip(self.rows, layout.rows, strict=True)
        )
        optional = [c for c in self.namelike if c >= min(widths)]
        if longer_later or (optional and not padded) or len(optional) > 1:
            yield "its rows differ in length"
        seen = set(layout.cells(self.sides[1]))
        for column in self.namelike:
            again = sum(cell in seen for cell in layout.cells(column))
            text = self.forms[column] == "text"
            if (text or column in optional) and 3 * again >= len(layout.cells(column)):
                yield f"column {column + 1} holds more of the offline vertices' names"

    def _keys(self) -> Iterator[str]:
        """Does a side only number or tag the rows, while another column could hold names?"""
        others = [c for c in self.namelike if len(set(self.layout.cells(c))) > 1]
        text = any(self.forms[c] == "text" for c in others)
        if not others or len(self.rows) < 3:
            return
        for column in self.guessed:
            where, names = f"column {column + 1}", set(self.layout.cells(column))
            if self._is_key(column) and (text or len(self.rows) > 3):
                if self.layout.counts_rows(column) and (column == 0 or len(self.rows) > 5):
                    yield f"{where} looks like row numbers"
                if column == 0 and len(self.rows) > (3 if text or len(others) > 1 else 5):
                    yield f"no name in {where} has a second row, and there are further columns"
            if len(names) == 1 and self.forms[column] == "text" and (text or column == 0):
                yield f"{where} holds only {names.pop()[:30]!r}"

    def _grid(self) -> Iterator[str]:
        """Are the names just the first of a row of like numbers?"""
        columns = [c for c in self.sides + self.spare if c or self.forms[c] != "text"]
        if len(columns) < 2 or any(self.forms[c] not in ("whole", "decimal") for c in columns):
            return
        grid = [[number_in(cell) or 0 for cell in self.layout.cells(c)] for c in columns]
        if len(self.rows) > 4 and all(set(numbers) <= {0, 1} for numbers in grid):
            yield "it looks like a matrix of 0 and 1"
        if not self.spare or (len(self.spare) == 1 and len(set(grid[-1])) == 1):
            return
        is_sparse = all(5 * numbers.count(0) >= len(self.rows) for numbers in grid[-2:])
        tops = sorted(max(numbers) for numbers in grid)
        are_alike = tops[-1] <= 3 * tops[0] and len({self.forms[c] for c in columns}) == 1
        is_square = len(self.rows) == len(columns) and any(a > b for a, b in pairwise(grid[0]))
        is_too_wide = len(self.spare) > (1 if are_alike else 2)  # for a list of edges
        if is_sparse or is_too_wide or (are_alike and is_square):
            yield "it looks like a matrix"

    def _is_key(self, column: int) -> bool:
        """Whether no name in one of the sides' columns stands twice."""
        return len(self.body.columns[self.sides.index(column)].values) == len(self.body.starts)


def _is_whole(cell: str) -> bool:
    return cell.isascii() and cell.isdecimal() and len(cell) < 20


def _before_remark(cells: list[str]) -> list[str]:
    ends = (k for k, cell in enumerate(cells) if k > 1 and cell.startswith(("#", "{")))
    return cells[: next(ends, None)]


def _list_among(cells: list[str]) -> str | None:
    """A cell such as `shoes, cars`, of which some part stands elsewhere in another position."""
    positions: dict[str, set[int]] = defaultdict(set)
    parts = {cell: re.split(r"\s*[,;|]\s*", cell) for cell in cells}
    for pieces in parts.values():
        for position, piece in enumerate(pieces):
            positions[piece].add(position)
    lists = [cell for cell, pieces in parts.items() if len(pieces) > 1]
    moved = [cell for cell in lists if any(len(positions[piece]) > 1 for piece in parts[cell])]
    return moved[0] if 2 * len(moved) > len(lists) else None
