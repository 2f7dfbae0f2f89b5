"""How a number or a name is written, wherever it shows."""

import math
import re
import unicodedata
from typing import Any

from ..model.sockets import built_in_model
from ..optimum.benchmark import NAMES
from ..protocol.guarantee import rounded_down
from .findings import Findings, Interval, Scenario, WorstVertex, varied

NONE = "-"
KINDS = {True: "integral", False: "fractional"}
AGAINST_A_BOUND = "against a bound"


def printable(text: str) -> str:
    """A user's name with its control characters spelled out, so that it cannot steer a display."""
    if text.isprintable():
        return text
    return "".join(
        c if c.isprintable() or unicodedata.category(c) == "Zs" else ascii(c)[1:-1] for c in text
    )


def is_replay(results: Findings) -> bool:
    """Whether every trial has the same arrivals, those of one real day."""
    return results.scenario.model == "replayed"


def is_backtest(results: Findings) -> bool:
    return results.scenario.model == "backtest"


def trial(results: Findings) -> str:
    """What a trial is called."""
    return "day" if is_backtest(results) else "trial"


def is_bound(results: Findings) -> bool:
    """Whether ratios are against the LP bound, and not against the exact optimum."""
    return results.optimum.kind == "lp-bound"


def has_budgets(results: Findings) -> bool:
    return results.scenario.objective == "budgets"


def model(scenario: Scenario) -> Any:
    """The object of the model that results were run in, which says how they are shown."""
    return built_in_model(scenario.horizon is not None)


def has(results: Findings, figure: str) -> bool:
    """Whether the results' model shows this figure, such as "served"."""
    return figure in model(results.scenario).figures


def share(part: float | None) -> str:
    return NONE if part is None else f"{part:.1%}"


def served(part: float | None, ends: Interval | None) -> str:
    """A share of the arrivals, with the larger half of its interval if anything varied."""
    if part is None or (ends := varied(ends)) is None:
        return share(part)
    return f"{share(part)} {margin(100 * max(ends[1] - part, part - ends[0]), 1)}%"


def lowest(worst: WorstVertex | None) -> str:
    """A policy's lowest ratio, and the vertex that has it."""
    return f"{worst.ratio:.2f} at {named(worst.name)}" if worst else NONE


def rough_interval(ends: Interval | None) -> str:
    """The interval of a vertex's ratio, rounded outward to two decimals, unless nothing varied."""
    if (ends := varied(ends)) is None:
        return NONE
    return f"{math.floor(ends[0] * 100) / 100:.2f}-{math.ceil(ends[1] * 100) / 100:.2f}"


def time_of_day(part: float, horizon: float) -> str:
    """A share of the horizon in its unit; by the clock, if that is a day's seconds or minutes."""
    if horizon not in (86_400, 2 * 86_400, 1440):
        return number(part * horizon)
    return "{:02d}:{:02d}".format(
        *divmod(round(part * (horizon / 60 if horizon > 1440 else 1440)), 60)
    )


def noun(scenario: Scenario, plural: bool = False) -> str:
    """What the user calls an offline vertex."""
    own = scenario.nouns[1] if scenario.nouns else model(scenario).noun or "vertex"
    return _plural(own) if plural else own


def _plural(word: str) -> str:
    word = re.sub(r"vertex$", "vertice", re.sub(r"(?<![aeiou])y$", "ie", word))
    return (
        word if word.endswith("s") else word + ("es" if word.endswith(("ch", "sh", "x")) else "s")
    )


def named(name: str, prefix: str = "#") -> str:
    """A vertex's name. One that is a number gets the prefix, or it would read as an amount."""
    return f"{prefix}{name}" if re.fullmatch(r"[\d.,]+", name) else printable(name)


def moment(scenario: Scenario, part: float) -> str:
    """A share of a trial: by the clock if it has one, in the horizon's unit, or as a percentage."""
    if scenario.clock:
        start, length = scenario.clock
        minutes = round((start + part * length) / 60)
        return "{:02d}:{:02d}".format(*divmod(minutes if minutes <= 1440 else minutes % 1440, 60))
    return time_of_day(part, scenario.horizon) if scenario.horizon else f"{part:.0%}"


