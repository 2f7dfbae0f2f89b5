"""JSON Lines: one flat object on each line, whose keys are the columns."""

from typing import Any

import msgspec
import pyarrow as pa

from simulator import check_limit

from .columnar import ArrowTable
from .files import File
from .rows import MOST_COLUMNS, SAMPLE_ROWS, Table
from .text import Text

ADVICE = (
    "of JSON, only JSON Lines is read, with one object for each row, as pandas writes by "
    'to_json(orient="records", lines=True)'
)


class JsonTable(ArrowTable):
    unit = "line"

    def __init__(self, file: File, table: Any, lines: list[int]) -> None:
        self._lines = [0, *lines]
        super().__init__(file, table[:SAMPLE_ROWS], len(table), lambda k: table.column(k).chunks)

    def line(self, place: int) -> int:
        return self._lines[place]


def read_json_lines(file: File, text: Text) -> Table:
    """PyArrow's own reader is not used: it rewrites names that look like dates, and refuses a
    column with both 7 and "7a"."""
    file.format = "JSON Lines"
    check_limit("edges", text.count_lines(0, text.size), f"{file.path}: rows")
    decoder = msgspec.json.Decoder(dict[str, Any])
    columns: dict[str, list[Any]] = {}
    lines: list[int] = []
    for number, line in enumerate(text[:].splitlines(), 1):
        if not line.strip():
            continue
        try:
            record = decoder.decode(line)
        except (msgspec.MsgspecError, RecursionError) as error:
            file.fail(f"{error}; {ADVICE}", f"line {number}")
        if not record.keys() <= columns.keys():
            if len(columns.keys() | record.keys()) > MOST_COLUMNS:
                file.fail(f"there are over {MOST_COLUMNS} keys; {ADVICE}", f"line {number}")
            columns |= {key: [None] * len(lines) for key in record if key not in columns}
            check_limit("table cells", len(lines) * len(columns), str(file.path))
        for key, cells in columns.items():
            cells.append(record.get(key))
        lines.append(number)
    return JsonTable(file, pa.table({key: _array(cells) for key, cells in columns.items()}), lines)


def _array(cells: list[Any]) -> Any:
    if any(isinstance(cell, list | dict) for cell in cells):
        return pa.array([[str(cell)] for cell in cells])
    try:
        return pa.array(cells)
    except (pa.ArrowException, OverflowError):  # numbers among text, or very large ones
        return pa.array([None if cell is None else str(cell) for cell in cells])
