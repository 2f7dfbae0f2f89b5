"""Cutting lines of text into cells: PyArrow for regular lines, and the `csv` module for any."""

import csv
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import chain, zip_longest
from typing import Any, NamedTuple

import numpy as np

from simulator import Array

from .text import Text

ONE_COLUMN = "\x1e"  # a delimiter that no text holds
BLANK, COMMENT, OPEN_QUOTE = 0, -1, -2  # in place of a row's width
Record = tuple[int, int, list[str], int]  # the first line, the next row's, the cells, the width


class Block(NamedTuple):
    """Some rows: each one's line, its number of cells, and that without trailing empty ones."""

    starts: Array
    lengths: Array
    widths: Array
    columns: Sequence[Any]
    end: int


def records(text: Text, delimiter: str, start: int, stop: int, usual: int = 0) -> Iterator[Record]:
    """The rows that start on these lines. The delimiter " " is any run of spaces and tabs.

    Among rows of `usual` cells between tabs, one with as many words and no tab was typed by hand.
    """
    end = start
    for number, line in enumerate(text.lines(start, stop), start):
        if number < end:
            continue
        end, mark = number + 1, 0
        cells = _split(line, delimiter)
        if _is_comment(line, delimiter):
            mark = COMMENT
        elif '"' in line:
            cells, end, mark = _with_quotes(text, number, line, delimiter)
        elif delimiter == "\t" and len(cells) == 1 and len(line.split()) == usual:
            cells = line.split()
        width = len(cells)
        while width and not cells[width - 1].strip():
            width -= 1
        yield number, end, cells, mark or width


def by_python(text: Text, delimiter: str, start: int, stop: int, usual: int) -> Block:
    starts, ends, rows, widths = zip(*records(text, delimiter, start, stop, usual), strict=True)
    columns = list(zip_longest(*rows, fillvalue=""))
    lengths = np.array(list(map(len, rows)))
    return Block(np.array(starts), lengths, np.array(widths), columns, ends[-1])


def by_arrow(text: Text, delimiter: str, start: int, stop: int) -> Block | None:
    """The same, if each line is one row, all of one length, and nothing is a comment."""
    import pyarrow as pa
    import pyarrow.compute as pc
    import pyarrow.csv

    data, mark = text.between(start, stop), rf"\x{ord(delimiter):02x}"
    if delimiter == " " and any(gap in b"\n" + data for gap in (b"\t", b"  ", b"\n ", b" \n")):
        if b'"' in data:
            return None
        data = re.sub(rb"(?m)^ | $", b"", re.sub(rb"  +", b" ", data.replace(b"\t", b" ")))
    if any(special in data for special in (b'"', b"#", b"%")):
        quoted, plain = r'"(?:[^"\n]|"")*"', rf'[^"\n{mark}]*'
        row = rf'(?:{quoted}|[^"#% \t\n{mark}]{plain}|)(?:{mark}(?:{quoted}|{plain}))*\n'
        if not pc.match_substring_regex(pa.scalar(data), f"^(?:{row})*$").as_py():
            return None
    names = list(map(str, range(len(next(records(text, delimiter, start, start + 1))[2]))))
    as_text = dict.fromkeys(names, pa.string())
    try:
        columns = pyarrow.csv.read_csv(
            pa.BufferReader(data),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(data) + 1, column_names=names
            ),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(check_utf8=False, column_types=as_text),
        ).columns
    except pa.ArrowInvalid:
        return None
    lengths, widths = np.full(stop - start, len(names), np.int32), np.zeros(stop - start, np.int32)
    for width in range(len(names), 0, -1):
        if not widths.all():
            filled = pc.binary_length(pc.utf8_trim_whitespace(columns[width - 1])).to_numpy() > 0
            widths[filled & (widths == 0)] = width
    if not widths.all():  # PyArrow does not tell an empty line from a row of empty cells
        lengths[np.diff(text.offsets[start : stop + 1]) == 1] = 1
    starts = np.arange(start, stop, dtype=np.int32)
    return Block(starts, lengths, widths, [pa.concat_arrays(c.chunks) for c in columns], stop)


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        return list(filter(None, line.replace("\t", " ").split(" "))) or [""]
    return line.split(delimiter)


def _is_comment(line: str, delimiter: str) -> bool:
    """A line that starts with # or %, unless it reads as cells, like `#sports,shoes`."""
    line = line.lstrip(" " if delimiter == "\t" else " \t")
    if not line.startswith(("#", "%")):
        return False
    if delimiter == " " or line.startswith((" ", "\t", "#", "%"), 1):
        return True
    return delimiter not in line and delimiter != ONE_COLUMN


def _with_quotes(text: Text, number: int, line: str, delimiter: str) -> tuple[list[str], int, int]:
    """The cells, the next row's line, and `OPEN_QUOTE` or 0. A stray quote is part of a name."""
    plain = _split(line, delimiter)
    padding = rf'(?<=")[ \t]+(?={re.escape(delimiter)}|$)' if delimiter != "\t" else '(?<=") +\\B'
    for escape, trimmed in ((None, False), (None, True), ("\\", True)):
        lines: Iterator[str] = chain([line], text.lines(number + 1, text.end))
        if delimiter == " ":
            lines = (one.replace("\t", " ").strip(" ") for one in lines)
        elif trimmed:
            lines = (re.sub(padding, "", one) for one in lines)
        rules: dict[str, Any] = {"escapechar": escape, "strict": True, "skipinitialspace": True}
        reader = csv.reader((f"{one}\n" for one in lines), delimiter=delimiter, **rules)
        with suppress(csv.Error):
            cells, end = next(reader), number + reader.line_num
            spanned = (_split(one, delimiter) for one in text.lines(number, end))
            if end > number + 2 and all(1 < len(cells) == len(r) and all(r) for r in spanned):
                break  # each line is a full row, so the two quotes only happen to pair up
            return cells, end, 0
    is_last = text.data.find(b'"', text.offsets[number + 1]) < 0
    is_open = is_last and any(re.fullmatch(r'\s*"(?:[^"]|"")*', cell) for cell in plain)
    bare = [re.sub(r'^\s*"((?:[^"]|"")*)"\s*$', r"\1", cell).replace('""', '"') for cell in plain]
    return bare, number + 1, OPEN_QUOTE * (is_open and line.count('"') % 2)
