"""JSON Lines: one flat object on each line, whose keys are the columns."""

import json
from typing import Any

import pyarrow as pa

from simulator import check_limit

from .columnar import ArrowTable, reported
from .files import File
from .rows import MOST_COLUMNS, SAMPLE_ROWS, Table
from .text import Text

ADVICE = 'only JSON Lines is read, as pandas writes by to_json(orient="records", lines=True)'


def read_json_lines(file: File, text: Text) -> Table:
    """PyArrow's own reader is not used: it rewrites names that look like dates, and refuses a
    column with both 7 and "7a"."""
    file.format = "JSON Lines"
    check_limit("edges", text.end - 1, f"{file.path}: rows")
    columns: dict[str, list[Any]] = {}
    lines: list[int] = []
    for number, line in enumerate(text.lines(1, text.end), 1):
        if not line.strip():
            file.count(1, "row", "with nothing in any column", f"line {number}", is_data=False)
            continue
        try:
            record = json.loads(line)
        except (ValueError, RecursionError):
            record = None
        if not isinstance(record, dict):
            if not lines:
                file.fail(f"this is no whole JSON object; {ADVICE}", f"line {number}")
            file.refuse("this is no whole JSON object, as JSON Lines needs", f"line {number}")
            file.count(1, "row", "with damaged cells", f"line {number}")
            continue
        if not record.keys() <= columns.keys():
            if len(columns.keys() | record.keys()) > MOST_COLUMNS:
                file.fail(f"there are over {MOST_COLUMNS} keys; {ADVICE}", f"line {number}")
            columns |= {key: [None] * len(lines) for key in record if key not in columns}
            check_limit("table cells", len(lines) * len(columns), str(file.path))
        for key, cells in columns.items():
            cells.append(record.get(key))
        lines.append(number)
    with reported(file):
        table = pa.table({key: _array(cells) for key, cells in columns.items()})
    return ArrowTable(file, table[:SAMPLE_ROWS], len(table), table.column, lines=lines)


def _array(cells: list[Any]) -> Any:
    if any(isinstance(cell, list | dict) for cell in cells):
        return pa.array([[str(cell)] for cell in cells])
    try:
        return pa.array(cells)
    except (pa.ArrowException, OverflowError):  # numbers among text, or very large ones
        return pa.array([None if cell is None else str(cell) for cell in cells])
