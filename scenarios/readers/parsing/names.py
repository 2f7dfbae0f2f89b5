"""Names: how they are evened out, numbered and ordered, and when two may be meant as one."""

import contextlib
import re
import unicodedata
from collections.abc import Iterable, Iterator

import numpy as np

from simulator import Array

from ..tables.files import RECIPES, Column

FEW_NAMES = 10_000  # more than that were not typed by hand
MISSING = r"(?i:n/?a|nan|null|none|<na>|#n/a|\\n|\(not set\)|\(blank\)|[-–—]+)"
_ODD_NAMES = {
    rf"{MISSING}|(?i:sub-?|grand )?[Tt]otals?": f"If it is none, leave its rows out: see {RECIPES}",
    r"\d([.,]\d+)?[Ee]\+(1[1-9]|[2-9]\d)": "A spreadsheet seems to have rounded long ids, which "
    "merges them; export that column as text",
    r'(?s).*\n.*|"[^"]*': "Look for a stray quote in its row, which can join several rows",
}


def tidied(column: Column) -> Column:
    """The column with cells merged that differ only in padding or in the form of accents."""
    text = "\0".join(column.values)
    is_even = clean(text) == text and "\ufeff" not in text and column.values.count("") < 2
    if is_even and list(map(str.strip, column.values)) == column.values:
        return column
    merged = numbered(map(clean, column.values))
    return Column(merged.codes[column.codes], merged.values)


def kept(column: Column, keep: Array) -> Column:
    """The column with only the rows in the mask `keep`."""
    if keep.all():
        return column
    codes = column.codes[keep]
    return _renumbered(Column(codes, column.values), np.flatnonzero(np.bincount(codes)))


def by_first_appearance(column: Column) -> Column:
    """The column without the values that no row holds, and with the others in order."""
    rows = len(column.codes)
    firsts = np.full(len(column.values), rows)
    np.minimum.at(firsts, column.codes, np.arange(rows))
    return _renumbered(column, np.argsort(firsts)[: np.count_nonzero(firsts < rows)])


def _renumbered(column: Column, order: Array) -> Column:
    place = np.empty(len(column.values), np.int32)
    place[order] = np.arange(len(order))
    return Column(place.take(column.codes), [column.values[k] for k in order.tolist()])


def numbered(cells: Iterable[str]) -> Column:
    number: dict[str, int] = {}
    codes = np.array([number.setdefault(cell, len(number)) for cell in cells], np.int32)
    return Column(codes, list(number))


def clean(cell: str) -> str:
    if cell.isascii():
        return cell.strip()
    return unicodedata.normalize("NFC", cell.replace("\xa0", " ").strip().lstrip("\ufeff"))


def in_order(column: Column) -> Column:
    """Names that are all whole numbers go in rising order."""
    digits = "".join(column.values)
    if not (digits.isascii() and digits.isdecimal()):
        return column
    bare = [name.lstrip("0") for name in column.values]
    return _renumbered(column, np.lexsort((np.array(bare), np.array(list(map(len, bare))))))


def oddities(names: list[str]) -> Iterator[str]:
    """Remarks on names that may not be what the user means."""
    if pair := _alike(names):
        yield f"{pair} are taken as different names."
    some = names[:FEW_NAMES]
    for pattern, remark in _ODD_NAMES.items():
        if name := next(filter(re.compile(pattern).fullmatch, some), None):
            yield f"{name[:40]!r} is taken as a name. {remark}."


def _alike(names: list[str]) -> str | None:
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
