"""The columns of trips and of shifts: which they are, and what their cells say."""

import re
from dataclasses import replace
from itertools import chain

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
_START = _OF + "(?:pu|pickup|origin|start(?:ed|s)?|from|begins?|clockin)"
_END = _OF + "(?:do|dropoff|dest(?:ination)?|end(?:ed|s)?|clockout|to|stop|until|finish(?:ed)?)"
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
        [
            "(?:base)?(?:passenger)?fare(?:amount|usd|eur)?",
            "value|price|revenue|pay(?:out)?|totalamount",
        ],
    ),
    "from": ("from_column", [_START + _WHEN]),
    "until": ("until_column", [_END + _WHEN]),
}
JOB, SHIFT = ("end", "duration", "destination", "own value"), ("from", "until")
_UNITS: dict[str, float] = {
    "s": 1,
    "sec": 1,
    "second": 1,
    "m": 60,
    "min": 60,
    "minute": 60,
    "h": 3600,
    "hr": 3600,
}
_UNITS |= {"hour": 3600, "day": DAY, "night": DAY, "week": 7 * DAY, "millisecond": 1e-3}
_UNITS |= {"ms": 1e-3, "Ms": 1e-3, "MS": 1e-3, "us": 1e-6, "µs": 1e-6, "ns": 1e-9}
SHORT = 120  # a median duration below this may well be in another unit than seconds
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
        elif reading.has_durations and not _is_settled(role, columns, reading):
            taken = (*columns.values(), *layout.reserved)
            free = [c for c in range(layout.width) if c not in taken]
            fits = [c for p in patterns for c in free if _fits(layout, c, role, p)]
            if role in ("origin", "destination"):  # ids on both sides, if there are names too
                fits.sort(key=lambda c: not layout.title(c).lower().endswith("id"))
            columns |= {role: fits[0]} if fits else {}
    if {"duration", "end"} <= columns.keys():
        layout.table.fail(None, "give duration_column or end_column, and not both")
    return columns


def _is_settled(role: str, columns: dict[str, int], reading: Reading) -> bool:
    """Unless a setting decides, an end goes before a duration, since it has no unit to mistake."""
    return (
        reading.gives("duration_column")
        if role == "end"
        else role == "duration" and "end" in columns
    )


def _fits(layout: Layout, column: int, role: str, pattern: str) -> bool:
    """A header such as `end` may be that of a place or of a time, so the cells decide."""
    letters = "".join(re.findall("[a-z]", layout.title(column).lower()))
    is_time = form_of(layout.cells(column)) == "time"
    is_place, is_bare = role in ("origin", "destination"), re.fullmatch(f"{_START}|{_END}", letters)
    is_unlike = is_time if is_place else role in ("start", "end") and is_bare and not is_time
    return bool(re.fullmatch(pattern, letters) and layout.cells(column)) and not is_unlike


def in_units(field: Field, unit: float, empty: str = "") -> tuple[Field, bool]:
    """The field with clock times and spans in units of so many seconds, and whether it had such."""
    cells = field.fetch()
    if not isinstance(cells, Column):
        filled = np.where(np.isnan(cells), float(empty or "nan"), cells)
        return replace(field, fetch=lambda: filled), False
    values, spans = list(cells.values), list(map(_SPAN.fullmatch, cells.values))
    for code, span in enumerate(spans):
        if span:
            seconds = parse_times([span[2].lstrip("-")], "day-first").values[0]
            seconds /= 60 if unit == 60 and span[2].count(":") == 1 else 1  # minutes and seconds
            seconds = seconds * (-1 if span[2][0] == "-" else 1) + int(span[1] or 0) * DAY
            values[code] = values[code] if np.isnan(seconds) else f"{seconds / unit:.12f}"
    column = Column(cells.codes, [value or empty for value in values])
    return replace(field, fetch=lambda: column), any(spans)


def unit_of(field: Field) -> float | None:
    """The seconds in the unit that a header names, if it names one."""
    found = (_UNITS.get(word) for word in re.findall(r"[A-Z]?[a-zµ]+|[A-Z]+", field.header))
    said = [_UNITS.get(word) for word in words(field.header)]
    return next(filter(None, chain(found, said)), None)


def durations(field: Field, reading: Reading) -> Array:
    """In seconds, unless the header or the cells' form says otherwise."""
    unit = unit_of(field)
    plain, has_spans = in_units(field, unit or 1)
    numbers = checked_amounts(plain, reading, lambda _: "the duration is missing")
    if not unit and not has_spans and np.nanmedian(np.append(numbers, 0)) < SHORT:
        field.file.note(
            f"column {field.label} is read as seconds, or in the unit of times that are plain "
            "numbers. If it holds minutes or hours, say so in its header."
        )
    return np.round(numbers * (unit or 1), 6)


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
