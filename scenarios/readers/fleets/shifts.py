"""The shifts in a table of offline vertices: daily, by weekday or by date, and with breaks."""

import math
import re
from typing import Any, NamedTuple

import numpy as np

from simulator import Array, Calendar

from ..columns.forms import number_in
from ..logs.instants import date_order, readings, row_times
from ..parsing.names import MISSING
from ..parsing.times import DAY, Dates, Times, parse_times, weekdays
from ..reading import Reading
from ..tables.files import Column, Field, File

WEEK, LONGEST = 7 * DAY, 16 * 3600  # so long a shift past midnight may lack its PM
TIMES = ("from", "until", "break from", "break until")
OFF = (math.inf, 0.0)  # as in `Returns.shifts`
Spans = list[tuple[float, float]]


class Shifts(NamedTuple):
    """A roster as it was read. Its rows become shifts once the log's clock is known.

    `times` is rows × `TIMES`, with NaN for an empty cell. A time that was written by the clock is
    in hours, as the rows that are true in `on_clock` were. `owners` has each row's pool.
    """

    file: File
    owners: Column
    times: Array
    on_clock: Array

    @property
    def is_by_clock(self) -> bool:
        return bool(self.on_clock.any() or self.file.field_for("shift day"))

    def bad_pools(self, names: list[str]) -> Array:
        """Which pools have lost all their rows to `bad_rows=skip`, in a roster without days."""
        assert self.file.kept is not None
        good = {self.owners.values[code] for code in self.owners.codes[self.file.kept]}
        bad = set() if self.file.field_for("shift day") else set(self.owners.values) - good
        return np.array([name in bad for name in names])


def read_shifts(file: File, owners: Column) -> Shifts | None:
    """The times in a roster's rows, or None if it has no such columns."""
    if not any(map(file.field_for, (*TIMES, "shift day"))):
        return None
    times, on_clock = (
        np.full((len(owners.codes), 4), np.nan),
        np.zeros((len(owners.codes), 4), bool),
    )
    for k, field in enumerate(map(file.field_for, TIMES)):
        if field:
            times[:, k], on_clock[:, k] = _hours(field)
    if field := file.field_for("until") or file.field_for("from"):
        empty = np.nan_to_num(times[:, 0]) == times[:, 1]
        empty &= not (file.field_for("end day") or _dated(file, "until"))
        field.reject(
            empty, lambda k: f"the shift of {owners.cell(k)!r} has no length", "is its from"
        )
    if field := file.field_for("break from") or file.field_for("break until"):
        halves = np.isnan(times[:, 2]) != np.isnan(times[:, 3])
        _require(field, ~halves, "a break needs a start and an end; for none, leave both empty")
        times[times[:, 2] == times[:, 3], 2:] = np.nan
    return Shifts(file, owners, times, on_clock)


def _require(field: Field, is_fine: Any, problem: str) -> None:
    """Refuse a row even if bad rows are skipped, since that would take a real shift away."""
    assert field.file.kept is not None
    if (bad := ~is_fine & field.file.kept).any():
        field.fail(int(bad.argmax()), problem)


def _cells(field: Field) -> Column:
    """The column as text. A dash or `OFF` is as an empty cell, where that means no break or day."""
    cells = field.fetch()
    if isinstance(cells, Column):
        if not (field.role.startswith("break") or field.file.field_for("shift day")):
            return cells
        names = [re.sub(rf"^({MISSING}|(?i:off))$", "", cell) for cell in cells.values]
        return Column(cells.codes, names)
    return Column(np.arange(len(cells)), ["" if np.isnan(x) else f"{x:.15g}" for x in cells])


def _hours(field: Field) -> tuple[Array, Array]:
    """Each row's plain number, or its clock time in hours; and which are clock times.

    A full timestamp gives its time of day here, and its date in `_days`.
    """
    cells = _cells(field)
    numbers = np.array(list(map(number_in, cells.values)), np.float64)
    is_text = np.isnan(numbers)
    for code in np.flatnonzero(is_text):
        cell = [re.sub(r"^\d days?,? \+?", "", cells.values[code])]  # as pandas writes a span
        found = np.fmax(*(parse_times(cell, o).clock[0] for o in ("day-first", "month-first")))
        numbers[code] = (found % DAY if found > 400 * DAY else found) / 3600
    field.reject(
        (~(numbers >= 0))[cells.codes] & ~cells.among([""]),
        lambda k: f"cannot read {cells.cell(k)!r} as a time such as 08:30",
        "is unreadable",
    )
    return numbers[cells.codes], (is_text & np.isfinite(numbers))[cells.codes]


