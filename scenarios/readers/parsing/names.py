"""Names: how they are evened out, numbered and ordered, and when two may be meant as one."""

import contextlib
import unicodedata
from collections.abc import Iterable

import numpy as np

from simulator import Array

from ..tables.cells import BLOCK, distinct
from ..tables.files import Column

FEW_NAMES = 10_000  # more than that were not typed by hand


class Numbering:
    """Numbers the distinct cells of a column, which may come in several parts."""

    def __init__(self) -> None:
        self._table = np.zeros((4 * BLOCK, 2), np.uint64)
        self._count = 0
        self._joined: list[bytes] = []

    def add(self, data: Array, spans: Array, codes: Array) -> None:
        """Fill `codes` for the cells at `spans` in the padded UTF-8 `data`."""
        self._table, self._count, new = distinct(data, spans, codes, self._table, self._count)
        self._joined.append(new.tobytes())

    def column(self, codes: Array) -> Column:
        values = b"".join(self._joined).decode().split("\0")[:-1]
        if len(values) != self._count:
            raise UnicodeError("a cell holds a NUL character")
        return Column(codes, values)


def tidied(column: Column, quoted: bool) -> Column:
    """The column with cells merged that differ only in padding or in the form of accents."""
    text = "\0".join(column.values)
    plain = clean(text, quoted) == text and "\ufeff" not in text
    if plain and list(map(str.strip, column.values)) == column.values:
        return column
    merged = numbered(clean(value, quoted) for value in column.values)
    return Column(merged.codes[column.codes], merged.values)


def numbered(cells: Iterable[str]) -> Column:
    number: dict[str, int] = {}
    codes = np.array([number.setdefault(cell, len(number)) for cell in cells], np.int32)
    return Column(codes, list(number))


def clean(cell: str, quoted: bool = True) -> str:
    """Where cells may be `quoted`, two quotes stand for one."""
    plain = (cell.replace('""', '"') if quoted else cell).replace("\xa0", " ").replace("\r", "")
    return unicodedata.normalize("NFC", plain.strip().lstrip("\ufeff"))


def in_order(column: Column) -> Column:
    """Names that are all whole numbers go in rising order."""
    digits = "".join(column.values)
    if not (digits.isascii() and digits.isdecimal()):
        return column
    numbers = np.fromstring(" ".join(column.values), np.int64, sep=" ")
    lengths = 1 + np.searchsorted(10 ** np.arange(1, 18), numbers, "right")
    if len(digits) == lengths.sum():  # all are short, and none has a leading zero
        if (np.diff(numbers) > 0).all():
            return column
        order = np.argsort(numbers)
        names = list(map(str, numbers[order].tolist()))
    else:
        bare = [name.lstrip("0") for name in column.values]
        order = np.array(sorted(range(len(bare)), key=lambda k: (len(bare[k]), bare[k])))
        names = [column.values[k] for k in order.tolist()]
    place = np.empty(len(order), np.int32)
    place[order] = np.arange(len(order))
    return Column(place.take(column.codes), names)


def alike(names: list[str]) -> str | None:
    """Two names that may be one name, typed in two ways."""
    if len(names) > FEW_NAMES:
        return None
    seen: dict[str, str] = {}
    for name in names:
        first = seen.setdefault(_folded(name), name)
        if first != name:
            return f"{first!r} and {name!r}"
    return None


def respelled(strangers: list[str], known: Iterable[str]) -> tuple[str, str] | None:
    """A stranger, and the known name that it may be another spelling of, as 1.0 is of 1."""
    by_meaning = {_meaning(name): name for name in strangers[:FEW_NAMES]}
    for name in known:
        if stranger := by_meaning.get(_meaning(name)):
            return stranger, name
    return None


def spelling_advice(here: str, there: str) -> str:
    advice = f"this file has {here!r} where the graph has {there!r}; write them alike in both"
    if here == f"{there}.0" or there == f"{here}.0":
        return f"{advice} (pandas adds '.0' to a column with gaps, unless it has the type 'Int64')"
    return advice


def _folded(name: str) -> str:
    return unicodedata.normalize("NFKC", name).casefold().rstrip(".")


def _meaning(name: str) -> str | float:
    if len(name) < 16 and name[:1].isdigit():  # a longer number would be rounded
        with contextlib.suppress(ValueError):
            return float(name)
    return _folded(name)
