"""The columns of trips and of shifts: which they are, and what their cells say."""

import re
from shlex import quote

from ..columns.forms import form_of, number_in
from ..columns.layout import Layout
from ..columns.roles import Role
from ..columns.time_columns import date_and_clock, readable
from ..parsing.times import DAY, weekdays
from ..reading import Reading
from .durations import unit_in

_OF = "(?:[a-z]pep|trip|ride|shift|job|available)?"
_START = _OF + "(?:pu|pickup|origin|start(?:ed|s)?|from|begins?|clockin)"
_END = _OF + "(?:do|dropoff|dest(?:ination)?|end(?:ed|s)?|clockout|to|stop|until|finish(?:ed)?)"
_PLACE = "(?:location|zone|station|(?:community)?area|place|terminal|region|pool)?(?:id|name|code)?"
_WHEN = "(?:datetime|timestamp|time|date|at|hour)?"
_BREAK = "(?:break|lunch|meal|pause)"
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
    "break from": ("break_from_column", [_BREAK + _START + _WHEN]),
    "break until": ("break_until_column", [_BREAK + _END + _WHEN]),
    "shift day": (
        "shift_day_column",
        ["(?:shift|work|roster)?date", "(?:shift|work|working|week)?days?|dayofweek"],
    ),
}
JOB = ("end", "duration", "destination", "own value")
SHIFT = ("from", "until", "break from", "break until", "shift day")
DAY_SETTING = "shift_day_column"
COARSE = 300  # seconds; ends that are all multiples of this were rounded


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
            if role in ("start", "end", "from", "until"):  # a whole time goes before its hour
                fits.sort(key=lambda c: form_of(layout.cells(c)) != "time")
            if role == "end" and fits and _has_finer_durations(layout, fits[0], reading):
                continue
            columns |= {role: fits[0]} if fits else {}
    if {"duration", "end"} <= columns.keys():
        layout.table.fail(None, "give duration_column or end_column, and not both")
    return columns


def of_roster(layout: Layout, reading: Reading, has_repeats: bool) -> dict[str, int]:
    """The columns of a roster's shifts. `has_repeats` says whether a pool has several rows."""
    columns = found(layout, reading, SHIFT)
    if not reading.gives("break_from_column") and len(columns.keys() & set(SHIFT[2:4])) == 1:
        columns = {role: c for role, c in columns.items() if role not in SHIFT[2:4]}
    is_open, is_headed = reading[DAY_SETTING] is None, "shift day" in columns
    for role, day in (("from", "shift day"), ("until", "end day")):
        if role in columns and not reading.declines(DAY_SETTING):
            date, columns[role] = date_and_clock(layout, columns[role])
            columns = ({} if date is None else {day: date}) | columns
    if is_open and "shift day" in columns and not has_repeats:
        cells = layout.cells(columns["shift day"])
        is_plain = (is_headed and len(columns) > 1) or "end day" in columns
        if not all(map(weekdays, cells)) and not (is_plain and _are_dates(cells)):
            del columns["shift day"]  # a pool's one `start date` may be when it was hired
    if is_open and reading.has_returns and "shift day" not in columns:
        _ask_about_days(layout, columns, has_repeats)
    return columns


def _ask_about_days(layout: Layout, columns: dict[str, int], has_repeats: bool) -> None:
    """A column of days that no header explains may have the working days, or as well days off."""
    free = [c for c in layout.unclaimed() if c not in columns.values()]
    if sum(bool(weekdays(layout.title(c))) for c in free) >= 5:
        layout.table.file.caveat(
            "its columns for the weekdays are not read. Write a row for each shift, with its "
            "weekday, its start and its end."
        )
    for c in free:
        if all(map(weekdays, layout.cells(c))) or (has_repeats and _are_dates(layout.cells(c))):
            advice = f"If the shifts start on them, add -s {DAY_SETTING}={quote(layout.name(c))}"
            said = f"column {layout.label(c)} holds days, and is not used. {advice}"
            if has_repeats:
                layout.table.fail(None, f"{said}. If all shifts hold every day, {DAY_SETTING}=none")
            layout.table.file.caveat(said)


def _are_dates(cells: list[str]) -> bool:
    times = readable(cells)
    times = times and (times.on_calendar() or times)
    return times is not None and times.is_dated and not (times.values % DAY).any()


def _has_finer_durations(layout: Layout, end: int, reading: Reading) -> bool:
    """Whether the ends were rounded, and a column that names its unit has exact durations."""
    ends, (pattern,) = readable(layout.cells(end)), COLUMNS["duration"][1]
    if reading["duration_column"] or not ends or not ends.calendar or (ends.values % COARSE).any():
        return False
    lasting = next((c for c in range(layout.width) if _fits(layout, c, "duration", pattern)), None)
    if lasting is None or not (unit := unit_in(layout.title(lasting))):
        return False
    return any((number_in(cell) or 0) * unit % COARSE for cell in layout.cells(lasting))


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
    is_filled = layout.cells(column) or role in ("from", "until")
    return bool(re.fullmatch(pattern, letters) and is_filled) and not is_unlike
