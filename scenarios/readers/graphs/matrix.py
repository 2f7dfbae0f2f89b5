"""A table with a row for each type and a column for each offline vertex."""

from dataclasses import replace

import numpy as np

from simulator import check_limit

from ..columns.forms import form_of, number_in
from ..columns.headers import TITLE_ROWS, drop_closing_rows, is_rule, is_total
from ..columns.roles import ABSENT, INDEX_WORDS, TYPE_WORDS, Role, is_identifier, word
from ..parsing.amounts import checked_amounts
from ..parsing.numbers import is_number
from ..reading import Reading
from ..tables.files import Column, Field
from ..tables.rows import Body, Row, Table
from .graph import ReadGraph

MARKS = dict.fromkeys(("x", "✓", "✔", "y", "yes", "true", "1"), "1")
MARKS |= dict.fromkeys(("", "-", "n", "no", "false", "0"), "")


def read_matrix(table: Table, reading: Reading) -> ReadGraph:
    """A cell is the edge's value, and 0 or nothing is no edge. Labels default to 1, 2 and so on."""
    drop_closing_rows(table, [])
    file, (header, rows) = table.file, _header(table, reading["header"])
    has_margins = _drop_margin(table, header)
    rows = [row for row in rows if row.start <= table.sample[-1].start]
    if not rows:
        table.fail(None, "there is no row of data")
    labelled = _has_labels(table, header, rows, reading["type_column"])
    # A bare matrix may start with empty rows, which are types too.
    start = rows[0].start if labelled or header or rows[0] is not table.sample[0] else 0
    body = table.body([0], start, header, int(labelled), full=True)
    columns = list(range(labelled, len(header.cells) if header else body.width))
    for column in [0] * labelled + columns:
        sample = [row.cell(column) for row in rows[:20]]
        field = table.field(body, column, header.cell(column) if header else "", sample)
        file.fields.append(_of_cells(field) if column >= labelled else replace(field, role="type"))
    if header and columns and (has_margins or is_total(header.cells[-1])):
        file.fields[-1].role = ""
        columns.pop()
    if not columns:
        table.fail(None, "a matrix needs a column for each offline vertex")
    check_limit("table cells", len(body.starts) * len(columns), str(table.path))
    offline = [header.cell(c) if header else str(c + 1 - labelled) for c in columns]
    for column, label in zip(columns, offline, strict=True):
        if not label or label in table.holes:
            table.fail(
                rows[0].start, f"column {column + 1} has no label{label and ', but '}{label}"
            )
    if reading.gives("value_column"):
        file.fail("a matrix holds its values in every column; leave value_column out")
    types, file.format = _types(table, body, labelled), f"matrix in {file.format}"
    cells = {cell.casefold() for row in rows for cell in row.cells[labelled : columns[-1] + 1]}
    has_marks = reading.declines("value_column") or not any(map(is_number, cells - MARKS.keys()))
    ends, values = [], []
    for field in (file.fields[column] for column in columns):
        numbers = checked_amounts(_marked(field) if has_marks else field, reading)
        ends.append(np.flatnonzero(numbers > 0))
        values.append(numbers[ends[-1]])
    if file.skips and not any(map(len, ends)):
        file.fail("no edge is left without the bad cells")
    offline_ends = np.repeat(np.arange(len(columns)), list(map(len, ends)))
    graph = ReadGraph(file, types, offline, np.concatenate(ends), offline_ends, origin="matrix")
    if reading["value_column"] is None and any((own != 1).any() for own in values):
        graph.values = np.concatenate(values)
    return graph


def _of_cells(field: Field) -> Field:
    def spot(row: int) -> str:
        return f"{field.spot(row)}, column {field.label}"

    return replace(field, spot=spot, role="value", unit="cell")


def _marked(field: Field) -> Field:
    """The field with marks such as x and no turned into 1 and nothing."""
    cells = field.fetch()
    if isinstance(cells, Column):
        cells = Column(cells.codes, [MARKS.get(cell.casefold(), cell) for cell in cells.values])
    return replace(field, fetch=lambda: cells)


def _drop_margin(table: Table, header: Row | None) -> bool:
    """pandas calls its margins `All`. They are left out if a row and a column have that name."""
    last = table.last_rows()[-1:]
    margins = [header and header.cells[-1] == "All", last and last[0].cell(0) == "All"]
    if all(margins):
        table.skipped([last[0].start], "called 'All'")
        table.cut(last[0].start)
    elif any(margins):
        table.file.note("'All' is taken as a name. If it holds sums, save the table without it.")
    return all(margins)


