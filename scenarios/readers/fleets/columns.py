"""The columns of trips and of shifts: which they are, and what their cells say."""

import re
from dataclasses import replace

import numpy as np

from simulator import Array

from ..columns.forms import form_of
from ..columns.layout import Layout
from ..columns.roles import Role, words
from ..parsing.amounts import checked_amounts
from ..parsing.times import DAY, Dates, Times, parse_times
from ..reading import Reading
from ..tables.files import Column, Field

_OF = "(?:[a-z]pep|trip|ride|shift|job|available)?"
_START = _OF + "(?:pu|pickup|origin|start(?:ed)?|from|begin)"
_END = _OF + "(?:do|dropoff|dest(?:ination)?|end(?:ed)?|to|stop|until|finish(?:ed)?)"
_PLACE = "(?:location|zone|station|(?:community)?area|place|terminal|region|pool)?(?:id|name|code)?"
_WHEN = "(?:datetime|timestamp|time|date|at|hour)?"
# For each role: its setting, and patterns for its header's letters, from certain to likely.
COLUMNS = {
    "origin": ("log_type_column", [_START + _PLACE]),
    "start": ("time_column", [_START + _WHEN]),
    "duration": (
        "duration_column",
        ["(?:trip|ride|job|service)?duration.*|tripseconds|(?:minutes|seconds|hours)"],
    ),
    "end": ("end_column", [_END + _WHEN]),
    "destination": ("destination_column", [_END + _PLACE]),
    "own value": (
        "log_value_column",
        ["fare(?:amount|usd|eur)?", "value|price|revenue|pay(?:out)?|fee"],
    ),
    "from": ("from_column", [_START + _WHEN]),
    "until": ("until_column", [_END + _WHEN]),
}
JOB, SHIFT = ("duration", "end", "destination", "own value"), ("from", "until")
_UNITS = {
    "millisecond": 1e-3,
    "min": 60,
    "minute": 60,
    "h": 3600,
    "hr": 3600,
    "hour": 3600,
    "day": DAY,
}
_SPAN = re.compile(r"(?:(\d+) days?,? \+?)?(-?\d+:.*)")


def named(reading: Reading, roles: tuple[str, ...]) -> list[Role]:
    """The roles whose columns a setting names, for `Layout` to set aside."""
    settings = {role: COLUMNS[role][0] for role in roles}
    return [Role(r, s, (), reading[s], True) for r, s in settings.items() if reading.gives(s)]


def found(layout: Layout, reading: Reading, roles: tuple[str, ...]) -> dict[str, int]:
    """Each role's column, by its setting or else, once durations are called for, by its header."""
    columns: dict[str, int] = {}
    for role in roles:
        setting, patterns = COLUMNS[role]
        if reading[setting] is not None:
            own = layout.column_of(Role(role, setting, (), reading[setting], optional=True))
            columns |= {} if own is None else {role: own}
        elif reading.has_durations and not (role == "duration" and reading.gives("end_column")):
            if role == "end" and "duration" in columns:
                continue
            free = [
                c for c in range(layout.width) if c not in (*columns.values(), *layout.reserved)
            ]
            fits = [c for p in patterns for c in free if _fits(layout, c, role, p)]
            columns |= {role: fits[0]} if fits else {}
    if {"duration", "end"} <= columns.keys():
        layout.table.fail(None, "give duration_column or end_column, and not both")
    return columns


def _fits(layout: Layout, column: int, role: str, pattern: str) -> bool:
    """A header such as `end` may be that of a place or of a time, so the cells decide."""
    letters = "".join(re.findall("[a-z]", layout.title(column).lower()))
    is_time = form_of(layout.cells(column)) == "time"
    is_place, is_bare = role in ("origin", "destination"), re.fullmatch(f"{_START}|{_END}", letters)
    is_unlike = is_time if is_place else role in ("start", "end") and is_bare and not is_time
    return bool(re.fullmatch(pattern, letters) and layout.cells(column)) and not is_unlike


def in_seconds(field: Field, empty: str = "") -> tuple[Field, bool]:
    """The field with clock times and spans as seconds, and whether it had such."""
    cells = field.fetch()
    if not isinstance(cells, Column):
        filled = np.where(np.isnan(cells), float(empty or "nan"), cells)
        return replace(field, fetch=lambda: filled), False
    values, spans = list(cells.values), list(map(_SPAN.fullmatch, cells.values))
    for code, span in enumerate(spans):
        if span:
            seconds = parse_times([span[2].lstrip("-")], "day-first").values[0]
            seconds = seconds * (-1 if span[2][0] == "-" else 1) + int(span[1] or 0) * DAY
            values[code] = values[code] if np.isnan(seconds) else f"{seconds:.6f}"
    column = Column(cells.codes, [value or empty for value in values])
    return replace(field, fetch=lambda: column), any(spans)


def durations(field: Field, reading: Reading) -> Array:
    """In seconds, unless the header or the cells' form says otherwise."""
    plain, has_spans = in_seconds(field)
    said = words(re.sub(r"(?<![A-Za-z])ms\b|Ms\b", " millisecond", field.header))
    unit = next((_UNITS[word] for word in said if word in _UNITS), 1)
    return checked_amounts(plain, reading, lambda _: "the duration is missing") * (
        1 if has_spans else unit
    )


def until_ends(field: Field, cells: Column, starts: Times, dates: Dates) -> Array:
    """The seconds from each row's start to its end. A clock time alone may lie past midnight."""
    ends = parse_times(cells.values, dates)
    if ends.calendar != starts.calendar or is_serial(starts):
        ends, starts = ends.on_calendar() or ends, starts.on_calendar() or starts
    lengths = ends.values[cells.codes] - starts.values
    if ends.calendar and not (np.abs(ends.values) >= 2 * DAY).any():
        lengths = ends.values[cells.codes] - starts.values % DAY
        lengths[lengths < -DAY / 2] += DAY
    unread = np.isnan(ends.values)[cells.codes] | (ends.calendar != starts.calendar)
    field.reject(
        unread,
        lambda k: f"cannot read {cells.cell(k)!r} as a time like the start",
        "is missing or unreadable",
    )
    field.reject(
        lengths < 0, lambda k: f"the end {cells.cell(k)} is before its start", "is before its start"
    )
    return lengths


def is_serial(times: Times) -> bool:
    """Whether plain numbers are a spreadsheet's days, and not the seconds of one day."""
    known = times.values[np.isfinite(times.values)]
    return not times.calendar and bool(
        (known % 1).any() and np.ptp(known) < 3660 and known.min() > 2e4
    )
