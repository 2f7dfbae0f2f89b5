"""Notes on the columns that were not used, and could change the problem."""

from collections.abc import Iterator

import numpy as np

from ..graphs import money
from ..graphs.graph import ReadGraph
from ..reading import Reading
from ..tables.files import RECIPES, Column, Field, File
from .forms import form_of
from .roles import is_identifier

COUNT_WORDS = "count n impression search searche querie request volume frequency quantity qty"
VERDICTS = {"true", "false", "yes", "no", "y", "n", "0", "1"}
FEW_VALUES, MOST_NAMED = 6, 4
LARGER = "A larger value counts as better"


def remark_on_unused(graph: ReadGraph, reading: Reading) -> None:
    """Name such columns with a few of their values, lest the results be taken to count them."""
    for file in reading.files:
        fields = file.unused(reading.files)
        offered = dict(_offers(file, fields, graph, reading))
        if offered:
            settings = " ".join(field.setting(role) for role, field in offered.items())
            uses = {"value": "values on edges", "budget": "budgets", "count": "counts of arrivals"}
            file.caveat(
                f"{_named(list(offered.values()))} not used, so this run has no "
                f"{' or '.join(uses[role] for role in offered)}. For those, add {settings}"
                + f" ({LARGER.lower()})"
                * ("value" in offered)
            )
        others = sorted(
            (f for f in fields if f not in offered.values() and _weight(f)), key=_weight
        )
        if remarked := [*offered.values(), *others[::-1][:MOST_NAMED]]:
            file.details["remarked"] = [field.label for field in remarked]
        if others:
            costs = f" {LARGER}, so a cost or a rank must be turned into one."
            file.note(
                f"{_named(others[::-1][:MOST_NAMED])} not used, and every row counts alike."
                + costs * any(money.is_cost(field) and field.per_edge for field in others)
                + f" To filter or convert a table, see {RECIPES}."
            )
        spans = [f for f in fields if money.headed([f.header], ["duration end dropoff"])]
        if spans and file.use == "log" and not reading.has_returns:
            role = "duration" if money.headed([spans[0].header], ["duration"]) else "end"
            file.caveat(
                "a matched vertex is gone for good in this run. For units that come back, add "
                + spans[0].setting(role)
            )
        if (value := file.field_for("value")) and value.unit == "row" and money.is_cost(value):
            file.note(f"{LARGER}, in column {value.label} too. If less is better, see {RECIPES}.")


def _offers(
    file: File, fields: list[Field], graph: ReadGraph, reading: Reading
) -> Iterator[tuple[str, Field]]:
    """The roles that no column has, each with the column that is most likely meant for it."""
    numeric = [field for field in fields if money.could_be_values(field)]
    found: dict[str, list[Field]] = {}
    has_own = any(other.field_for("own value") for other in reading.files)
    if graph.values is None and reading["value_column"] is None and not has_own:
        gains = [field for field in numeric if field.per_edge and not money.is_cost(field)]
        found["value"] = money.matching(gains, None, money.VALUE_WORDS) or gains
    if graph.budgets is None and reading["budget_column"] is None:
        found["budget"] = money.matching([f for f in fields if f.owners], None, money.BUDGET_WORDS)
        if graph.values is not None and graph.capacities is None and not reading.has_returns:
            found["budget"] = found["budget"] or [f for f in numeric if _is_per_vertex(f)]
    if file.use in ("log", "replay") and reading["count_column"] is None:
        whole = [field for field in numeric if form_of(field.sample) == "whole"]
        alone = whole if len(file.fields) == 2 else []
        exact = [f for f in whole if f.header.casefold().removesuffix("s") in COUNT_WORDS.split()]
        found["count"] = exact or alone
    return ((role, own[0]) for role, own in found.items() if own)


def _is_per_vertex(field: Field) -> bool:
    """Whether each offline vertex repeats one entry on all its edges, as it would its budget."""
    if not (field.per_edge and field.owners) or money.is_cost(field):
        return False
    owners, entries = field.owners.codes, field.fetch()
    entries = entries.codes if isinstance(entries, Column) else entries
    last = np.empty(len(field.owners.values), entries.dtype)
    last[owners] = entries
    return len(owners) > len(last) and np.array_equal(last[owners], entries)


def _weight(field: Field) -> int:
    """How likely a column is to matter: 3 for yes and no, 2 for a few words, 1 for amounts."""
    values, form = {cell.casefold() for cell in field.sample}, form_of(field.sample)
    if (
        is_identifier(field.header)
        or "matrix" in field.file.format
        or (field.number == 1 and not field.header)
    ):
        return 0
    if values <= VERDICTS and values != {"1"}:
        return 3
    if form == "text":
        return 2 * (1 < len(values) <= FEW_VALUES)
    return int(len(values) > 1 and not field.header.casefold().startswith("unnamed"))


def _named(fields: list[Field]) -> str:
    values = (dict.fromkeys(" ".join(cell[:20].split()) for cell in f.sample) for f in fields)
    shown = [f"{f.label} ({', '.join(list(v)[:3])})" for f, v in zip(fields, values, strict=True)]
    return f"columns {' and '.join(shown)} are" if shown[1:] else f"column {shown[0]} is"
