"""From a log's cells of times to instants: the order of day and month, the zone, and job ends."""

import zoneinfo
from collections.abc import Iterator

import numpy as np

from simulator import Array, Calendar

from ..parsing.times import DAY, Dates, Times, Typed, orders, parse_times
from ..reading import Reading
from ..tables.files import Column, Field

USUAL_ZONES = (
    *(f"America/{city}" for city in ("New_York", "Chicago", "Denver", "Los_Angeles")),
    *(f"Europe/{city}" for city in ("London", "Paris", "Athens")),
)
MOST_CHANGES = 200  # of a log's offset, for it to be that of one zone
SLIP = 3 * 3600  # a clock time so little before the start is a mistake, and not on the next day
SETTINGS = {"day-first": "date_order=dmy", "month-first": "date_order=mdy"}


def readings(field: Field, cells: Column, dates: Dates | None) -> dict[Dates, Times]:
    """The times by each order of day and month under which the most cells can be read."""
    tried = {o: parse_times(cells.values, o) for o in ([dates] if dates else orders(cells.values))}
    unread = {order: np.isnan(times.values) for order, times in tried.items()}
    if "day-first" in tried and "month-first" in tried:
        _refuse_mixed(field, cells, unread["day-first"], unread["month-first"])
    fewest = min(own.sum() for own in unread.values())
    found = {order: tried[order] for order in tried if unread[order].sum() == fewest}
    if (year := found.get("year-first")) and any(_beats(other, year) for other in found.values()):
        del found["year-first"]
    return found


def _refuse_mixed(field: Field, cells: Column, not_day: Array, not_month: Array) -> None:
    """Skipping the rows of one order would leave its other rows misread."""
    by_day, by_month = (not_month & ~not_day)[cells.codes], (not_day & ~not_month)[cells.codes]
    if by_day.any() and by_month.any():
        day, month = int(by_day.argmax()), int(by_month.argmax())
        field.fail(
            max(day, month),
            f"the file has dates in both orders: {cells.cell(day)!r} has the day first, and "
            f"{cells.cell(month)!r} the month; export it again with dates such as 2026-03-16",
        )


def _beats(other: Times, year_first: Times) -> bool:
    """Whether only the other reading is in order, or the year first would just stretch it."""
    both = np.isfinite(other.values + year_first.values)
    values, stretched = other.values[both], year_first.values[both]
    ours, theirs = np.argsort(values, kind="stable"), np.argsort(stretched, kind="stable")
    if (ours != theirs).any():
        return len(ours) > 2 and bool((np.diff(ours) == 1).all())
    return bool(both.any() and np.ptp(stretched) > np.ptp(values) + 300 * DAY)


def row_times(field: Field, cells: Column, found: dict[Dates, Times]) -> Times:
    """Each row's time by the first of the readings. The others may differ by one amount only."""
    times = next(iter(found.values()))
    field.reject(
        np.isnan(times.values)[cells.codes],
        lambda row: f"cannot read {cells.cell(row)!r} as a time like the others",
        "is missing or unreadable",
    )
    for order, other in list(found.items())[1:]:
        apart = (times.values - other.values)[cells.codes]
        row = int((np.abs(apart) > 0).argmax())
        if np.nanmax(apart) - np.nanmin(apart) > 1:
            field.fail(
                row,
                f"cannot tell whether {cells.cell(row)!r} has the day, month or year first; "
                f"decide by {' or '.join(f'-s dates={order}' for order in found)}",
                dates=min(
                    found, key=lambda o: np.nanmax(found[o].values) - np.nanmin(found[o].values)
                ),
            )
        if abs(apart[row]) > 0:
            read = times.shown(cells.codes[row])[:10]
            setting = SETTINGS.get(order, f"dates={order}")
            field.file.note(f"{cells.cell(row)!r} is read as {read}; -s {setting} changes that.")
    return times if isinstance(cells.values, Typed) else times.at(cells.codes)


