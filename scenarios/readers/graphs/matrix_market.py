"""Matrix Market files: a row is a type, and a column an offline vertex.

SciPy's reader is not used, since it reads `1.5D+02` as 1.5 and `1,5` as 1 without a word.
"""

import re
from operator import contains

import numpy as np

from simulator import Array, check_limit

from ..tables.delimited import TextTable
from ..tables.files import Field, File
from ..tables.rows import Body, Table
from ..tables.text import Text
from .graph import ReadGraph

_BANNER = re.compile(r"(?:[ \t]*(?:[%#].*)?\n)*?[ \t]*%+\s*MatrixMarket\b(.*)", re.I)
_FIELDS = {"pattern": 0, "real": 1, "double": 1, "integer": 1, "complex": 2}
_LAYOUTS = ("coordinate", "array")
_SYMMETRIES = ("general", "symmetric", "skew-symmetric", "hermitian")


def is_matrix_market(text: Text) -> bool:
    """Some edge lists keep the banner, and have their size line turned into a comment."""
    comments = re.match(r"(?:[ \t]*(?:[%#].*)?\n)*", text.head)
    assert comments
    sized = re.match(r"\s*\d+[ \t]+\d+[ \t]+(\d+)\s*\n", text.head[comments.end() :])
    if not _BANNER.match(comments[0]):
        return bool(sized) and ".mtx" in text.path.name.lower()  # it is told that it lacks a banner
    sizes = re.findall(r"^%\s*(\d+(?:[ \t]+\d+){1,2})\s*$", comments[0], re.M)
    rows = len(re.findall(r"^[ \t]*[^%#\s]", str(text), re.M)) if sizes else 0
    if sized and sized[1] == str(rows - 1):
        return True
    return not any(str(rows) in size.split() for size in sizes)


def read_matrix_market(file: File, text: Text) -> ReadGraph:
    """A symmetric file is mirrored, and a stored zero is no edge."""
    file.format = "Matrix Market"
    path, table = text.path, TextTable(text, file, "space")
    banner = _BANNER.match(text.head)
    words = banner[1].lower().split() if banner else []
    advice = "for an edge list, give -s format=edges"
    if len(words) != 4 or not all(map(contains, (_LAYOUTS, _FIELDS, _SYMMETRIES), words[1:])):
        example = "%%MatrixMarket matrix coordinate real general"
        table.fail(1, f"expected a banner such as {example}; {advice}")
    dense, values, mirrored = words[1] == "array", _FIELDS[words[2]], words[3] != "general"
    size = table.sample[0]
    if len(size.cells) != 3 - dense or not all(re.fullmatch(r"[0-9]{1,30}", c) for c in size.cells):
        table.fail(size.start, f"expected the size line: rows, columns and entries; {advice}")
    height, width, *stated = map(int, size.cells)
    check_limit("vertices", max(height, width), str(path))
    check_limit("edges", height * width if dense else stated[0], str(path))
    if (mirrored and height != width) or (dense and not values):
        table.fail(size.start, f"a {height} × {width} matrix cannot be {' '.join(words[1:])}")
    count = values + 2 * (not dense)
    body = table.body(range(count), size.end, None, count)
    numbers = [_numbers(table, body, column) for column in range(count)]
    if not dense:
        rows, columns = (_indices(table, body, numbers.pop(0), most) for most in (height, width))
    elif mirrored:
        columns, rows = np.triu_indices(height, words[3] == "skew-symmetric")
    else:
        columns, rows = np.divmod(np.arange(height * width), max(height, 1))
    if (expected := stated[0] if stated else len(rows)) != len(body.starts):
        problem = f"the size line promises {expected:,} entries, and {len(body.starts):,} follow"
        table.fail(size.start, problem)
    entries = np.arange(len(body.starts))

    def spot(entry: int) -> str:
        return table.spot(body.starts[entry])

    if values:
        stored = np.any(numbers, axis=0)
        if not dense:
            file.drop(~stored, "with a stored zero, which is no edge", spot)
        rows, columns, entries = rows[stored], columns[stored], entries[stored]
    if values == 1 and words[3] != "skew-symmetric":  # the others cannot all be 0 or more
        sample = body.columns[-1].values[:300]
        file.fields.append(Field(3, "value", sample, lambda: numbers[0], file, spot, per_edge=True))
    if mirrored:
        other = rows != columns
        rows, columns = np.append(rows, columns[other]), np.append(columns, rows[other])
        entries = np.append(entries, entries[other])
    types, offline = ([str(k + 1) for k in range(n)] for n in (height, width))
    origin = "Matrix Market, mirrored" if mirrored else "Matrix Market"
    return ReadGraph(file, types, offline, rows, columns, origin, entries)


def _numbers(table: Table, body: Body, index: int) -> Array:
    column, numbers = body.columns[index], []
    for code, cell in enumerate(column.values):
        try:
            numbers.append(float(cell.lower().replace("d", "e")))  # Fortran writes 1.5D+02
        except ValueError:
            table.fail(body.starts[(column.codes == code).argmax()], f"{cell!r} is not a number")
    return np.array(numbers)[column.codes]


def _indices(table: Table, body: Body, numbers: Array, most: int) -> Array:
    fine = (numbers >= 1) & (numbers <= most) & (numbers == np.floor(numbers))
    if not fine.all():
        problem = f"the index {numbers[fine.argmin()]:g} is not a whole number from 1 to {most}"
        table.fail(body.starts[fine.argmin()], problem)
    return numbers.astype(np.int64) - 1
