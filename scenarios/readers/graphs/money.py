"""Values on the edges, and budgets: which fields hold them, and when they are used.

A column is not used for its header alone, since a table with a column `bid` is also a plain list
of edges. Once a setting or the `offline` table calls for money, headers find the rest.
"""

from collections.abc import Sequence

import numpy as np

from simulator import Array

from ..columns.forms import form_of
from ..columns.roles import ABSENT, Role, is_identifier, words
from ..parsing.amounts import checked_amounts, per_vertex
from ..reading import Reading
from ..tables.files import Field, File
from .graph import ReadGraph, without_bad_rows

BID_WORDS = ("bid", "cpc value price")
VALUE_WORDS = (*BID_WORDS, "fare revenue payout reward profit rating score weight utility ctr")
BUDGET_WORDS = ("budget",)
COST_WORDS = "rank ranking choice preference cost distance dist km mile eta wait delay minute"


def reserved(reading: Reading, use: str) -> list[Role]:
    """The columns that `value_column` and `budget_column` may name in the graph or `offline`."""
    homes = {"value": "graph", "budget": "offline" if reading["offline"] else "graph"}
    roles = [Role(w, f"{w}_column", (), reading[f"{w}_column"], optional=True) for w in homes]
    named = [role for role in roles if reading.gives(role.setting)]
    return [role for role in named if use == homes[role.what] or not str(role.chosen).isdecimal()]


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
    if reading.gives("cost_column") or (reading.has_durations and reading["cost_column"] is None):
        own = [field for field in graph.file.fields if field.per_edge and not field.role]
        if cost := _pick(graph.file, own, "cost", reading["cost_column"], ["cost"]):
            graph.costs = checked_amounts(cost, reading, lambda _: "the cost is missing")
    budget = _budget(graph, reading)
    value = _value(graph, reading, budget is not None)
    if budget:
        graph.budgets, graph.capacities = per_vertex(budget, reading, graph.offline), None
    if value and value.per_edge:

        def missing(entry: int) -> str:
            return (
                f"the edge {graph.name_of(int((graph.sources() == entry).argmax()))} has no value"
            )

        graph.values = checked_amounts(value, reading, missing)[graph.sources()]
    elif value:
        graph.values = per_vertex(value, reading, graph.offline)[graph.columns]
    if budget and graph.values is None and reading["value_column"] is None:
        graph.file.note("there is no column of bids, so every match uses 1 of a budget.")
    good = without_bad_rows(graph) if graph.file.skips else graph
    if value and value.per_edge:
        _settle_repeats(good, value, reading["repeats"])
    return good


def _budget(graph: ReadGraph, reading: Reading) -> Field | None:
    for file in graph.listing:
        if field := file.field_for("budget"):
            return field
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
            "give -s capacity_column=none",
            capacity_column=ABSENT,
        )
    return field


def _value(graph: ReadGraph, reading: Reading, budgets: bool) -> Field | None:
    chosen = reading["value_column"]
    if graph.values is not None or chosen == ABSENT:
        return None
    if chosen is None and not budgets and not reading.gives("repeats"):
        return None
    tiers = BID_WORDS if budgets else VALUE_WORDS
    own = [field for field in graph.file.fields if field.per_edge and not field.role]
    if budgets and not matching(own, chosen, tiers):
        for file in graph.listing:  # one bid for all of an advertiser's edges
            listed = [field for field in file.fields if not field.role]
            if matching(listed, chosen, tiers) and not (chosen or "").isdecimal():
                return _pick(file, listed, "value", chosen, tiers)
    if field := _pick(graph.file, own, "value", chosen, tiers):
        return field
    if numeric := [field for field in own if could_be_values(field)]:
        labels = " or ".join(field.label for field in numeric)
        graph.file.fail(
            f"no header says {'bid' if budgets else 'value'}; is it column {labels}? "
            "Decide by -s value_column=NAME, or -s value_column=none for 1 everywhere. "
            "A larger value counts as better",
            value_column=next((f.name for f in numeric if not is_cost(f)), ABSENT),
        )
    return None


def matching(fields: list[Field], chosen: str | None, tiers: Sequence[str]) -> list[Field]:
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
    found = matching(fields, chosen, tiers)
    if chosen is None and len(found) > 1:
        found = [field for field in found if form_of(field.sample) != "text"] or found
    if len(found) > 1:
        choices = " or ".join(field.label for field in found)
        problem = f"the {role} could be column {choices}; decide by -s {role}_column=NAME"
        file.fail(problem, **{f"{role}_column": found[0].name})
    if chosen not in (None, ABSENT) and not found:
        taken = matching([field for field in file.fields if field.role], chosen, tiers)
        problem = f"that column is the {taken[0].role}" if taken else "there is no such column"
        rest = ", ".join(field.label for field in fields) or "none"
        file.fail(f"{role}_column={chosen}: {problem}; left to choose from: {rest}")
    if not found:
        return None
    found[0].role = role
    return found[0]


def _settle_repeats(graph: ReadGraph, field: Field, rule: str | None) -> None:
    """Give all the rows of one edge the same value, by the setting `repeats`."""
    assert graph.values is not None
    values, entries, keys = graph.values, graph.sources(), graph.keys()
    if np.diff(np.sort(keys)).all():
        return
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
                repeats="mean",
            )
        return
    graph.file.details["repeats_by"] = rule
    graph.values = _combined(values, group, rule)[group]


def _combined(values: Array, group: Array, rule: str) -> Array:
    if rule == "max":
        largest = np.zeros(group.max() + 1)
        np.maximum.at(largest, group, values)
        return largest
    sums = np.bincount(group, values)
    return sums / np.bincount(group) if rule == "mean" else sums


def is_cost(field: Field) -> bool:
    """Whether the header suggests that less is better."""
    return bool(headed([field.header], [COST_WORDS])) and not headed([field.header], BID_WORDS)


def could_be_values(field: Field) -> bool:
    numeric = form_of(field.sample) in ("whole", "decimal") and not is_identifier(field.header)
    index = field.number == 1 or headed([field.header], [*BUDGET_WORDS, "time date unnamed"])
    return numeric and not index and not set(field.sample) <= {"1", "1.0"}
