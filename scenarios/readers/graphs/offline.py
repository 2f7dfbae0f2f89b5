"""The table of offline vertices: name, weight, and capacity or budget."""

import re
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from simulator import Array

from ..columns.forms import form_of
from ..columns.layout import Layout
from ..columns.roles import ABSENT, OFFLINE_WORDS, Role
from ..fleets import columns
from ..fleets.shifts import read_shifts
from ..parsing.amounts import per_vertex
from ..parsing.names import MISSING, by_first_appearance, respelled, spelling_advice
from ..parsing.numbers import is_number
from ..reading import Reading
from . import money
from .graph import ReadGraph

NAME_WORDS = (" ".join(("name id", *OFFLINE_WORDS)),)
WEIGHT_WORDS = ("weight", "bid value price cpm cpc revenue payout reward")
CAPACITY_WORDS = ("capacity capacitie cap", "quota slot seat limit impression maximpression")
LIMIT_WORDS = "max maximum capacity limit quota place seat slot stock size"
NAME, WEIGHT, CAPACITY = range(3)


def with_offline_table(graph: ReadGraph, path: Path, reading: Reading) -> ReadGraph:
    """The graph with that table's vertices, in its order. Repeats that agree are one row."""
    wanted = set(graph.offline)
    file, content = reading.open(path, "offline")
    table = reading.table(file, content, wanted)
    shared = file.is_same(graph.file)
    # In the graph's own table, a column of bids cannot be both the values and the weights.
    weight_words = WEIGHT_WORDS[:1] if shared and money.is_called_for(reading) else WEIGHT_WORDS
    name_words, capacity_words = NAME_WORDS, CAPACITY_WORDS
    if reading.has_returns:  # `to` may then end a shift
        name_words = (NAME_WORDS[0].replace(" to ", " pool "),)
        capacity_words = (CAPACITY_WORDS[0], "unit car vehicle fleet stock")
    roles = [
        Role("name", "name_column", name_words, reading["name_column"], known=wanted),
        _amount("weight", weight_words, reading["weight_column"]),
        _amount("capacity", capacity_words, reading["capacity_column"]),
    ]
    reserved = money.reserved(reading, "graph" if shared else "offline")
    # This helps to find the header. An advertiser may be called Budget, too.
    reserved.append(Role("budget", "budget_column", money.BUDGET_WORDS, known=wanted))
    reserved += columns.named(reading, columns.SHIFT)
    layout = Layout(table, roles, reading["offline_header"], "offline_header", reserved)
    listed = layout.cells(layout.holding(wanted, list(range(layout.width))))
    shift_columns = columns.of_roster(layout, reading, len(set(listed)) < len(listed))
    layout.reserved += shift_columns.values()
    if shared:
        _leave_to_graph(layout, graph)
    if layout.columns[NAME] is None and (rest := layout.unclaimed()):
        layout.columns[NAME] = _name_column(layout, roles[NAME], rest)
    if (budget := _budget_column(layout, reading)) is not None:
        if roles[WEIGHT].chosen is None and layout.heading(layout.columns[WEIGHT]) != "weight":
            layout.columns[WEIGHT] = None  # beside a budget, a bid or a price is what a match uses
        roles.append(_amount("budget", (), None))
        layout.columns.append(budget)
    else:
        lacks_shifts = reading.has_returns and "from" not in shift_columns
        _fill_in(layout, roles, not (shared and money.is_called_for(reading)), lacks_shifts)
    names = layout.read().columns[0]
    for field in file.fields:
        field.owners = names
    offline = by_first_appearance(names).values
    # A roster need not list those who do not work. If it has strangers too, names are misspelled.
    may_omit = bool(shift_columns) and wanted.issuperset(offline)
    absent = [name for name in graph.offline if name not in names.values] if may_omit else []
    place = _places(graph, offline + absent, layout)
    sizes: dict[str, Any] = {}
    for role, name in (("weight", "weights"), ("capacity", "capacities")):
        if amounts := file.field_for(role):
            sizes[name] = np.append(per_vertex(amounts, reading, offline), np.ones(len(absent)))
        elif getattr(graph, name) is not None:
            sizes[name] = np.ones(len(offline) + len(absent))
            sizes[name][place] = getattr(graph, name)
    for role, column in shift_columns.items():
        file.fields[column].role = role
    if absent:
        offline = offline + absent
        some = f"{absent[0]!r}" + f" and {len(absent) - 1:,} more" * (len(absent) > 1)
        file.note(
            f"it has no row for {some} of the graph, who never work{'s' * (len(absent) < 2)}."
        )
    if shifts := read_shifts(file, names):
        skipped = shifts.bad_pools(offline)
        sizes |= {"shifts": shifts, "weights": np.where(skipped, np.nan, sizes.get("weights", 1.0))}
    return replace(graph, offline=offline, columns=place[graph.columns], listing=(file,), **sizes)


def _amount(what: str, words: tuple[str, ...], chosen: str | None) -> Role:
    return Role(what, f"{what}_column", words, chosen, optional=True, is_amount=True)


def _leave_to_graph(layout: Layout, graph: ReadGraph) -> None:
    """Where one table is both, its columns keep the roles that they have in the graph."""
    for column, field in enumerate(graph.file.fields):
        if field.role == "offline" and layout.columns[NAME] is None:
            layout.columns[NAME] = column
        elif field.role == "type":
            layout.reserved.append(column)
    for index in (WEIGHT, CAPACITY):
        if layout.columns[index] in layout.reserved and layout.roles[index].chosen is None:
            layout.columns[index] = None


