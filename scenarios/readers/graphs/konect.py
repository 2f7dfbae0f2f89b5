"""KONECT's edge tables, whose first line gives their form, and whose second may give counts."""

import re

import numpy as np

from ..parsing.names import in_order, numbered
from ..parsing.numbers import plain_numbers
from ..reading import Reading
from ..tables.delimited import TextTable
from ..tables.files import Column, File
from ..tables.text import Text
from .edges import read_edges
from .graph import ReadGraph

_START = re.compile(
    r"%\s*(sym|asym|bip)\b[ \t]*(\w*).*\n(?:%[ \t]*(\d+)[ \t]+(\d+)[ \t]+(\d+)\s*\n)?"
)


def is_konect(text: Text) -> bool:
    return bool(_START.match(text.head))


def read_konect(file: File, text: Text, reading: Reading) -> ReadGraph:
    """Any white space separates cells. A `sym` graph is mirrored, and a `dynamic` one is as it
    stands after its last event."""
    start = _START.match(text.head)
    assert start
    form, weights, *counts = start.groups()
    file.format = f"KONECT ({form} {weights})".replace(" )", ")")
    # Network Repository has files with this first line and commas.
    spaced = re.search(r"^\d+[ \t]+\d+\s", text.head, re.M)
    table = TextTable(text, file, reading["delimiter"] or ("space" if spaced else None))
    graph = read_edges(table, reading, konect=True)
    if counts[0] is not None:
        _check_counts(graph, form, list(map(int, counts)), reading["format"] is None)
    if form == "sym":
        graph = _mirrored(graph)
    return _after_last_event(graph) if weights == "dynamic" else graph


def _check_counts(graph: ReadGraph, form: str, counts: list[int], strict: bool) -> None:
    edges, *sides = counts
    file, keys, found = graph.file, graph.keys(), [len(graph.types), len(graph.offline)]
    if form != "bip":
        found = [len({*graph.types, *graph.offline})] * 2
    problem = ""
    if edges != len(keys) and edges != len(np.unique(keys)):
        problem = f"line 2 promises {edges:,} edges, and {len(keys):,} follow"
    elif max(found) > max(sides) or min(found) > min(sides):
        problem = f"line 2 promises {sides[0]:,} × {sides[1]:,} vertices, and there are more"
    elif sum(found) < sum(sides):
        file.note(
            f"line 2 counts {sides[0]:,} × {sides[1]:,} vertices. Those with no edge are left out."
        )
    if problem and strict:
        file.fail(f"{problem}; to read the file as it is, give -s format=edges")
    if problem:
        file.note(f"{problem}.")


def _mirrored(graph: ReadGraph) -> ReadGraph:
    names = in_order(numbered(graph.types + graph.offline))
    left, right = names.codes[graph.rows], names.codes[len(graph.types) + graph.columns]
    other = np.flatnonzero(left != right)
    rows, columns = np.append(left, right[other]), np.append(right, left[other])
    entries, origin = np.append(np.arange(len(left)), other), "undirected KONECT, mirrored"
    return ReadGraph(graph.file, names.values, names.values, rows, columns, origin, entries)


def _after_last_event(graph: ReadGraph) -> ReadGraph:
    """The third column is +1 where an edge is added and -1 where it is removed, at the fourth."""
    entries, keys = graph.sources(), graph.keys()
    events = {"change": np.ones(len(entries)), "time": entries}
    for role, field in zip(events, graph.file.fields[2:], strict=False):
        column, field.role = field.fetch(), role
        assert isinstance(column, Column)
        numbers = plain_numbers(column.values, "point")
        if numbers is None or np.isnan(numbers).any():
            graph.file.fail(f"column {field.label} must hold each event's {role}, as a number")
        events[role] = numbers[column.codes][entries]
    latest_first = np.lexsort((entries, events["time"]))[::-1]
    last = latest_first[np.unique(keys[latest_first], return_index=True)[1]]
    alive = np.sort(last[events["change"][last] > 0])
    if removed := len(last) - len(alive):
        graph.file.note(f"left out the edges whose last event removes them: {removed:,}.")
    graph.rows, graph.columns = graph.rows[alive], graph.columns[alive]
    graph.entries = entries[alive]
    return graph
