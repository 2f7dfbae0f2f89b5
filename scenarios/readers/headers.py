"""Where a table's data starts, and which column is which."""

import re
from collections.abc import Container, Sequence
from dataclasses import dataclass
from typing import NoReturn

from .table import Body, Row, Table

TITLE_ROWS = 20
ABSENT = "none"  # as a column's name


@dataclass(frozen=True)
class Role:
    """A column to be found. `words` are its usual headers, in tiers from certain to likely."""

    what: str
    setting: str
    words: tuple[str, ...]
    chosen: str | None = None
    optional: bool = False
    known: Container[str] = ()  # names that are data in this column

    def candidates(self, cells: list[str]) -> list[int]:
        if self.chosen is not None:
            exact = [c for c, cell in enumerate(cells) if _folded(cell) == _folded(self.chosen)]
            return [] if self.chosen.isdecimal() else exact
        for tier in self.words:
            if found := [c for c, cell in enumerate(cells) if word(cell) in tier.split()]:
                return found
        return []

    def is_plainly(self, cell: str) -> bool:
        """Whether that header could hardly be a name instead, as `Target` could."""
        if self.chosen or self.optional or self.known:
            return True
        return word(cell) not in self.words[-1].split()


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())


def word(header: str) -> str:
    """A header without case, punctuation, a unit in brackets, a plural, or a trailing "id"."""
    letters = re.sub(r"\(.*\)|\[.*\]|[\W_]", "", header.casefold())
    return re.sub(r"(?<=[a-z]{2})(?:id|name)$|(?<=[a-z]{2})s$", "", letters)


def is_number(cell: str) -> bool:
    """Numbers, and dates and times written in digits."""
    return bool(re.fullmatch(r"[-+$€£]?[.,]?\d[-+\d.,:/ eETZ]*(?:[AaPp][Mm]|[$€£])?", cell))


