"""What stands between the cells of a text table."""

import re
from collections import Counter
from collections.abc import Callable, Container
from itertools import groupby

from ..parsing.numbers import is_number, parse_number
from .records import ONE_COLUMN
from .rows import Row
from .text import Text

NAMES = {"tab": "\t", "semicolon": ";", "comma": ",", "pipe": "|", "space": " "}
Splitter = Callable[[str], list[Row]]  # the first rows, under a delimiter


def described(delimiter: str) -> str:
    if delimiter == ONE_COLUMN:
        return "text, one name on each line"
    words = {mark: f"{name}s" for name, mark in NAMES.items()}
    if delimiter == 2 * delimiter[0]:
        return f"text, separated by {delimiter!r}"
    return "text, separated by " + " and ".join(words.get(mark, repr(mark)) for mark in delimiter)


def sniff(text: Text, rows: Splitter, names: Container[str]) -> str:
    """One character; or two, as the setting `delimiter` takes them.

    A file whose lines are mostly `names` has one column, whatever those contain.
    """
    lines = rows(ONE_COLUMN)
    if sum(row.cells[0] in names for row in lines) * 2 >= max(len(lines) - 1, 1):
        return ONE_COLUMN
    sample = b"".join(text.between(row.start, row.end) for row in lines)
    bare = re.sub(rb'(?<![^\n\t;,| ])"(?:[^"]|"")*"', b"q", sample).splitlines()
    if bare and all(re.match(rb"\w+::[^\t;,| ]+?(::|$)", line) for line in bare):
        return "::"
    best, most, spaced = " ", (0, 0), rows(" ")
    for delimiter in "\t;,|":
        counts = [line.count(delimiter.encode()) for line in bare]
        # The true one is in the longest run of rows, since it is in the header too.
        run = max((len(list(alike)) for has, alike in groupby(counts, bool) if has), default=0)
        score = (run, max(Counter(filter(None, counts)).values(), default=0))
        common = sum(map(bool, counts)) >= 0.4 * len(counts)
        if common and score > most and not _spaces_win(delimiter, rows(delimiter), spaced):
            best, most = delimiter, score
    if best == " " and names and _are_phrases(lines, spaced, names):
        return ONE_COLUMN
    if names or b'"' in sample:
        return best
    return best + _second(spaced if best == " " else rows(best))


def _second(rows: list[Row]) -> str:
    """A second delimiter, if it sets a number off from the name in every row: `1;7,0.52`."""
    cells = [row.cell(1) for row in rows]
    for style in ("point", "comma"):
        if all(parse_number(cell, style) is not None for cell in cells):
            return ""
    for mark in ",;|":
        if all(re.fullmatch(rf"[^\s,;|]+[{mark}]-?\d+(\.\d+)?([eE][-+]?\d+)?", c) for c in cells):
            return mark if any("." in cell.partition(mark)[2] for cell in cells) else ""
    return ""


def _are_phrases(lines: list[Row], spaced: list[Row], names: Container[str]) -> bool:
    """Whether spaces stand within names: some line is a name, or the rows differ in length, and
    yet no column holds numbers or times."""
    data = spaced[1:] or spaced
    for column in (0, 1, -1):
        numbers = sum(len(row.cells) > 1 and is_number(row.cells[column]) for row in data)
        if numbers >= 0.9 * len(data):
            return False
    return any(row.cells[0] in names for row in lines) or _usual_width(data)[1] < 0.9 * len(data)


def _usual_width(rows: list[Row]) -> tuple[int, int]:
    """The commonest width, the larger on a tie, and how many rows have it."""
    counts = Counter(len(row.cells) for row in rows)
    return max(counts.items(), key=lambda item: item[::-1], default=(0, 0))


def _spaces_win(delimiter: str, rows: list[Row], spaced: list[Row]) -> bool:
    """Whether tabs are mixed with spaces, or the commas are in numbers or NetworkX's braces."""
    (width, count), (own_width, own_count) = _usual_width(spaced), _usual_width(rows)
    if delimiter == "," and all(row.cell(2).startswith("{") for row in spaced):
        return True
    if width < 2 or count < len(spaced):
        return False
    if delimiter == "\t":
        return own_count < len(rows) or own_width < 2
    return (
        delimiter == ","
        and width > 2
        and all(re.fullmatch(r"[^,]*|\d+,\d+", cell) for row in spaced for cell in row.cells)
    )
