"""The text of `matchsim inspect`."""

from typing import Any

from ..model.calendar import DAY, date_of
from .findings import Scenario
from .terminal import grid, wrapped
from .wording import counted, number, printable, scenario_line, time_of_day

EARNS = {
    "weights": "A match earns its vertex's weight.",
    "values": "A match earns its edge's value times its vertex's weight.",
    "budgets": "A match earns its bid times its vertex's weight, and the bid comes out of the "
    "vertex's budget. A bid above what is left is {last_bid}.",
}
MOST_COLUMNS, MOST_POOLS, MOST_SHIFTS = 12, 15, 14


def inspection(scenario: Scenario, found: dict[str, Any]) -> str:
    """`found` is the scenario's summary, as `--format json` prints it."""
    earns = EARNS[found["objective"]].format(**found)
    if found["returns"]:
        earns = (
            "A match earns the arrival's value, or else the edge's, less the edge's cost, times "
            "its pool's weight. The unit is then busy for the arrival's duration."
        )
    parts = [_paragraphs(scenario_line(scenario, origin=False), earns), *map(_file, found["files"])]
    parts += [_edges(found), _spread(found)]
    parts.append(_pools(found["returns"]) if found["returns"] else _paragraphs(_balance(found)))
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
    if found["returns"]:
        amount = "cost"
        rows = [[e["type"], e["offline"], number(e["cost"])] for e in found["first_edges"]]
    table = _grid(["type", "offline vertex", amount], rows)
    return f"The first edges:\n{table}" if rows else ""


def _spread(found: dict[str, Any]) -> str:
    spreads, value = dict(found["spread"]), found["spread"].get("value")
    if found["returns"] and value and value["min"] == value["max"] == 1:
        del spreads["value"]  # the edges have none, and the trips' own values may be in use
    rows = [[name, *map(number, spread.values())] for name, spread in spreads.items()]
    return _grid(["spread of", "min", "median", "mean", "max"], rows)


def _pools(returns: dict[str, Any]) -> str:
    pools, horizon = sorted(returns["pools"], key=lambda pool: -pool["units"]), returns["horizon"]
    units = counted(sum(pool["units"] for pool in pools), "unit")
    unit = " seconds" * (horizon == DAY)
    text = f"There are {units} in {counted(len(pools), 'pool')}, "
    text += f"over a horizon of {number(horizon)}{unit}."
    if spread := returns["durations"]:
        low, median, _, high = map(number, spread.values())
        text += f" Durations run from {low} to {high}{unit}, with a median of {median}."
    if returns["roster"]:
        text += f" The roster is {returns['roster']}, so `matchsim backtest` plays it."
    elif returns["past_days"]:
        text += f" Trials are drawn from {counted(returns['past_days'], 'past day')}."

    def shift(start: float, end: float | None) -> str:
        if returns["roster"]:
            day = date_of(start // DAY).strftime("%a" if returns["roster"] == "weekly" else "%F")
            times = (time_of_day(time % DAY / DAY, DAY) for time in (start, end or 0))
            return f"{day} {' to '.join(times)}"
        if not start and end is None:
            return "always"
        return " to ".join(time_of_day(t / horizon, horizon) for t in (start, end or horizon))

    rows = []
    for pool in pools[:MOST_POOLS]:
        shifts = pool["shifts"]
        if returns["roster"] == "weekly":  # from Monday on
            shifts = sorted(shifts, key=lambda own: date_of(own[0] // DAY).weekday())
        first, *others = [shift(start, end) for start, end in shifts] or ["off"]
        if len(others) > MOST_SHIFTS:
            others[MOST_SHIFTS - 1 :] = [f"and {len(others) - MOST_SHIFTS + 1:,} more"]
        rows.append([pool["name"], str(pool["units"]), str(pool["types"]), first])
        rows += [["", "", "", other] for other in others]
    more = f"\nand {len(pools) - MOST_POOLS:,} more" * (len(pools) > MOST_POOLS)
    table = _grid(["pool", "units at first", "types in reach", "shift"], rows)
    return f"{_paragraphs(text)}\n{table}{more}"


def _balance(found: dict[str, Any]) -> str:
    supply, demand = number(found["supply"]), number(found["demand"])
    if found["objective"] == "budgets":
        text = f"Supply is {supply} in budgets. Demand is {demand}, at the highest bid of each of "
        text += f"all {number(found['arrivals'])} arrivals"
    else:
        text = f"Supply is {supply} in capacity. Demand, in arrivals with an edge, is {demand}"
    if days := found["log_days"]:  # room and budgets are renewed each day
        text += f". On the mean of the log's {days:,} days, demand is "
        text += number(found["demand"] / days)
    if found["supply"]:
        text += f", or {found['demand'] / (days or 1) / found['supply']:.3g} times the supply"
    lonely = {
        "types": found["types_without_edges"],
        "offline vertices": found["offline_without_edges"],
        "arrivals": round(found["arrivals"] - found["arrivals_with_edges"], 2),
    }
    if counts := [f"{what} {number(count)}" for what, count in lonely.items() if count > 0]:
        text += f". With no edge: {', '.join(counts)}"
    return f"{text}."
