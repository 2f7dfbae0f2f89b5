"""The text of `matchsim inspect`."""

from typing import Any

from .findings import Scenario
from .terminal import grid, wrapped
from .wording import counted, number, printable, scenario_line

EARNS = {
    "weights": "A match earns its vertex's weight.",
    "values": "A match earns its edge's value times its vertex's weight.",
    "budgets": "A match earns its bid times its vertex's weight, and the bid comes out of the "
    "vertex's budget. A bid above what is left is {last_bid}.",
}
MOST_COLUMNS = 12


def inspection(scenario: Scenario, found: dict[str, Any]) -> str:
    """`found` is the scenario's summary, as `--format json` prints it."""
    earns = EARNS[found["objective"]].format(**found)
    parts = [_paragraphs(scenario_line(scenario, origin=False), earns), *map(_file, found["files"])]
    parts += [_edges(found), _spread(found), _paragraphs(_balance(found))]
    return "\n\n".join(filter(None, [*parts, _paragraphs(*found["notes"])]))


def _paragraphs(*texts: str) -> str:
    return "\n".join(wrapped(*map(printable, texts)))


def _grid(headings: list[str], rows: list[list[str]]) -> str:
    return grid(headings, [[printable(cell)[:32] for cell in row] for row in rows]) if rows else ""


def _file(file: dict[str, Any]) -> str:
    size = "" if file["rows"] is None else f"; {counted(file['rows'], 'row')}"
    columns = file["columns"]
    rows = [
        [
            str(column["number"] or "-"),
            column["header"] or "-",
            column["role"] or "not used",
            ", ".join(column.get("examples", ())),
        ]
        for k, column in enumerate(columns)
        if k < MOST_COLUMNS or column["role"] != columns[k - 1]["role"] or not column["role"]
    ]
    lines = []
    rows = rows[: 5 * MOST_COLUMNS]
    if len(rows) < len(columns):
        lines.append(f"There are {len(columns):,} columns in all.")
    if "span" in file:
        lines.append("Its times span {} to {}.".format(*file["span"]))
    if len(periods := file.get("periods", ())) > 1:
        lines.append(f"Rows in each period: {', '.join(map(str, periods))}")
    lines += [f"Left out of {note}" for note in file["left_out"]]
    parts = (
        _paragraphs(f"{file['name']} ({file['use']}): {file['format']}{size}"),
        _grid(["column", "header", "role", "first values"], rows),
        _paragraphs(*lines),
    )
    return "\n".join(filter(None, parts))


def _edges(found: dict[str, Any]) -> str:
    rows = [[e["type"], e["offline"], number(e["value"])] for e in found["first_edges"]]
    amount = "bid" if found["objective"] == "budgets" else "value"
    table = _grid(["type", "offline vertex", amount], rows)
    return f"The first edges:\n{table}" if rows else ""


def _spread(found: dict[str, Any]) -> str:
    rows = [[name, *map(number, spread.values())] for name, spread in found["spread"].items()]
    return _grid(["spread of", "min", "median", "mean", "max"], rows)


def _balance(found: dict[str, Any]) -> str:
    supply, demand = number(found["supply"]), number(found["demand"])
    if found["objective"] == "budgets":
        text = f"Supply is {supply} in budgets. Demand is {demand}, at each arrival's highest bid"
    else:
        text = f"Supply is {supply} in capacity. Demand, in arrivals with an edge, is {demand}"
    if found["supply"]:
        text += f", or {found['demand'] / found['supply']:.3g} times the supply"
    lonely = {
        "types": found["types_without_edges"],
        "offline vertices": found["offline_without_edges"],
        "arrivals": round(found["arrivals"] - found["arrivals_with_edges"], 2),
    }
    if counts := [f"{what} {number(count)}" for what, count in lonely.items() if count > 0]:
        text += f". With no edge: {', '.join(counts)}"
    return f"{text}."
