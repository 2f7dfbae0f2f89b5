"""Edge tables, among them those of KONECT and Network Repository."""

import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from simulator import Array

from .cells import renumber
from .layout import UNNAMED, Layout
from .reading import Reading
from .roles import Role
from .table import Column
from .text import Text

FEW_NAMES = 10_000  # more than that were not typed by hand
INDEX_WORDS = (*UNNAMED, "id", "index", "row", "no")
TYPE_WORDS = (
    "type onlinetype online",
    "segment audience audiencesegment impression impressiontype rider request requesttype"
    " query keyword",
    "user customer visitor zone source src from left",
)
OFFLINE_WORDS = (
    "offline offlinevertex",
    "advertiser driver bidder",
    "campaign ad vertex item forum product server worker target dst dest destination to right",
)


@dataclass
class Edges:
    """A graph as read. `type_header` is what its file calls the type column."""

    types: list[str]
    offline: list[str]
    rows: Array
    columns: Array
    weights: Array | None = None
    capacities: Array | None = None
    type_header: str = ""


def read_edges(
    text: Text,
    reading: Reading,
    header: bool | None,
    type_column: str | None,
    offline_column: str | None,
) -> Edges:
    konect = re.match(r"%\s*(sym|asym|bip)\b", text.head)
    table = reading.table(text)
    roles = [
        Role("type", "type_column", TYPE_WORDS, type_column),
        Role("offline", "offline_column", OFFLINE_WORDS, offline_column),
    ]
    layout = Layout(table, roles, False if konect else header, "header")
    _doubt_type(layout, roles[0])
    _fill_in(layout, roles)
    types, offline = layout.read().columns
    reading.origins.append(layout.described())
    if konect and konect[1] == "sym":
        reading.origins.append("undirected KONECT, mirrored")
        types, offline = _mirrored(types, offline)
    for column in (types, offline):
        if len(column.values) <= FEW_NAMES and (alike := _alike(column.values)):
            reading.notes.append(f"{text.path.name}: {alike} are taken as different names.")
    types, offline = in_order(types), in_order(offline)
    named = layout.heading(layout.columns[0])
    return Edges(types.values, offline.values, types.codes, offline.codes, type_header=named)


def _doubt_type(layout: Layout, role: Role) -> None:
    """Beside `segment` or `source`, a column `type` may as well be the ad's type or the edge's."""
    column, words = layout.columns[0], " ".join(TYPE_WORDS).split()
    if column is None or role.chosen or layout.heading(column) != "type":
        return
    rivals = [c for c in layout.unclaimed() if layout.heading(c) in words]
    spare = len(layout.unclaimed()) > layout.columns.count(None)
    if not rivals or not spare or layout.heading(layout.columns[1]).startswith("offline"):
        return
    if len(rivals) > 1 or not set(layout.cells(column)) <= {"Directed", "Undirected"}:
        layout.ask(role, sorted([column, *rivals]))
    layout.columns[0] = rivals[0]  # as Gephi writes it


def _fill_in(layout: Layout, roles: list[Role]) -> None:
    """Columns that no header names go by position, if that is clear."""
    rest, missing = layout.unclaimed(), layout.columns.count(None)
    cells = {cell for column in rest[1:] for cell in layout.cells(column)}
    if layout.header and missing == 2 and len(rest) > 2 and cells <= {"0", "1", "0.0", "1.0"}:
        layout.table.fail(
            layout.header.start,
            "this looks like a matrix, and a table needs a row for each edge; save it so or as "
            "Matrix Market, or name two columns by type_column and offline_column",
        )
    if layout.header and missing and len(rest) > missing:
        first, counts = rest[0], layout.counts_rows(rest[0])
        index = layout.heading(first) in INDEX_WORDS
        if counts and index:
            del rest[0]  # the rows' numbers, as pandas and R write them
        elif counts or layout.is_unnamed(first) or (index and layout.is_key(first)):
            layout.ask(roles[layout.columns.index(None)], rest)
    if missing == 1 and len(rest) > 1 and layout.columns not in ([0, None], [None, 1]):
        layout.ask(roles[layout.columns.index(None)], rest)
    layout.columns = [c if c is not None or not rest else rest.pop(0) for c in layout.columns]


def in_order(column: Column) -> Column:
    """Names that are all whole numbers go in rising order. This uses up the given column."""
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
    renumber(column.codes, place)
    return Column(column.codes, names)


def _alike(names: list[str]) -> str | None:
    """Two names that may be one name, typed in two ways."""
    seen: dict[str, str] = {}
    for name in names:
        first = seen.setdefault(unicodedata.normalize("NFKC", name).casefold().rstrip("."), name)
        if first != name:
            return f"{first!r} and {name!r}"
    return None


def _mirrored(left: Column, right: Column) -> tuple[Column, Column]:
    names = {name: k for k, name in enumerate(dict.fromkeys(left.values + right.values))}
    a, b = (np.array([names[v] for v in side.values])[side.codes] for side in (left, right))
    return Column(np.append(a, b), list(names)), Column(np.append(b, a), list(names))
