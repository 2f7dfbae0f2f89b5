"""Edge tables: a type and an offline vertex in each row."""

import re

from ..columns.doubt import MATRIX, check_doubts
from ..columns.layout import Layout
from ..columns.roles import INDEX_WORDS, OFFLINE_WORDS, TYPE_WORDS, Role
from ..parsing.names import FEW_NAMES, in_order, oddities
from ..reading import Reading
from ..tables.rows import Table
from . import money
from .graph import ReadGraph


def read_edges(table: Table, reading: Reading, konect: bool = False) -> ReadGraph:
    """KONECT's format says which column is which, so there is nothing to doubt."""
    roles = [
        Role("type", "type_column", TYPE_WORDS, reading["type_column"]),
        Role("offline", "offline_column", OFFLINE_WORDS, reading["offline_column"]),
    ]
    header = False if konect else reading["header"]
    reserved = money.reserved(reading, "graph")
    if reading.gives("cost_column"):
        reserved.append(Role("cost", "cost_column", (), reading["cost_column"], optional=True))
    layout = Layout(table, roles, header, "header", reserved)
    _doubt_type(layout, roles[0])
    _fill_in(layout, roles)
    body = layout.read()
    if not konect:
        check_doubts(layout, body, reading)
    types, offline = map(in_order, body.columns)
    file = table.file
    for field in file.fields:
        field.owners, field.per_edge = offline, True
    for remark in (*oddities(types.values), *oddities(offline.values)):
        file.note(remark)
    some = set(() if reading.has_returns else offline.values[:FEW_NAMES])  # zones are on both
    shared = (name for name in types.values[:FEW_NAMES] if name in some)
    if name := next((name for name in shared if re.search(r"[^\d.,eE+-]", name)), None):
        file.note(
            f"names such as {name!r} stand on both sides, and each is taken as two vertices: a "
            "type and an offline vertex. If the pairs are in no fixed order, put the type first."
        )
    return ReadGraph(file, types.values, offline.values, types.codes, offline.codes)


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
        layout.ask(role, [*rivals, column])
    layout.columns[0] = rivals[0]  # as Gephi writes it


def _fill_in(layout: Layout, roles: list[Role]) -> None:
    """Columns that no header names go by position, if that is clear."""
    rest, missing = layout.unclaimed(), layout.columns.count(None)
    if layout.header and missing and len(rest) > missing:
        first, counts = rest[0], layout.counts_rows(rest[0])
        index = layout.heading(first) in INDEX_WORDS
        if counts and index:
            del rest[0]  # the rows' numbers, as pandas and R write them
        elif counts or (index and layout.is_key(first)):
            layout.ask(roles[layout.columns.index(None)], rest, MATRIX)
    if missing == 1 and len(rest) > 1 and layout.columns not in ([0, None], [None, 1]):
        layout.ask(roles[layout.columns.index(None)], rest)
    layout.columns = [c if c is not None or not rest else rest.pop(0) for c in layout.columns]