class Layout:
    """A table's header, if it has one, and each role's column: None for an absent optional one."""

    def __init__(
        self, table: Table, roles: Sequence[Role], header: bool | None, setting: str
    ) -> None:
        self.table, self.roles = table, roles
        rows = table.sample
        first = None if header is False else self._recognized()
        if first is None:
            first = self._after_titles()
            if header is None:
                header = self._looks_like_header(rows[first], rows[first + 1 :], setting)
        else:
            header = True
        table.skipped([row.start for row in rows[:first]], "above the table")
        self.header = rows[first] if header else None
        self.rows = rows[first + bool(header) :]
        self.start = rows[first].end if header else rows[first].start
        self.width = max(len(row.cells) for row in ([self.header] if self.header else self.rows))
        self.columns = [self._named(role) for role in roles]
        taken = [column for column in self.columns if column is not None]
        if len(set(taken)) < len(taken):
            table.fail(
                None, f"one column is wanted twice; decide by {', '.join(r.setting for r in roles)}"
            )

    def unclaimed(self) -> list[int]:
        """The columns that hold something, and that no role has."""
        used = (c for c in range(self.width) if any(row.cell(c) for row in self.rows))
        return [column for column in used if column not in self.columns]

    def holding(self, names: Container[str], columns: list[int]) -> int:
        """The first of `columns` with the most of these names in it."""
        return max(columns, key=lambda c: sum(row.cell(c) in names for row in self.rows))

    def cells(self, column: int) -> list[str]:
        """What the column's first rows hold."""
        return [row.cell(column) for row in self.rows if row.cell(column)]

    def counts_rows(self, column: int) -> bool:
        """Whether the column holds 0, 1, 2 and so on, or the like."""
        cells = self.cells(column)
        start = int(cells[0]) if len(cells) > 1 and re.fullmatch("[0-9]{1,18}", cells[0]) else None
        return start is not None and cells == list(map(str, range(start, start + len(cells))))

    def ask(self, role: Role, columns: list[int]) -> NoReturn:
        choices = " or ".join(map(self.label, columns))
        self.table.fail(
            self.header.start if self.header else None,
            f"the {role.what} could be column {choices}; decide by -s {role.setting}=NAME",
        )

    def label(self, column: int) -> str:
        return (
            repr(self.header.cell(column))
            if self.header and self.header.cell(column)
            else str(column + 1)
        )

    def read(self) -> Body:
        """The roles' columns, but for absent ones."""
        for role, column in zip(self.roles, self.columns, strict=True):
            if column is None and not role.optional:
                if not self.rows:
                    self.table.fail(None, "there is no row of data")
                self.table.fail(
                    self.rows[0].start,
                    f"found no {role.what} column; columns need a tab, comma, semicolon "
                    f"or spaces between them, and {role.setting} can name one",
                )
        columns = [column for column in self.columns if column is not None]
        required = sum(not role.optional for role in self.roles)
        body = self.table.body(columns, self.start, self.header, required)
        if ignored := [self.label(c) for c in range(min(body.width, 200)) if c not in columns]:
            noun = "column" if len(ignored) == 1 else "columns"
            self.table.notes.append(f"{self.table.path.name}: ignored {noun} {', '.join(ignored)}.")
        return body

    def described(self) -> str:
        pairs = zip(self.roles, self.columns, strict=True)
        labels = [(self.label(column), role.what) for role, column in pairs if column is not None]
        said = [label if word(label) == what else f"{label} ({what})" for label, what in labels]
        return "columns " + ", ".join(said)

    def _recognized(self) -> int | None:
        """The first row that names the most roles, unless it is data or follows data."""
        rows, best, most = self.table.sample, None, 0
        for index, row in enumerate(rows[:TITLE_ROWS]):
            named = {c: role for role in self.roles for c in role.candidates(row.cells)[:1]}
            if len(named) > most and len(row.cells) >= min(self._usual_width(), 2):
                data = any(
                    self._recurs(row, c) or row.cells[c] in r.known for c, r in named.items()
                )
                plain = any(role.is_plainly(row.cells[c]) for c, role in named.items())
                if len(named) > 1 or (plain and not data):
                    best, most = index, len(named)
            if len(row.cells) > 1 and index != best and self._is_data(row):
                break
        return best

    def _usual_width(self) -> int:
        widths = sorted(len(row.cells) for row in self.table.sample)
        return widths[len(widths) // 2]

    def _after_titles(self) -> int:
        """Rows of one cell above a wider table are titles."""
        rows = self.table.sample[:TITLE_ROWS]
        wide = (i for i, row in enumerate(rows) if sum(map(bool, row.cells)) > 1)
        return next(wide, 0) if self._usual_width() > 1 or len(rows) < 6 else 0

    def _recurs(self, row: Row, column: int) -> bool:
        others = (other for other in self.table.sample if other.cells != row.cells)
        return bool(row.cell(column)) and any(o.cell(column) == row.cell(column) for o in others)

    def _is_data(self, row: Row) -> bool:
        known = any(cell in role.known for role in self.roles for cell in row.cells)
        return known or any(self._recurs(row, column) for column in range(len(row.cells)))

    def _looks_like_header(self, row: Row, below: list[Row], setting: str) -> bool:
        if not below or self._is_data(row):
            return False
        alike = [
            any(_shape(cell) == _shape(other.cell(column)) for other in below)
            for column, cell in enumerate(row.cells[:2])
        ]
        numbered = (
            same and re.search(r"\d", cell) for same, cell in zip(alike, row.cells, strict=False)
        )
        if all(alike) or any(numbered) or any(map(is_number, row.cells[:1])):
            return False
        if any(is_number(cell) and is_number(below[0].cell(c)) for c, cell in enumerate(row.cells)):
            return False
        if len(row.cells) > 1 and any(
            all(is_number(other.cell(c)) for other in below) for c in range(len(row.cells))
        ):
            return True
        self.table.fail(
            row.start,
            f"cannot tell whether {', '.join(row.cells)[:60]!r} is a header or data; "
            f"decide by -s {setting}=true or -s {setting}=false",
        )

    def _named(self, role: Role) -> int | None:
        cells = self.header.cells if self.header else []
        if role.optional and role.chosen == ABSENT:
            return None
        if role.chosen is not None and role.chosen.isdecimal():
            if not 1 <= int(role.chosen) <= self.width:
                self.table.fail(
                    None, f"{role.setting}={role.chosen}: the columns are 1 to {self.width}"
                )
            return int(role.chosen) - 1
        found = role.candidates(cells)
        if role.chosen is not None and not found:
            listed = (
                f"the header has {', '.join(cells)}"
                if cells
                else "no header was found; give a number"
            )
            self.table.fail(
                None, f"{role.setting}={role.chosen}: there is no such column; {listed}"
            )
        if len(found) > 1 and role.known:  # the one that holds the names, if only one does
            found = [
                c for c in found if any(row.cell(c) in role.known for row in self.rows)
            ] or found
        if len(found) > 1:
            self.ask(role, found)
        return found[0] if found else None


def _shape(cell: str) -> object:
    """Equal for names of one series, such as `u7` and `u12`, or `a` and `b`."""
    if len(cell) <= 2 and not re.search(r"\d", cell):
        return "short"
    return re.sub(r"\d+|(?<=[-_ ])\w$", "0", cell)