def ratio_name(bound: bool) -> str:
    return f"ratio {AGAINST_A_BOUND}" if bound else "ratio"


def optimum_name(results: Findings) -> str:
    return NAMES[results.optimum.kind]


def ratio(value: float | None, digits: int = 4) -> str:
    return NONE if value is None else f"{value:.{digits}f}"


def interval(ends: Interval | None) -> str:
    """The interval of a ratio, unless nothing varied. Its two ends never look the same."""
    if (ends := varied(ends)) is None:
        return NONE
    digits = next((n for n in range(4, 10) if round(ends[0], n) != round(ends[1], n)), 10)
    return f"{ends[0]:.{digits}f}-{ends[1]:.{digits}f}"


def guarantee(value: float | None) -> str:
    return NONE if value is None else rounded_down(value)


def amount(value: float | None, like: float | None = None) -> str:
    """A value to five digits or more, such as 16,734.6. A column takes its decimals from `like`."""
    if value is None:
        return NONE
    if not (like or value):
        return "0"
    power = _power(like or value)
    if not -4 <= power < 12:
        return f"{value:.4e}"
    return f"{value:,.{0 if power >= 5 else max(1, 4 - power)}f}"


def number(value: float) -> str:
    """To six digits, with no exponent for large sums of money."""
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value:,.6g}"


def difference(value: float, sign: str = "") -> str:
    """A difference of values to three digits or more, such as 1,077. `sign` may be "+"."""
    if value == 0:
        return "0"
    power = _power(value)
    if not -4 <= power < 12:
        return f"{value:{sign}.2e}"
    return f"{value:{sign},.{max(0, 2 - power)}f}"


def span(ends: Interval | None) -> str:
    """The interval of a difference, whose ends may be negative."""
    if (ends := varied(ends)) is None:
        return NONE
    low, high = map(difference, ends)
    if low == high:
        decimals = max(0, 1 - _power(ends[1] - ends[0]))
        low, high = (f"{end:,.{decimals}f}" for end in ends)
    return f"{low} to {high}"


def margin(half: float, digits: int = 4) -> str:
    """Half of a ratio's interval, with the digits that it takes to tell it from none."""
    return f"± {half:.{max(digits, -_power(half))}f}"


def percent(share: float | None) -> str:
    """With its sign, and with the digits that it takes to tell a small share from none."""
    if share is None:
        return NONE
    if share == 0:
        return "0%"
    return f"{share:+,.1%}" if abs(share) >= 0.00095 else f"{100 * share:+.1g}%"


def _power(value: float) -> int:
    return math.floor(math.log10(abs(value))) if value else 0


def duration(seconds: float | None) -> str:
    if seconds is None:
        return NONE
    if seconds < 0.9995:
        return f"{seconds * 1000:.0f}ms" if seconds >= 0.001 else "<1ms"
    return f"{seconds:.1f}s" if seconds < 100 else f"{seconds / 60:.0f}min"


def counted(count: float, noun: str, plural: str = "") -> str:
    return f"{count:,.10g} {noun if count == 1 else plural or noun + 's'}"


def scenario_line(scenario: Scenario, origin: bool = True) -> str:
    """The scenario's name and size and, if `origin`, how its files were read."""
    type_, offline = scenario.nouns or ("type", model(scenario).noun or "offline vertex")
    counts = (
        counted(scenario.types, type_, _plural(type_)),
        counted(scenario.offline, offline, _plural(offline))
        + ("" if scenario.units is None else f" with {counted(scenario.units, 'unit')}"),
        counted(scenario.edges, "edge"),
        f"{scenario.arrivals:,.0f} arrivals a day"
        if scenario.model == "backtest"
        else f"{counted(round(scenario.arrivals, 2), 'arrival')} ({scenario.model})",
    )
    how = model(scenario).remark
    how += f"; {scenario.origin}" if origin and scenario.origin else ""
    return printable(f"{scenario.name}: {', '.join(counts)}{how}")
