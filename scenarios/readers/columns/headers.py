"""Where a table's data starts: after its titles, and its header if it has one."""

import re
from collections.abc import Sequence
from itertools import pairwise

from ..parsing.numbers import is_number
from ..tables.rows import Row, Table
from .roles import OFFLINE_WORDS, TYPE_WORDS, Role, is_identifier, word

TITLE_ROWS = 20
TOTAL_WORDS = (
    "total grandtotal totalgeneral totalgénéral totale totaal sum summe gesamt gesamtergebni"
)
# These tell a header from data, and nothing about which column is which.
NOUNS = " ".join(
    (
        *TYPE_WORDS,
        *OFFLINE_WORDS,
        "student project school course volunteer shift slot applicant candidate job task order",
        "paper reviewer passenger courier vehicle car patient doctor hospital mentor mentee team",
        "employee person member buyer seller client agent guest room host group position role",
    )
).split()
_NOTICE = (
    r"(©|\(c\)|copyright|(report )?(generat|download|export|print)ed\b).*\d{4}|(source|note): "
)
_SMALL_PRINT = re.compile(rf'"?(\(\d+ rows?( affected)?\)\s*$|{_NOTICE})', re.I)


def find_header(
    table: Table, roles: Sequence[Role], header: bool | None, setting: str
) -> tuple[int, bool]:
    """The sample's first row that is no title, and whether it is a header."""
    rows = table.sample
    if table.is_headed:
        return 0, True
    if header is not False and (first := _recognized(table, roles)) is not None:
        return first, True
    first = after_titles(table)
    if header is not None:
        return first, header
    row, below = rows[first], rows[first + 1 :]
    if below and not _is_data(table, roles, row):
        if is_rule(below[0]) or row.cells[:3] == ["", "0", "1"]:
            return first, True
        if _numbers_columns(row, below):
            return first + 1, False
    return first, _looks_like_header(table, roles, row, below, setting)


def drop_closing_rows(table: Table, roles: Sequence[Role]) -> None:
    """Leave out the totals and the small print that end a table, unless those are names."""
    rows = table.last_rows()
    for before, row in reversed(list(pairwise(rows))[-TITLE_ROWS:]):
        label, *rest = [cell for cell in row.cells if cell] or [""]
        if not label or any(label in role.known for role in roles):
            return
        column = row.cells.index(label)
        if any(other.cell(column) == label for other in table.sample if other.start < row.start):
            return
        are_sums = all(is_number(cell) or is_total(cell) or not word(cell) for cell in rest)
        has_gaps = len(row.cells) < table.usual_width or not all(map(word, row.cells))
        is_apart = row.start > before.end and not is_number(label)
        is_prose = not rest and table.usual_width > 1 and (is_apart or len(label.split()) > 3)
        if is_total(label.partition(":")[0]) and (are_sums or (":" in label and has_gaps)):
            table.skipped([row.start], "of totals" if ":" in label else f"called {label!r}")
        elif is_prose or _SMALL_PRINT.match(table.source(row)):
            table.skipped([row.start], "of small print")
        else:
            return
        table.cut(row.start)


def is_total(cell: str) -> bool:
    return word(cell) in TOTAL_WORDS.split()


def is_rule(row: Row) -> bool:
    """A line under a header, as database clients and Markdown draw it."""
    return all(re.fullmatch(r"[-=+:]{2,}|", cell) for cell in row.cells)


def _numbers_columns(row: Row, below: list[Row]) -> bool:
    """Whether it is 0, 1 and so on, over a column with no number: pandas' header by default."""
    columns = range(len(row.cells))
    wordy = (not any(is_number(other.cell(c)) for other in below) for c in columns)
    return row.cells == list(map(str, columns)) and any(wordy)


def _recognized(table: Table, roles: Sequence[Role]) -> int | None:
    """The first row that names the most roles, unless it is data or follows data."""
    rows, best, most = table.sample, None, 0
    for index, row in enumerate(rows[:TITLE_ROWS]):
        named = {c: role for role in roles for c in role.candidates(row.cells)[:1]}
        if len(named) > most and len(row.cells) >= min(table.usual_width, 2):
            data = any(_recurs(table, row, c) or row.cells[c] in r.known for c, r in named.items())
            plain = any(role.is_plainly(row.cells[c]) for c, role in named.items())
            if len(named) > 1 or (plain and not data):
                best, most = index, len(named)
        if len(row.cells) > 1 and index != best and _is_data(table, roles, row):
            break
    return best


def after_titles(table: Table) -> int:
    """Rows of one cell above a wider table are titles, as are those like `Exported:,May 3`."""
    rows = table.sample[:TITLE_ROWS]
    wide = (i for i, row in enumerate(rows) if not _is_title(row))
    return next(wide, 0) if table.usual_width > 1 or len(rows) < 6 else 0


def _is_title(row: Row) -> bool:
    cells = list(filter(None, row.cells))
    return len(cells) < 2 or (cells[0].endswith(":") and not cells[1].endswith(":"))


def _recurs(table: Table, row: Row, column: int) -> bool:
    others = (other for other in table.sample if other.cells != row.cells)
    return bool(row.cell(column)) and any(o.cell(column) == row.cell(column) for o in others)


def _is_data(table: Table, roles: Sequence[Role], row: Row) -> bool:
    known = any(cell in role.known for role in roles for cell in row.cells)
    return known or any(_recurs(table, row, column) for column in range(len(row.cells)))


def _looks_like_header(
    table: Table, roles: Sequence[Role], row: Row, below: list[Row], setting: str
) -> bool:
    if not below or _is_data(table, roles, row):
        return False
    known = roles[0].known
    if known and len(row.cells) == 1 and any(other.cell(0) not in known for other in below):
        return False  # one stranger among others
    alike = [
        any(_shape(cell) == _shape(other.cell(column)) for other in below)
        for column, cell in enumerate(row.cells[:2])
    ]
    pairs = zip(alike, row.cells, strict=False)
    if any(same and re.search(r"\d", cell) for same, cell in pairs) or is_number(row.cells[0]):
        return False
    if len(row.cells) > 1 and all(word(c) in NOUNS or is_identifier(c) for c in row.cells[:2]):
        return True
    if all(alike):
        return False
    if any(is_number(cell) and is_number(below[0].cell(c)) for c, cell in enumerate(row.cells)):
        return False
    numeric = (all(is_number(other.cell(c)) for other in below) for c in range(len(row.cells)))
    if len(row.cells) > 1 and any(numeric):
        return True
    is_ragged = not known and len({len(other.cells) for other in below}) > 1
    ragged = ". Its rows differ in length, and a table needs one row for each edge" * is_ragged
    table.fail(
        row.start,
        f"cannot tell whether {', '.join(row.cells)[:60]!r} is a header or data; "
        f"decide by -s {setting}=true or -s {setting}=false; "
        f"if the header is further down, give -s {roles[0].setting}=NAME{ragged}",
        **{} if ragged else {setting: True},
    )


def _shape(cell: str) -> object:
    """Equal for names of one series, such as `u7` and `u12`, or `a` and `b`."""
    if len(cell) <= 2 and not re.search(r"\d", cell):
        return "short"
    return re.sub(r"\d+|(?<=[-_ ])\w$", "0", cell)
