"""The table of offline vertices: name, weight and capacity."""

import dataclasses
import re
from pathlib import Path

import numpy as np

from simulator import Array, check_limit

from .edges import OFFLINE_WORDS, Edges
from .layout import Layout
from .numbers import Decimal, evident_style, is_ambiguous, is_number, parse_number
from .reading import Reading
from .roles import Role
from .table import Body, Column, Table

WEIGHT_WORDS = ("weight", "bid value price cpm cpc revenue payout reward")
CAPACITY_WORDS = ("capacity capacitie cap", "quota slot seat limit impression maximpression")


def with_offline_table(
    edges: Edges, path: Path, reading: Reading, header: bool | None, chosen: tuple[str | None, ...]
) -> Edges:
    """The graph with that table's vertices, in its order. `chosen` names its three columns."""
    wanted = set(edges.offline)
    table = reading.table(reading.text(path), wanted)
    roles = [
        Role(
            "name", "name_column", (" ".join(("name id", *OFFLINE_WORDS)),), chosen[0], known=wanted
        ),
        Role("weight", "weight_column", WEIGHT_WORDS, chosen[1], optional=True),
        Role("capacity", "capacity_column", CAPACITY_WORDS, chosen[2], optional=True),
    ]
    layout = Layout(table, roles, header, "offline_header")
    _fill_in(layout, roles)
    body = layout.read()
    reading.origins.append(f"{path.name}: {layout.described()}")
    names, *numeric = body.columns
    if len(names.values) < len(names.codes):
        again = np.setdiff1d(
            np.arange(len(names.codes)), np.unique(names.codes, return_index=True)[1]
        )[0]
        table.fail(body.starts[again], f"{names.values[names.codes[again]]!r} is listed twice")
    index = {names.values[code]: u for u, code in enumerate(names.codes.tolist())}
    if missing := [name for name in edges.offline if name not in index]:
        more = f" and {len(missing) - 1:,} more" if len(missing) > 1 else ""
        table.fail(
            None, f"unknown offline vertex {missing[0]!r}{more}: in the graph, but not listed here"
        )
    if unused := [name for name in index if name not in wanted]:
        reading.notes.append(
            f"{path.name}: no edge reaches {len(unused):,} of its vertices, such as {unused[0]!r}."
        )
    style = reading.decimal or evident_style(cell for column in numeric for cell in column.values)
    place = np.array([index[name] for name in edges.offline], np.int32)
    sizes = []
    for role, column, before in zip(
        roles[1:], layout.columns[1:], (edges.weights, edges.capacities), strict=True
    ):
        values = np.ones(len(index))
        if column is not None:
            values = _numbers(table, body, numeric.pop(0), role.what, style)
        elif before is not None:
            values[place] = before
        sizes.append(values)
    return dataclasses.replace(
        edges,
        offline=list(index),
        columns=place[edges.columns],
        weights=sizes[0],
        capacities=sizes[1],
    )


def _fill_in(layout: Layout, roles: list[Role]) -> None:
    """Without a header, columns go by position. With one, numbers are never guessed at."""
    for index, role in enumerate(roles):
        rest = layout.unclaimed()
        if layout.columns[index] is not None or role.chosen is not None or not rest:
            continue
        if index == 0:
            layout.columns[0] = _name_column(layout, role, rest)
        elif not layout.header:
            layout.columns[index] = next((c for c in rest if c > (layout.columns[0] or 0)), None)
        elif numeric := [c for c in rest if _holds_amounts(layout, c)]:
            layout.table.fail(
                layout.header.start,
                f"no header says {role.what}; "
                f"is it column {' or '.join(map(layout.label, numeric))}? "
                f"Decide by -s {role.setting}=NAME, or -s {role.setting}=none for 1 everywhere",
            )


def _name_column(layout: Layout, role: Role, columns: list[int]) -> int:
    """The one with the graph's names. If those are numbers, row numbers can hold them by chance."""
    best = layout.holding(role.known, columns)
    keys = [c for c in columns if layout.is_key(c) and layout.hits(role.known, c)]
    if layout.header and best in keys and len(keys) > 1:
        layout.ask(role, keys)
    return best


def _holds_amounts(layout: Layout, column: int) -> bool:
    cells = layout.cells(column)
    return 2 * sum(map(is_number, cells)) > len(cells) and not (
        column == 0 and (layout.is_unnamed(0) or layout.counts_rows(0))
    )


def _numbers(table: Table, body: Body, column: Column, what: str, style: Decimal | None) -> Array:
    numbers = []
    usual: Decimal = "comma" if table.delimiter == ";" else "point"
    # With nothing else to go by, 1.250 is trusted to have decimals only as a weight: in a file of
    # commas, or if all weights have three.
    trusted = what == "weight" and (
        table.delimiter == "," or all(re.search(r"[.,]\d{3}\D*$", cell) for cell in column.values)
    )
    for code, cell in enumerate(column.values):
        number = parse_number(cell, style or usual)
        problem = None
        if not style and is_ambiguous(cell) and (not trusted or (number or 0) >= 1000):
            problem = (
                f"cannot tell whether {cell!r} has decimals or thousands; "
                "decide by -s decimal=point or -s decimal=comma"
            )
        elif number is None:
            problem = f"the {what} {cell!r} is not a number" + (
                f" with a decimal {style}" if style else ""
            )
        elif what == "weight" and not 0 <= number <= 1e100:
            problem = f"the weight {cell} is {'negative' if number < 0 else 'above 1e100'}"
        elif what == "capacity" and not (number >= 1 and number == np.floor(number)):
            problem = f"the capacity {cell} is not a whole number of 1 or more"
        if problem:
            table.fail(body.starts[(column.codes == code).argmax()], problem)
        numbers.append(number)
    values = np.array(numbers)[column.codes]
    if what == "capacity":
        check_limit(
            what, values.max(), f"{table.path}, line {table.line(body.starts[values.argmax()])}"
        )
    return values
