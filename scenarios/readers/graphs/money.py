"""Values on the edges, and budgets: which fields hold them, and when they are used.

A column is not used for its header alone, since a table with a column `bid` is also a plain list
of edges. Once a setting or the `offline` table calls for money, headers find the rest.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from simulator import Array

from ..columns.forms import form_of
from ..columns.roles import ABSENT, Role, is_identifier, words
from ..parsing.amounts import checked_amounts, per_vertex
from ..reading import Reading
from ..tables.files import Field, File
from .graph import ReadGraph

BID_WORDS = ("bid", "cpc value price")
VALUE_WORDS = (*BID_WORDS, "fare revenue payout reward profit rating score weight utility ctr")
BUDGET_WORDS = ("budget",)


def reserved(reading: Reading, use: str) -> list[Role]:
    """The columns that `value_column` and `budget_column` may name in the graph or `offline`."""
    roles = []
    for what, home in (
        ("value", "graph"),
        ("budget", "offline" if reading["offline"] else "graph"),
    ):
        chosen = reading[f"{what}_column"]
        if chosen not in (None, ABSENT) and (use == home or not chosen.isdecimal()):
            roles.append(Role(what, f"{what}_column", (), chosen, optional=True))
    return roles


def is_called_for(reading: Reading) -> bool:
    return reading.gives("value_column", "budget_column", "last_bid", "repeats")


def headed(headers: Sequence[str], tiers: Sequence[str]) -> list[int]:
    """The headers that hold a word of the first tier that any does, such as `Max Bid (USD)`."""
    for tier in map(str.split, tiers):
        exact = [k for k, header in enumerate(headers) if header.casefold() in tier]
        holding = [k for k, header in enumerate(headers) if set(words(header)) & set(tier)]
        if found := exact or [k for k in holding if not is_identifier(headers[k])]:
            return found
    return []


def with_money(graph: ReadGraph, reading: Reading) -> ReadGraph:
    """The graph with the values and budgets that the settings call for."""
    budget = _budget(graph, reading)
    value = _value(graph, reading, budget is not None)
    if budget:
        graph = dataclasses.replace(
            graph, budgets=per_vertex(*budget, reading, graph.offline), capacities=None
        )
    if value and value[0].per_edge:
        graph = _with_values(graph, value[0], reading)
    elif value:
        values = per_vertex(*value, reading, graph.offline)[graph.columns]
        graph = dataclasses.replace(graph, values=values)
    if budget and graph.values is None and reading["value_column"] is None:
        graph.file.note("there is no column of bids, so every match uses 1 of a budget.")
    for file in (graph.file, *(file for file in graph.listing if not file.is_same(graph.file))):
        _remark_on_unused(file, graph, reading)
    return graph


def _budget(graph: ReadGraph, reading: Reading) -> tuple[Field, File] | None:
    for file in graph.listing:
        if field := file.field_for("budget"):
            return field, file
    insisted = reading.gives("budget_column", "last_bid")
    if reading["budget_column"] == ABSENT and not insisted:
        return None
    if not insisted and not (is_called_for(reading) and graph.capacities is None):
        return None
    fields = [field for field in graph.file.fields if field.owners and not field.role]
    field = _pick(graph.file, fields, "budget", reading["budget_column"], BUDGET_WORDS)
    if field is None and insisted:
        graph.file.fail(
            f"last_bid={reading['last_bid']} needs budgets; name their column by "
            "-s budget_column=NAME, in this table or in the `offline` table"
        )
    if field and graph.capacities is not None:
        graph.file.fail(
            "a vertex has a capacity or a budget, never both; to use the budgets, "
            "give -s capacity_column=none"
        )
    return (field, graph.file) if field else None


def _value(graph: ReadGraph, reading: Reading, budgets: bool) -> tuple[Field, File] | None:
    chosen = reading["value_column"]
    if graph.values is not None or chosen == ABSENT:
        return None
    if chosen is None and not budgets and not reading.gives("repeats"):
        return None
    tiers = BID_WORDS if budgets else VALUE_WORDS
    own = [field for field in graph.file.fields if field.per_edge and not field.role]
    if budgets and not _matching(own, chosen, tiers):
        for file in graph.listing:  # one bid for all of an advertiser's edges
            listed = [field for field in file.fields if not field.role]
            if _matching(listed, chosen, tiers) and not (chosen or "").isdecimal():
                field = _pick(file, listed, "value", chosen, tiers)
                return (field, file) if field else None
    if field := _pick(graph.file, own, "value", chosen, tiers):
        return field, graph.file
    if numeric := [field.label for field in own if _could_be_values(field)]:
        graph.file.fail(
            f"no header says {'bid' if budgets else 'value'}; is it column {' or '.join(numeric)}? "
            "Decide by -s value_column=NAME, or -s value_column=none for 1 everywhere"
        )
    return None


def _matching(fields: list[Field], chosen: str | None, tiers: Sequence[str]) -> list[Field]:
    headers = [field.header for field in fields]
    if chosen is None:
        return [fields[k] for k in headed(headers, tiers) if fields[k].sample]
    if chosen.isdecimal():
        return [field for field in fields if field.number == int(chosen)]
    return [fields[k] for k in Role("", "", (), chosen).candidates(headers)]


def _pick(
    file: File, fields: list[Field], role: str, chosen: str | None, tiers: Sequence[str]
) -> Field | None:
    """Give the role to the field that the setting names, or else that its header does."""
    found = _matching(fields, chosen, tiers)
    if chosen is None and len(found) > 1:
        found = [field for field in found if form_of(field.sample) != "text"] or found
    if len(found) > 1:
        choices = " or ".join(field.label for field in found)
        file.fail(f"the {role} could be column {choices}; decide by -s {role}_column=NAME")
    if chosen not in (None, ABSENT) and not found:
        taken = _matching([field for field in file.fields if field.role], chosen, tiers)
        problem = f"that column is the {taken[0].role}" if taken else "there is no such column"
        rest = ", ".join(field.label for field in fields) or "none"
        file.fail(f"{role}_column={chosen}: {problem}; left to choose from: {rest}")
    if not found:
        return None
    found[0].role = role
    return found[0]


def _with_values(graph: ReadGraph, field: Field, reading: Reading) -> ReadGraph:
    values = checked_amounts(field.fetch(), field, graph.file, reading)
    entries = np.arange(len(values)) if graph.entries is None else graph.entries
    values = values[entries]
    missing = np.isnan(values)
    if missing.any():
        edge = int(missing.argmax())
        field.fail(entries[edge], f"the edge {graph.name_of(edge)} has no value")
    graph = dataclasses.replace(graph, values=values)
    rule = reading["repeats"]
    keys = graph.rows.astype(np.int64) * len(graph.offline) + graph.columns
    if np.diff(np.sort(keys)).all():
        return graph
    _, firsts, group = np.unique(keys, return_index=True, return_inverse=True)
    if rule is None:
        differing = values != values[firsts][group]
        if differing.any():
            edge = int(differing.argmax())
            first = firsts[group[edge]]
            field.fail(
                entries[edge],
                f"the edge {graph.name_of(edge)} has the value {values[edge]:.12g} here, and "
                f"{values[first]:.12g} in {field.spot(entries[first])}; "
                "decide by -s repeats=max, -s repeats=mean or -s repeats=sum",
            )
        return graph
    graph.file.leave_out(f"an edge that is repeated has the {rule} of its values.")
    return dataclasses.replace(graph, values=_combined(values, group, rule)[group])


def _combined(values: Array, group: Array, rule: str) -> Array:
    if rule == "max":
        largest = np.zeros(group.max() + 1)
        np.maximum.at(largest, group, values)
        return largest
    sums = np.bincount(group, values)
    return sums / np.bincount(group) if rule == "mean" else sums


def _could_be_values(field: Field) -> bool:
    numeric = form_of(field.sample) in ("whole", "decimal") and not is_identifier(field.header)
    index = field.number == 1 or headed([field.header], [*BUDGET_WORDS, "time date unnamed"])
    return numeric and not index and not set(field.sample) <= {"1", "1.0"}


def _remark_on_unused(file: File, graph: ReadGraph, reading: Reading) -> None:
    """Name the columns that look like money, lest the results be taken to count it."""
    unused = file.unused(reading.files)
    found: dict[str, Field] = {}
    if graph.values is None and reading["value_column"] is None:
        numeric = [field for field in unused if field.per_edge and _could_be_values(field)]
        if fields := _matching(numeric, None, VALUE_WORDS) or numeric:
            found["value"] = fields[0]
    if graph.budgets is None and reading["budget_column"] is None:
        owned = [field for field in unused if field.owners]
        if fields := _matching(owned, None, BUDGET_WORDS):
            found["budget"] = fields[0]
    if found:
        labels = " and ".join(field.label for field in found.values())
        settings = " ".join(f"-s {role}_column={field.spelled}" for role, field in found.items())
        subject = f"columns {labels} are" if len(found) > 1 else f"column {labels} is"
        lacking = " or ".join({"value": "values on edges", "budget": "budgets"}[r] for r in found)
        file.note(f"{subject} not used, so this run has no {lacking}. For those, add {settings}")
