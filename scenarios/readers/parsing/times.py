"""Times in a log: Unix time, plain numbers, ISO 8601, and dates as spreadsheets show them."""

import re
from datetime import UTC, datetime, timedelta
from typing import Literal, NamedTuple

import numpy as np

from simulator import Array

from .numbers import evident_style, parse_number

Dates = Literal["day-first", "month-first", "year-first"]
DAY = 86_400
_SERIAL_EPOCH = 25_569  # 1970-01-01, as a spreadsheet counts days
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_CLOCK = re.compile(
    r"(?:^|(?<=[\sT,]))(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:z|utc|gmt)?\s*(?:([-+])(\d\d):?(\d\d)?)?$",
    re.I | re.ASCII,
)
_DATE, _HOUR, _SIXTY = r"(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", r"([01]\d|2[0-3])", r"[0-5]\d"
_COMPACT = (
    (
        "",
        re.compile(
            rf"(19|20)\d\d[01]\d[0-3]\d([0-2]\d(({_SIXTY}){{0,2}}|({_SIXTY}){{2}}(\d{{3}}){{1,3}}))?"
        ),
    ),
    ("20", re.compile(rf"[1-3]\d{_DATE}{_HOUR}(({_SIXTY}){{2}})?")),
    # With ten digits, the years before 2022 would be Unix times too.
    ("20", re.compile(rf"(2[2-9]|3\d){_DATE}({_HOUR}{_SIXTY})?")),
)
# ISO 8601 gives a fraction to the last unit written, and Python's parser always to the seconds.
_FRACTION = re.compile(r"(?:(?:^|(?<=[T\s]))\d\d?:\d\d|(?<=\dT)\d\d(\d\d)?)([.,]\d+)(?=$|[\sZ+-])")


class Times(NamedTuple):
    """Seconds since 1970 if `calendar`; else numbers in the file's own unit."""

    values: Array
    calendar: bool

    def shown(self, index: int) -> str:
        """One of the times, for a message."""
        value = float(self.values[index])
        if not self.calendar or not -6e10 < value < 2.5e11:  # the years 70 to 9900
            return f"{value:.15g}"
        moment = datetime(1970, 1, 1) + timedelta(seconds=round(value))
        return str(moment.time() if np.abs(self.values).max() < 2 * DAY else moment)

    def on_calendar(self) -> "Times | None":
        """Plain numbers are on the calendar if they are a spreadsheet's days, 1954 to 2119."""
        if self.calendar:
            return self
        serial = ((self.values > 20_000) & (self.values < 80_000)).all()
        return Times(np.round((self.values - _SERIAL_EPOCH) * DAY, 3), True) if serial else None


class Unreadable(ValueError):
    """A cell is no time. `args[0]` is its index."""


def orders(cells: list[str]) -> list[Dates]:
    """The orders of day, month and year that these cells' form allows. Dots rule out the month."""
    for cell in (*cells[:1], *cells[-1:]):
        if form := re.search(r"(?<![\d:./-])(\d{1,2})([-/.])\d{1,2}\2(\d+)", cell):
            first, mark, last = form.groups()
            found: list[Dates] = ["day-first"] if mark == "." else ["day-first", "month-first"]
            return [*found, "year-first"] if len(first) == 2 and len(last) <= 2 else found
    return ["day-first"]


def _compact(cells: list[str]) -> list[str] | None:
    """Dates and clock times in digits alone, such as 202603160130 or 013000, in ISO form."""
    for century, form in _COMPACT:
        if all(form.fullmatch(cell) for cell in cells):
            full = (century + cell for cell in cells)
            return [f"{c[:8]}T{c[8:14] or '00'}{'.' if c[14:] else ''}{c[14:]}" for c in full]
    if all(re.fullmatch(r"[0-2]\d([0-5]\d){1,2}", c) for c in cells) and min(cells) < "1":
        return [f"19700101T{cell}" for cell in cells]
    return None


def parse_times(cells: list[str], dates: Dates) -> Times:
    try:
        numbers = np.array(cells, dtype=np.float64)
    except ValueError:
        style = evident_style(cells) or "comma"
        numbers = np.array([parse_number(cell, style) for cell in cells], dtype=np.float64)
    plain = np.isfinite(numbers)
    if plain.all() and (compact := _compact(cells)):
        cells, plain = compact, ~plain
    if plain.all():
        size = np.abs(numbers).max()
        unit = next((unit for unit in (1e9, 1e6, 1e3, 1.0) if size >= unit * 1e8), None)
        return Times(numbers / (unit or 1), unit is not None)
    seconds = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            if plain[index]:  # a spreadsheet left some cells as numbers, or one cell is damaged
                raise Unreadable(index if plain.mean() <= 0.5 else int(plain.argmin()))
            seconds[index] = _moment(cell, dates)
        except Unreadable:
            raise
        except (ValueError, OverflowError):
            raise Unreadable(index) from None
    return Times(seconds, True)


def _moment(text: str, dates: Dates) -> float:
    """A time with no zone counts as UTC."""
    if part := _FRACTION.search(text):
        minutes = bool(part[1]) or ":" in part[0]
        whole = text[: part.start(2)] + text[part.end(2) :]
        return _moment(whole, dates) + float(f".{part[2][1:]}") * (60 if minutes else 3600)
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        pass
    else:
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    seconds = 0.0
    if clock := _CLOCK.search(text):
        hour, minute, second, half, sign, zone_hours, zone_minutes = clock.groups("")
        hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
        if int(hour) > (12 if half else 24) or int(minute) > 59:
            raise ValueError(text)
        zone = int(f"{sign}1") * (int(zone_hours or 0) * 60 + int(zone_minutes or 0))
        seconds = (hours * 60 + int(minute) - zone) * 60 + float(second.replace(",", ".") or 0)
        text = text[: clock.start()].rstrip(" ,T")
        if not text:
            return seconds
    return _midnight(text, dates) + seconds


def _midnight(text: str, dates: Dates) -> float:
    parts = re.findall(r"\d+", text)
    named = [word[:3].lower() for word in re.findall(r"[A-Za-z]{3,}", text)]
    months = [_MONTHS.index(word) + 1 for word in named if word in _MONTHS]
    if months and len(parts) == 2:
        day, year = parts[::-1] if len(parts[0]) == 4 else parts
        month = str(months[0])
    elif len(parts) != 3 or months:
        raise ValueError(text)
    elif len(parts[0]) == 4 or dates == "year-first":
        year, month, day = parts
    elif dates == "day-first":
        day, month, year = parts
    else:
        month, day, year = parts
    century = 0 if len(year) > 2 else 2000 if int(year) < 70 else 1900
    return datetime(int(year) + century, int(month), int(day), tzinfo=UTC).timestamp()