def worked(
    shifts: Shifts, names: list[str], by_clock: bool, reading: Reading
) -> tuple[Array, float]:
    """A row of shifts for each pool, less the breaks, and the time after which they repeat.

    By the clock, they are seconds since 1970: within one day, within one week, or on their dates.
    """
    file, owners, times, _ = shifts
    if not by_clock and shifts.is_by_clock:
        file.fail("shifts by the clock or by the day need a log with clock times")
    if by_clock:
        _check_hours(shifts)
        times = np.round(times * 3600, 3)
        for k, role in enumerate(TIMES):
            if field := _dated(file, role):
                times[:, k] = _stamps(field, reading) % DAY
    days, cycle = _days(shifts, reading) if by_clock else ([[0.0]] * len(times), math.inf)
    has_days, is_blank = by_clock and cycle != DAY, np.isnan(times[:, :2]).all(axis=1)
    is_off = is_blank & has_days & any(map(file.field_for, TIMES[:2]))
    if has_days and (first := file.field_for("from")) and file.field_for("until"):
        is_whole = is_blank | np.isfinite(times[:, :2]).all(axis=1)
        _require(first, is_whole, "a shift needs a start and an end; a day off has neither")
    elif has_days and not any(map(file.field_for, TIMES[:2])):
        file.caveat("no column has the shifts' hours, so each is a whole day; see from_column.")
    assert file.kept is not None
    if (blank := np.flatnonzero(is_blank & file.kept & (is_off | (not has_days)))).size:
        meaning = "a day off" if has_days else "that the pool is always on shift"
        file.note(f"a row with no times, as {owners.cell(blank[0])!r} has, means {meaning}.")
    starts, ends = np.nan_to_num(times[:, 0]), np.nan_to_num(times[:, 1], nan=math.inf)
    if not has_days and len(owners.values) == len(times) and np.isnan(times[:, 2:]).all():
        only = {owners.cell(row): (starts[row], ends[row]) for row in range(len(times))}
        return np.array([only.get(name, OFF) for name in names]), cycle
    spans = _spans(shifts, np.column_stack([starts, ends, times[:, 2:]]), by_clock, reading)
    own: dict[str, tuple[Spans, Spans]] = {name: ([], []) for name in [*owners.values, *names]}
    for row in np.flatnonzero(file.kept & ~is_off).tolist():
        for midnight in days[row]:
            for listed, (start, end) in zip(own[owners.cell(row)], spans[row], strict=True):
                listed += _within(midnight + start, midnight + end, cycle)
    if not has_days and (name := next((n for n in names if _overlap(own[n][0])), None)):
        file.caveat(
            f"the rows of {name!r} overlap, and all hold on every day. If a column has each row's "
            "date or weekday, name it by shift_day_column."
        )
    rows = [_less(*own[name]) for name in names]
    if not any(rows):
        file.fail("nobody is ever on shift")
    width = max(map(len, rows))
    return np.array([row + [OFF] * (width - len(row)) for row in rows]).reshape(
        -1, 2 * width
    ), cycle


def _check_hours(shifts: Shifts) -> None:
    """Beside a log with clock times, plain numbers are hours. Say so if that may be wrong."""
    file, owners, times, on_clock = shifts
    if (times > 48).any():
        file.fail("write the shifts as clock times, such as 08:30, or as hours")
    plain = times[~on_clock & (times > 0)]
    odd = plain[(plain % 0.5 > 0) | (plain.max(initial=0) <= 1)]
    if len(odd):
        read = Times(odd * 3600, True).shown(0)[:5]
        file.caveat(
            f"plain numbers are hours, so {odd[0]:g} is read as {read}. If it is a clock time or a "
            "share of the day, write the column's times as 07:30."
        )
    lengths = (times[:, 1] - times[:, 0]) % 24
    if len(long := np.flatnonzero((times[:, 1] < times[:, 0]) & (lengths * 3600 >= LONGEST))):
        file.caveat(
            f"the shift of {owners.cell(long[0])!r} is read as {lengths[long[0]]:g} hours, past "
            "midnight. Write an afternoon's time as 17:00 or as 5pm."
        )