def own_zone(field: Field, times: Times, is_used: bool) -> str | None:
    """A log's own zone: that of its column, its one offset, or a zone that has all its offsets.

    If it `is_used` to cut the days, a note says what was guessed.
    """
    if times.zone != "UTC" or times.offsets is None or not np.nan_to_num(times.offsets).any():
        return None if times.zone == "UTC" else times.zone
    known = np.flatnonzero(np.isfinite(times.offsets))
    known = known[np.argsort(times.values[known], kind="stable")]
    instants, offsets = times.values[known], times.offsets[known]
    changes = np.flatnonzero(np.diff(offsets))
    if not len(changes):
        minutes = abs(int(offsets[0])) // 60
        return f"{'-' if offsets[0] < 0 else '+'}{minutes // 60:02}:{minutes % 60:02}"
    for name in _zones() if len(changes) <= MOST_CHANGES else ():
        rows = (changes[:1], changes + 1, slice(None))  # most zones fail on a few
        if all((Calendar(name).clock(instants[k]) == instants[k] + offsets[k]).all() for k in rows):
            if is_used:
                field.file.note(f"its offsets fit the clock of {name}; time_zone names another.")
            return name
    if is_used:
        field.file.note("its offsets fit no one zone, so days are cut in UTC; see time_zone.")
    return None


def _zones() -> Iterator[str]:
    names = zoneinfo.available_timezones()
    yield from (name for name in USUAL_ZONES if name in names)
    yield from sorted(name for name in names if "/" in name)


def as_instants(field: Field, times: Times, zone: str) -> Times:
    """The times as instants. Those with no offset of their own are on that zone's clock.

    In a log that is in order, the hour that comes twice has begun again where the times fall.
    """
    if zone == "UTC" or not times.is_dated:
        return Times(times.values, times.calendar)
    values, later = (_on_clock(times, zone, fold) for fold in (0, 1))
    if len(twice := np.flatnonzero(later > values)):
        others = np.delete(values, twice)
        if (np.diff(others[np.isfinite(others)]) >= 0).all():
            for rows in np.split(twice, np.flatnonzero(np.diff(values[twice]) > DAY) + 1):
                again = rows[np.cumsum(np.diff(values[rows], prepend=-np.inf) < 0) > 0]
                values[again] = later[again]
        else:
            field.file.note(
                f"{len(twice):,} of its times lie in the hour that clocks in {zone} show twice. "
                "Its rows are not in order, so each is taken as the first."
            )
    return Times(values, True, zone=zone)


def _on_clock(times: Times, zone: str, fold: int) -> Array:
    is_bare = True if times.offsets is None else np.isnan(times.offsets)
    if not np.any(is_bare):
        return times.values
    return np.where(is_bare, Calendar(zone).instants(times.values, fold), times.values)


def until_ends(field: Field, cells: Column, starts: Times, dates: list[Dates], zone: str) -> Array:
    """The seconds from each row's start to its end, which without an offset is in `zone`.

    A clock time with no date is the next such time after the start. Of the orders of day and month
    in `dates`, the one counts that puts the ends nearest to their starts.
    """
    ends = min(
        (parse_times(cells.values, order).at(cells.codes) for order in dates),
        key=lambda own: np.fmin(np.abs(own.values - starts.values), 400 * DAY).sum(),
    )
    if ends.calendar != starts.calendar or starts.is_serial:
        ends, starts = ends.on_calendar() or ends, starts.on_calendar() or starts
    if ends.calendar and not ends.is_dated:
        clock = Calendar(zone).clock(starts.values) if starts.is_dated else starts.values
        values = ends.clock + clock // DAY * DAY
        ends = Times(values + DAY * (values < clock - SLIP), True)
    lengths = ends.values - starts.values
    if zone != "UTC" and ends.is_dated:
        first, second = (_on_clock(ends, zone, fold) - starts.values for fold in (0, 1))
        lengths = np.where(first < 0, second, first)
    field.reject(
        np.isnan(ends.values) | (ends.calendar != starts.calendar),
        lambda k: f"cannot read {cells.cell(k)!r} as a time like the start",
        "is missing or unreadable",
    )

    def too_early(row: int) -> str:
        return f"the end {cells.cell(row)} is before its start"

    row = int((lengths < 0).argmax())
    at_night = starts.is_dated and zone == "UTC" and starts.values[row] % DAY < 4 * 3600
    if at_night and -3600 <= lengths[row] < 0 and not field.file.skips:
        cause = "If the clocks went back then, name their zone by -s time_zone=Area/City"
        field.fail(row, f"{too_early(row)}. {cause}; if the row is wrong, add -s bad_rows=skip")
    field.reject(lengths < 0, too_early, "is before its start")
    return lengths


def date_order(reading: Reading) -> Dates | None:
    """The order of day and month that a setting gives, if one does."""
    orders: dict[str | None, Dates] = {"dmy": "day-first", "mdy": "month-first"}
    return orders.get(reading["date_order"], reading["dates"])