def _header(table: Table, given: bool | None) -> tuple[Row | None, list[Row]]:
    """The row of the columns' labels, if there is one, and the first rows of data."""
    rows = table.sample
    if not table.is_headed and _gives_size(table, rows):
        table.skipped([rows[0].start], "above the table")
        rows = rows[1:]
    wide = (k for k, row in enumerate(rows[:TITLE_ROWS]) if any(row.cells[1:]))
    first = 0 if table.is_headed else next(wide, 0)
    top, below = table.whole(rows[first]), rows[first + 1 :]
    if given is None:
        given = table.is_headed or _is_header(table, top, below)
    if not given and not table.is_headed:
        return None, rows
    table.skipped([row.start for row in rows[:first]], "above the table")
    if below and is_rule(below[0]):
        table.skipped([below[0].start], "of dashes", is_data=False)
        below = below[1:]
    if below and len(table.whole(below[0]).cells) == len(top.cells) + 1:
        top = Row(top.start, top.end, ["", *top.cells])  # R and pandas give the corner no cell
    return top, below


def _gives_size(table: Table, rows: list[Row]) -> bool:
    """Whether the first line is too short for a row, and ends with the number of columns."""
    if len(rows) < 2 or table.delimiter != " ":
        return False
    size, width = rows[0].cells, len(table.whole(rows[1]).cells)
    return len(size) < min(3, width) and size[-1] == str(width)


def _is_header(table: Table, top: Row, below: list[Row]) -> bool:
    corner, *labels = top.cells
    if not below:
        return False
    filled = list(filter(None, labels or [corner]))
    if filled and form_of(filled) in ("text", "time"):
        return True
    numbers = [number_in(label) or 0 for label in labels]
    if "" in labels or len(set(labels)) < len(labels) or form_of(labels) != "whole":
        return False
    firsts = [row.cell(0) for row in below]
    keyed = all(firsts) and len(set(firsts)) == len(firsts)
    if keyed and _says_labels(corner):
        return True
    largest = max((number_in(cell) or 0 for row in below for cell in row.cells[1:]), default=0)
    counting = len(labels) > 1 and np.all(np.diff(numbers) == 1)
    if corner and number_in(corner) is not None:
        doubtful = counting and numbers[0] - 1 == number_in(corner)
    else:
        doubtful = counting or min(numbers) > 3 * largest
    if doubtful:
        table.fail(
            top.start,
            f"cannot tell whether {', '.join(top.cells)[:60]!r} labels the columns or is data; "
            "decide by -s header=true or -s header=false",
            header=True,
        )
    return False


def _says_labels(corner: str) -> bool:
    known = word(corner) in (*INDEX_WORDS, *" ".join(TYPE_WORDS).split())
    return known or is_identifier(corner) or "\\" in corner


def _has_labels(table: Table, header: Row | None, rows: list[Row], chosen: str | None) -> bool:
    """Whether the first column holds the types' names."""
    if chosen == ABSENT:
        return False
    if chosen is not None:
        if Role("type", "type_column", (), chosen).named(header.cells if header else []) != [0]:
            table.fail(None, f"type_column={chosen}: a matrix has its labels in column 1, or none")
        return True
    cells = [row.cell(0) for row in rows]
    filled = list(filter(None, cells))
    if filled and form_of(filled) in ("text", "time"):
        return True
    if header and _says_labels(header.cell(0)) and not is_identifier(header.cell(1)):
        return True
    if filled != cells or form_of(cells) != "whole" or len(set(cells)) < len(cells):
        return False
    steps = np.diff([number_in(cell) or 0 for cell in cells])
    if len(cells) > 2 and (np.all(steps == 1) or (len(cells) > 5 and np.all(steps > 0))):
        table.fail(
            rows[0].start,
            "cannot tell whether column 1 labels the rows or holds values; "
            "decide by -s type_column=1 or -s type_column=none",
            type_column="1",
        )
    return False


def _types(table: Table, body: Body, labelled: bool) -> list[str]:
    if not labelled:
        check_limit("vertices", len(body.starts), str(table.path))
        return [str(row + 1) for row in range(len(body.starts))]
    labels = body.columns[0]
    if len(labels.values) < len(labels.codes):
        firsts = np.unique(labels.codes, return_index=True)[1]
        again = np.setdiff1d(np.arange(len(labels.codes)), firsts)[0]
        table.fail(body.starts[again], f"the type {labels.cell(again)!r} has a second row")
    return [labels.values[code] for code in labels.codes.tolist()]
