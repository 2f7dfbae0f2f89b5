"""Which column of a table is which."""

import re
from collections.abc import Container, Sequence
from typing import NoReturn

from ..tables.rows import MOST_COLUMNS, Body, Row, Table
from .headers import drop_closing_rows, find_header, is_rule
from .roles import ABSENT, UNNAMED, Role, word

TRIPS = "; if each row is a trip, give -s format=trips -s fleet=NUMBER"
_OF_A_TRIP = re.compile("pickup|dropoff|origin|destination|^(pu|do)location|^start|^end")


class Layout:
    """A table's header, if it has one, and each role's column: None for an absent optional one.

    `reserved` are columns that settings name for later use, in this table or in another.
    """

    def __init__(
        self,
        table: Table,
        roles: Sequence[Role],
        header: bool | None,
        setting: str,
        reserved: Sequence[Role] = (),
    ) -> None:
        self.table, self.roles = table, roles
        drop_closing_rows(table, roles)
        first, has_header = find_header(table, [*roles, *reserved], header, setting)
        self.above = table.sample[:first]
        rows = table.sample
        table.skipped([row.start for row in rows[:first]], "above the table")
        self.header = _aligned(table, rows[first], rows[first + 1 :]) if has_header else None
        self.rows = rows[first + has_header :]
        self.start = rows[first].end if has_header else rows[first].start
        if has_header and self.rows and is_rule(self.rows[0]):
            table.skipped([self.rows[0].start], "of dashes", is_data=False)
            self.start, self.rows = self.rows[0].end, self.rows[1:]
        self.width = max(len(row.cells) for row in ([self.header] if self.header else self.rows))
        self.columns = [self.column_of(role) for role in roles]
        cells = self.header.cells if self.header else []
        self.reserved = [column for role in reserved for column in role.named(cells)]
        taken = [column for column in self.columns if column is not None]
        if len(set(taken)) < len(taken):
            settings = ", ".join(role.setting for role in roles)
            table.fail(None, f"one column is wanted twice; decide by {settings}")

    def unclaimed(self) -> list[int]:
        """The columns that hold something, and that no role has."""
        used = (c for c in range(self.width) if any(row.cell(c) for row in self.rows))
        return [column for column in used if column not in self.columns + self.reserved]

    def holding(self, names: Container[str], columns: list[int]) -> int:
        """The first of `columns` with the most of these names in it."""
        return max(columns, key=lambda column: self.hits(names, column))

    def hits(self, names: Container[str], column: int) -> int:
        return sum(cell in names for cell in self.cells(column))

    def title(self, column: int) -> str:
        """The column's header, as it was written."""
        return self.header.cell(column) if self.header else ""

    def heading(self, column: int | None) -> str:
        """The column's header, as a `word`."""
        return word(self.header.cell(column)) if self.header and column is not None else ""

    def is_unnamed(self, column: int) -> bool:
        return bool(self.header) and column == 0 and self.heading(0) in UNNAMED

    def is_key(self, column: int) -> bool:
        """Whether the column holds whole numbers, each once."""
        return _are_keys(self.cells(column))

    def cells(self, column: int) -> list[str]:
        """What the column's first rows hold."""
        return [row.cell(column) for row in self.rows if row.cell(column)]

    def counts_rows(self, column: int) -> bool:
        """Whether the column holds 0, 1, 2 and so on; in any order, if it has no name."""
        cells = self.cells(column)
        if len(cells) < 2 or not all(re.fullmatch("0|[1-9][0-9]{0,17}", cell) for cell in cells):
            return False
        numbers = sorted(map(int, cells)) if self.is_unnamed(column) else list(map(int, cells))
        return numbers == list(range(numbers[0], numbers[0] + len(numbers)))

    def may_be_trips(self) -> bool:
        return sum(bool(_OF_A_TRIP.search(self.heading(k))) for k in range(self.width)) >= 3

    def ask(self, role: Role, columns: list[int], advice: str = "") -> NoReturn:
        choices = " or ".join(map(self.label, columns))
        answer = {role.setting: self.name(columns[0])}
        if role.setting in ("type_column", "offline_column") and self.may_be_trips():
            advice, answer = TRIPS, {}
        self.table.fail(
            self.header.start if self.header else None,
            f"the {role.what} could be column {choices}; decide by -s {role.setting}=NAME{advice}",
            **answer,
        )

    def name(self, column: int) -> str:
        """How a setting names the column."""
        title = self.title(column)
        is_own = self.header and self.header.cells.count(title) == 1 and not title.isdecimal()
        return title if title and is_own else str(column + 1)

    def label(self, column: int) -> str:
        return repr(self.title(column)) if self.title(column) else str(column + 1)

    def read(self) -> Body:
        """The roles' columns, but for absent ones and amounts. All become the file's fields."""
        if not self.rows:
            self.table.fail(None, "there is no row of data")
        for role, column in zip(self.roles, self.columns, strict=True):
            if column is None and not role.optional:
                self.table.fail(
                    self.rows[0].start,
                    f"found no {role.what} column; columns need a tab, comma, semicolon "
                    f"or spaces between them, and {role.setting} can name one",
                )
        pairs = zip(self.columns, self.roles, strict=True)
        roles = {column: role for column, role in pairs if column is not None}
        columns = [column for column, role in roles.items() if not role.is_amount]
        required = sum(not role.optional for role in self.roles)
        is_whole = not any(
            role.what in ("date", "end date", "AM/PM", "hour") for role in self.roles
        )
        timed = [c for c in columns if roles[c].what in ("time", "end") and is_whole]
        body = self.table.body(columns, self.start, self.header, required, timed=timed)
        for column in range(max(min(body.width, MOST_COLUMNS), self.width)):
            field = self.table.field(body, column, self.title(column), self.cells(column))
            field.role = roles[column].what if column in roles else ""
            self.table.file.fields.append(field)
        return body

    def column_of(self, role: Role) -> int | None:
        """The column that the role's setting or one of its headers names."""
        cells = self.header.cells if self.header else []
        if role.optional and role.chosen == ABSENT:
            return None
        found = [c for c in role.named(cells) or role.candidates(cells) if 0 <= c < self.width]
        if role.chosen is not None and not found:
            known = f"the header has {', '.join(cells)}" if cells else "no header was found"
            problem = f"there is no such column; the columns are 1 to {self.width}, and {known}"
            self.table.fail(None, f"{role.setting}={role.chosen}: {problem}")
        if len(found) > 1 and role.known:  # the one that holds the names, if only one does
            found = [c for c in found if self.hits(role.known, c)] or found
        if len(found) > 1:
            self.ask(role, found)
        return found[0] if found else None


def _are_keys(cells: list[str]) -> bool:
    return all(cell.isdecimal() for cell in cells) and len(set(cells)) == len(cells)


def _aligned(table: Table, header: Row, rows: list[Row]) -> Row:
    """R's `write.table` quotes its row numbers, and gives them no cell in the header."""
    short = all(len(row.cells) == len(header.cells) + 1 for row in rows)
    quoted = all(table.source(row).startswith('"') for row in (header, *rows))
    spaced = table.delimiter in " \t"  # with commas, the extra cell may be a number's decimals
    numbered = rows and short and quoted and spaced and _are_keys([row.cells[0] for row in rows])
    return Row(header.start, header.end, ["", *header.cells]) if numbered else header
