"""The one check on an edge table: can this be the graph that was meant?

Almost any text can be read as two columns of names. So what was read is held against what an
edge list looks like, and nothing here knows another format. A column that the user names is
believed, and one that a header names is mostly believed.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import Any

from ..graphs.money import BUDGET_WORDS, VALUE_WORDS, headed
from ..reading import Reading
from ..tables.files import RECIPES
from ..tables.rows import Body
from .forms import Form, form_of, number_in
from .layout import TRIPS, Layout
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
    | ^[{<] | ^\[(["'\d]|[^\]]*$) | ^[^\[{<]*[\]}>]$ | ^\([^)]*$ | ^[^(]*\)$  # code's brackets
    | ^\W+$
    """,
    re.VERBOSE,
)


Doubt = str | tuple[str, dict[str, Any]]  # what speaks against a reading, and perhaps a better one


def check_doubts(layout: Layout, body: Body, reading: Reading) -> None:
    """Refuse a reading that rests on a doubtful guess.

    The `InputError` names the doubt, the first edges, and the settings.
    """
    found = next(_Evidence(layout, body, reading).doubts(), None)
    if found is None:
        return
    doubt, answer = (found, {}) if isinstance(found, str) else found
    advice = MATRIX if layout.width > 2 else ""
    if layout.may_be_trips():
        advice, answer = TRIPS, {}
    types, offline = body.columns
    shown = "".join(
        f"\n  type {types.cell(row)[:30]!r}, offline vertex {offline.cell(row)[:30]!r}"
        for row in range(min(3, len(body.starts)))
    )
    layout.table.fail(
        None,
        f"this may not be the graph that you mean: {doubt}. A table needs one row for each edge; "
        f"{RECIPES} shows how to reshape one. If it has that, name the two columns by header or by "
        f"number, with type_column and offline_column{advice}. "
        f"Its first rows were read as{shown}",
        **answer,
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

    def doubts(self) -> Iterator[Doubt]:
        for column in self.guessed + self.by_header:
            yield from self._names(column)
        nameless = self.layout.table.nameless
        is_guess = self.guessed + self.by_header and not self.layout.table.file.skips
        if is_guess and nameless >= max(2, len(self.body.starts) / 4):
            yield f"{nameless:,} of its rows lack a name, as if it stood only on a group's first"
        if self.guessed and self.layout.header:
            yield from self._choices()
            yield from self._headers()
        if self.guessed and not self.layout.header:
            yield from self._first_line()
            yield from self._shape()
            yield from self._grid()
            yield from self._keys()

    def _is_measure(self, column: int) -> bool:
        is_headed = headed([self.layout.title(column)], [MEASURE_WORDS])
        return self.forms[column] != "text" and bool(is_headed)

    def _names(self, column: int) -> Iterator[Doubt]:
        """Are these names at all?"""
        cells, form = self.layout.cells(column), self.forms[column]
        header, where = self.layout.title(column), f"column {self.layout.label(column)}"
        pieces = [cell for cell in cells if _PIECE.search(cell)]
        if 2 * len(pieces) > len(cells) and not self.reading.gives("delimiter"):
            marks = {tuple(re.findall(r"[,;|\t:]", cell)) for cell in cells}
            doubt = f"names such as {pieces[0][:30]!r} still hold a separator or a bracket"
            if len(marks) == 1 and len(mark := marks.pop()) == 1 and mark != (":",):
                both = self.layout.table.delimiter + mark[0]
                yield f"{doubt}; the setting delimiter can name two", {"delimiter": both}
            yield doubt
        if listed := _list_among(cells):
            yield f"{listed[:30]!r} looks like a list of names"
        if is_identifier(header):
            return
        plural = header.casefold().endswith("s")
        rivals = any(self._could_be_names(other) for other in self.spare)
        counts = (plural and rivals) or (word(header) == "impression" and (plural or rivals))
        if form == "whole" and (counts or self._is_measure(column)):
            yield f"{where} seems to hold amounts", self._without(column)
        if form == "decimal" and (self.spare or column in self.guessed):
            yield f"{where} holds decimals", self._without(column)
        if form == "time" and (self.spare or (column in self.guessed and not _is_whole(cells[0]))):
            yield f"{where} holds times", self._without(column)

    def _without(self, column: int) -> dict[str, str]:
        """The settings for the one other column that could hold the names, if there is just one."""
        others = [c for c in self.namelike if not self._is_measure(c)]
        sides = [others[0] if c == column else c for c in self.sides] if len(others) == 1 else []
        return self._settings(sorted(sides) if len(self.guessed) == 2 else sides)

    def _settings(self, sides: list[int]) -> dict[str, str]:
        pairs = zip(self.layout.roles, sides, strict=False)
        return {role.setting: self.layout.name(column) for role, column in pairs}

    def _choices(self) -> Iterator[Doubt]:
        """Are there several columns of names, numbered as a person's choices are?"""
        named = [c for c in self.sides[1:] + self.spare if self.forms[c] == "text"]
        for first, second in combinations(named, 2):
            a, b = (
                re.sub(r"\d+(st|nd|rd|th)?", "0", self.layout.title(c)) for c in (first, second)
            )
            if a == b or set(self.layout.cells(first)) & set(self.layout.cells(second)):
                labels = " and ".join(map(self.layout.label, (first, second)))
                yield f"columns {labels} seem to hold choices"

    def _could_be_names(self, column: int) -> bool:
        is_nested = all(cell.startswith(("[", "{")) for cell in self.layout.cells(column))
        is_text = self.forms[column] == "text" and not is_nested
        return is_text or is_identifier(self.layout.title(column))

    def _headers(self) -> Iterator[Doubt]:
        """Could a column that was passed over be meant as well?"""
        one_each = self._is_key(self.sides[0])
        numbers = not all(map(self._could_be_names, self.guessed))
        unnamed = any(map(self.layout.is_unnamed, self.guessed))
        cells = {cell for c in self.sides[1:] + self.spare for cell in self.layout.cells(c)}
        if self.spare and cells <= {"0", "1"}:
            yield "it looks like a matrix", {"format": "matrix"}
        for column in self.spare:
            form = self.forms[column]
            named = self._could_be_names(column)
            like_them = numbers and (form == "whole" or (form == "decimal" and one_each))
            if unnamed or named or (like_them and not self._is_measure(column)):
                picked = " and ".join(map(self.layout.label, self.guessed))
                doubt = f"only position speaks for {picked}, and not {self.layout.label(column)}"
                yield doubt, {} if unnamed else self._settings(self.sides)

    def _first_line(self) -> Iterator[Doubt]:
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
        answer = {"header": True} if len(first) >= max(widths) else {}
        skip = "-s header=true passes over it" if answer else "remove it"
        # In a list of three edges, a first row with a 2 in it means nothing.
        if count > 3 and count - 1 in sizes and len(sizes) <= 3:
            sizes.remove(count - 1)
            if sizes and sizes[0] >= left and sum(sizes) >= right:
                yield f"its first line seems to count the {count - 1:,} other rows; {skip}", answer
        if len(widths) == 1 and len(first) not in widths:
            yield f"its first line is unlike the others; if it gives sizes, {skip}"

    def _shape(self) -> Iterator[Doubt]:
        """Is each row one edge, with the same further columns?"""
        layout, table = self.layout, self.layout.table
        widths = set(map(len, self.rows))
        marks = {table.source(row).count(table.delimiter) for row in layout.rows}
        padded = table.delimiter != " " and len(marks) == 1
        has_remarks = self.rows != [row.cells for row in layout.rows]
        longer_later = self.body.width > layout.width and not has_remarks
        optional = [c for c in self.namelike if c >= min(widths)]
        if longer_later or (optional and not padded) or len(optional) > 1:
            yield "its rows differ in length"
        seen = set(layout.cells(self.sides[1]))
        for column in self.namelike:
            again = sum(cell in seen for cell in layout.cells(column))
            text = self.forms[column] == "text"
            if (text or column in optional) and 3 * again >= len(layout.cells(column)):
                yield f"column {column + 1} holds more of the offline vertices' names"

    def _keys(self) -> Iterator[Doubt]:
        """Does a side only number or tag the rows, while another column could hold names?"""
        others = [c for c in self.namelike if len(set(self.layout.cells(c))) > 1]
        text = any(self.forms[c] == "text" for c in others)
        if not others or len(self.rows) < 3:
            return
        for column in self.guessed:
            where, names = f"column {column + 1}", set(self.layout.cells(column))
            if self._is_key(column) and (text or len(self.rows) > 3):
                if self.layout.counts_rows(column) and (column == 0 or len(self.rows) > 5):
                    yield f"{where} looks like row numbers", self._without(column)
                if column == 0 and len(self.rows) > (3 if text or len(others) > 1 else 5):
                    yield f"no name in {where} has a second row, and there are further columns"
            if len(names) == 1 and self.forms[column] == "text" and (text or column == 0):
                yield f"{where} holds only {names.pop()[:30]!r}"

    def _grid(self) -> Iterator[Doubt]:
        """Are the names just the first of a row of like numbers?"""
        columns = [c for c in self.sides + self.spare if c or self.forms[c] != "text"]
        if len(columns) < 2 or any(self.forms[c] not in ("whole", "decimal") for c in columns):
            return
        grid = [[number_in(cell) or 0 for cell in self.layout.cells(c)] for c in columns]
        if len(self.rows) > 4 and all(set(numbers) <= {0, 1} for numbers in grid):
            yield "it looks like a matrix of 0 and 1", {"format": "matrix"}
        if not self.spare or (len(self.spare) == 1 and len(set(grid[-1])) == 1):
            return
        is_sparse = all(5 * numbers.count(0) >= len(self.rows) for numbers in grid[-2:])
        tops = sorted(max(numbers) for numbers in grid)
        are_alike = tops[-1] <= 3 * tops[0] and len({self.forms[c] for c in columns}) == 1
        is_square = len(self.rows) == len(columns) and any(a > b for a, b in pairwise(grid[0]))
        is_too_wide = len(self.spare) > (1 if are_alike else 2)  # for a list of edges
        if is_sparse or is_too_wide or (are_alike and is_square):
            yield "it looks like a matrix", {"format": "matrix"}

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