def _places(graph: ReadGraph, offline: list[str], layout: Layout) -> Array:
    """Where the table lists each of the graph's vertices."""
    index, wanted = {name: u for u, name in enumerate(offline)}, set(graph.offline)
    unused = [name for name in offline if name not in wanted]
    if missing := [name for name in graph.offline if name not in index]:
        more = f" and {len(missing) - 1:,} more" if len(missing) > 1 else ""
        problem = f"unknown offline vertex {missing[0]!r}{more}: in the graph, but not listed here"
        if pair := respelled(unused, missing):
            problem += f"; {spelling_advice(*pair)}"
        elif unused:
            problem += f", while {unused[0]!r} is listed here and not in the graph"
        layout.table.fail(None, problem)
    if unused:
        some = f"{len(unused):,} of its vertices, such as {unused[0]!r}"
        layout.table.file.note(f"no edge reaches {some}.")
    return np.array([index[name] for name in graph.offline], np.int32)


def _budget_column(layout: Layout, reading: Reading) -> int | None:
    """The column of budgets, if they are to be used.

    A header is enough where the table does not otherwise settle both weights and capacities.
    """
    chosen, headers = reading["budget_column"], layout.header.cells if layout.header else []
    if chosen == ABSENT:
        return None
    if chosen is None:
        free = layout.unclaimed()
        found = [free[k] for k in money.headed([layout.title(c) for c in free], money.BUDGET_WORDS)]
        found = [column for column in found if _holds_amounts(layout, column)]
    else:
        found = [c for c in Role("", "", (), chosen).named(headers) if 0 <= c < layout.width]
    if not found:
        return None
    insisted = reading.gives("budget_column", "last_bid")
    unsettled = any(
        layout.columns[k] is None and layout.roles[k].chosen is None for k in (WEIGHT, CAPACITY)
    )
    capacity = layout.columns[CAPACITY]
    if capacity is not None and (insisted or unsettled):
        layout.table.fail(
            None,
            f"a vertex has a capacity or a budget, and here are both: {layout.label(capacity)} and "
            f"{layout.label(found[0])}; leave one out by -s capacity_column=none or "
            "-s budget_column=none",
            capacity_column=ABSENT,
        )
    if capacity is not None or not (unsettled or money.is_called_for(reading)):
        return None
    if len(found) > 1:
        layout.ask(_amount("budget", (), None), found)
    if found[0] in layout.columns:
        layout.table.fail(None, f"budget_column={chosen}: that column has another role")
    return found[0]


def _fill_in(layout: Layout, roles: list[Role], ask: bool, lacks_shifts: bool) -> None:
    """Without a header, columns go by position. With one, numbers are never guessed at."""
    for index in (WEIGHT, CAPACITY):
        role, rest = roles[index], layout.unclaimed()
        if layout.columns[index] is not None or role.chosen is not None:
            continue
        if not layout.header:
            layout.columns[index] = next((c for c in rest if c > (layout.columns[NAME] or 0)), None)
            continue
        budgets = [c for c in rest if money.headed([layout.title(c)], money.BUDGET_WORDS)]
        numeric = [c for c in rest if _holds_amounts(layout, c) and c not in budgets]
        if numeric and ask:
            whole = [c for c in numeric if all(map(str.isdecimal, layout.cells(c)))]
            is_open = layout.columns[CAPACITY] is None and roles[CAPACITY].chosen is None
            limits = money.headed(list(map(layout.title, whole)), [LIMIT_WORDS]) if is_open else []
            # In a roster, numbers are as likely to be times or places, so no guess is offered.
            answer = {} if lacks_shifts else {role.setting: layout.name(numeric[0])}
            third = "-s budget_column=NAME for money"
            third = "from_column and until_column for shifts" if lacks_shifts else third
            if form_of(layout.cells(numeric[0])) == "time":
                problem = f"column {layout.label(numeric[0])} holds times. For shifts, give "
                problem += (
                    "from_column and until_column, or shift_day_column for their dates. If it "
                )
                problem += f"has nothing to do with those, add -s {role.setting}=none"
                layout.table.fail(layout.header.start, problem)
            layout.table.fail(
                layout.header.start,
                f"no header says what column {' or '.join(map(layout.label, numeric))} holds. Give "
                "-s weight_column=NAME for what a match earns, -s capacity_column=NAME for the "
                f"most matches, or {third}; or -s {role.setting}=none",
                **{"capacity_column": layout.name(whole[limits[0]])} if limits else answer,
            )


def _name_column(layout: Layout, role: Role, rest: list[int]) -> int:
    """The one with the graph's names. If those are numbers, row numbers can hold them by chance."""
    best = layout.holding(role.known, rest)
    keys = [c for c in rest if layout.is_key(c) and layout.hits(role.known, c)]
    if layout.header and best in keys and len(keys) > 1:
        layout.ask(role, keys)
    return best


def _holds_amounts(layout: Layout, column: int) -> bool:
    cells = [cell for cell in layout.cells(column) if not re.fullmatch(MISSING, cell)]
    amounts = [cell for cell in cells if is_number(cell) or cell in layout.table.holes]
    is_index = column == 0 and (layout.is_unnamed(0) or layout.counts_rows(0))
    return 2 * len(amounts) > len(cells) and not is_index