def _days(shifts: Shifts, reading: Reading) -> tuple[list[list[float]], float]:
    """The midnights on which each row's shift starts, and the time after which those repeat."""
    file, count = shifts.file, len(shifts.times)
    field = _dated(file, "from") or file.field_for("shift day")
    if field is None:
        if ends := _dated(file, "until"):
            file.fail(f"column {ends.label} has dates, so the shifts' starts need dates too")
        return [[0.0]] * count, DAY
    cells = _cells(field)
    named = list(map(weekdays, cells.values))
    if not any(named):
        return [[midnight] for midnight in _stamps(field, reading) // DAY * DAY], math.inf
    is_named = np.array(list(map(bool, named)))[cells.codes]
    _require(field, is_named, "write the weekdays as Mon, as Mon-Fri or as Sat/Sun")
    # The first of January 1970 was a Thursday.
    return [[(day - 3) % 7 * DAY for day in named[code]] for code in cells.codes], WEEK


def _dated(file: File, role: str) -> Field | None:
    """The role's column, if it holds full timestamps."""
    field = file.field_for(role)
    found = (parse_times(field.sample, o) for o in ("day-first", "month-first")) if field else ()
    return field if field and field.sample and any(own.is_dated for own in found) else None


def _stamps(field: Field, reading: Reading) -> Array:
    """Each row's date or timestamp on the log's clock. The log can settle day and month."""
    cells = _cells(field)
    found = readings(field, cells, date_order(reading))
    agreed: dict[Dates, Times] = {o: own for o, own in found.items() if o in reading.orders}
    times = row_times(field, cells, agreed or found)
    times = times.on_calendar() or times
    if not times.is_dated:
        field.fail(0, f"write {cells.cell(0)!r} as a date such as 2026-03-16, or a weekday as Mon")
    if reading.zone is None or times.offsets is None:
        return times.clock
    return np.where(
        np.isnan(times.offsets), times.values, Calendar(reading.zone).clock(times.values)
    )


def _spans(shifts: Shifts, times: Array, by_clock: bool, reading: Reading) -> Array:
    """For each row, the start and end of its shift and of its break, counted from its midnight."""
    file, (starts, ends, pauses, resumes) = shifts.file, times.T
    if by_clock:
        first = _dated(file, "from") or file.field_for("shift day")
        if first and (last := _dated(file, "until") or file.field_for("end day")):
            ends += (_stamps(last, reading) // DAY - _stamps(first, reading) // DAY) * DAY
            if last.role == "end day":
                problem = "this shift lasts over a day; for daily hours, write a row for each date"
                _require(last, ~(ends - starts > DAY), problem)
        else:
            ends[:] = np.where(np.isinf(ends), DAY, ends + DAY * (ends < starts))
        pauses += DAY * (pauses < starts)
        resumes += DAY * (resumes < pauses)
    if field := file.field_for("until"):
        field.reject(ends <= starts, lambda _: "the shift ends before it starts", "is too early")
    if field := file.field_for("break from"):
        outside = (pauses < starts) | (resumes > ends) | (resumes < pauses)
        _require(field, ~outside, "the break is not within its shift")
    return times.reshape(-1, 2, 2)


def _within(start: float, end: float, cycle: float) -> Spans:
    """A span as pieces within one cycle. There are none if it is empty or NaN."""
    if not start < end or cycle == math.inf:
        return [(start, end)] * bool(start < end)
    start, end = start % cycle, start % cycle + min(end - start, cycle)
    return [(start, end)] if end <= cycle else [(start, cycle), (0.0, end - cycle)]


def _overlap(spans: Spans) -> bool:
    ordered = np.array(sorted(spans)).reshape(-1, 2)
    return bool((ordered[1:, 0] < ordered[:-1, 1]).any())


def _less(shifts: Spans, breaks: Spans) -> Spans:
    """The union of the shifts less the breaks, as spans that lie apart."""
    marks = np.unique([*shifts, *breaks])

    def covered(spans: Spans) -> Array:
        starts, ends = np.sort(np.reshape(spans, (-1, 2)), axis=0).T
        return np.searchsorted(starts, marks, "right") > np.searchsorted(ends, marks, "right")

    turns = marks[np.diff(covered(shifts) & ~covered(breaks), prepend=False)].tolist()
    return list(zip(turns[::2], turns[1::2], strict=True))
