"""Times in a log: Unix time, plain numbers, ISO 8601, and dates as spreadsheets show them."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from datetime import UTC, datetime, timedelta
from itertools import compress
from typing import Any, Literal, NamedTuple

import numpy as np

from simulator import Array, Calendar

from .numbers import evident_style, parse_number

Dates = Literal["day-first", "month-first", "year-first"]
DAY = 86_400
_SERIAL_EPOCH = 25_569  # 1970-01-01, as a spreadsheet counts days
_MONTHS = ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"]
_WEEKDAYS = ["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
_LETTERS = {"HST": -10, "AKST": -9, "AKDT": -8, "PST": -8, "PDT": -7, "MST": -7, "MDT": -6}
_LETTERS |= {"CST": -6, "CDT": -5, "EST": -5, "EDT": -4, "WET": 0, "WEST": 1, "BST": 1, "CET": 1}
_LETTERS |= {"CEST": 2, "EET": 2, "EEST": 3, "JST": 9, "AEST": 10, "AEDT": 11}
_BARE_HOUR = re.compile(r"(?:^|(?<=\s))(\d\d?)(?:\.(\d\d))?(?=\s*[ap]\.?m\.?$)", re.I)  # 9am
_CLOCK = re.compile(
    r"(?:^|(?<=[\sT,]))(\d{1,4}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(z|utc|gmt)?\s*(?:([-+])(\d\d):?(\d\d)?)?$",
    re.I | re.ASCII,
)
_ISO = re.compile(r"\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(\.\d{1,6}0{0,3})?", re.ASCII)
_DATE, _HOUR, _SIXTY = r"(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])", r"([01]\d|2[0-3])", r"[0-5]\d"
_REST = rf"({_SIXTY}){{0,2}}|({_SIXTY}){{2}}(\d{{3}}){{1,3}}"  # of a time, after its hour
_COMPACT = (
    ("", re.compile(rf"(19|20)\d\d[01]\d[0-3]\d([0-2]\d({_REST}))?")),
    ("20", re.compile(rf"[1-3]\d{_DATE}{_HOUR}(({_SIXTY}){{2}})?")),
    # With ten digits, the years before 2022 would be Unix times too.
    ("20", re.compile(rf"(2[2-9]|3\d){_DATE}({_HOUR}{_SIXTY})?")),
)
_COMPACT_CLOCK = re.compile(r"[0-2]\d([0-5]\d){1,2}")
# ISO 8601 gives a fraction to the last unit written, and Python's parser always to the seconds.
_FRACTION = re.compile(r"(?:(?:^|(?<=[T\s]))\d\d?:\d\d|(?<=\dT)\d\d(\d\d)?)([.,]\d+)(?=$|[\sZ+-])")


class Times(NamedTuple):
    """Seconds since 1970 if `calendar`; else numbers in the file's own unit.

    A time with an offset is an instant, and `offsets` has that offset: 0 for a Unix time, and NaN
    for a time with none. `zone` is that of the whole column.
    """

    values: Array
    calendar: bool
    offsets: Array | None = None
    zone: str = "UTC"

    @property
    def clock(self) -> Array:
        """What the clocks showed: by each time's own offset, or else in the zone."""
        if self.zone == "UTC" and self.offsets is not None:
            return self.values + np.nan_to_num(self.offsets)
        return Calendar(self.zone).clock(self.values)

    @property
    def is_dated(self) -> bool:
        """Whether they have dates, and are not only times of day."""
        return self.calendar and bool(((self.values >= 2 * DAY) | (self.values <= -2 * DAY)).any())

    @property
    def is_serial(self) -> bool:
        """Whether plain numbers are a spreadsheet's days, and not the seconds of one day."""
        known = self.values[np.isfinite(self.values) & (not self.calendar)]
        return bool((known % 1).any() and np.ptp(known) < 3660 and known.min() > 2e4)

    def at(self, rows: Any) -> "Times":
        """The times with these indices."""
        offsets = None if self.offsets is None else self.offsets[rows]
        return self._replace(values=self.values[rows], offsets=offsets)

    def steady(self) -> "Times":
        """The times on the clock of the first, as if the clocks never changed after it."""
        return Times(self.values + (self.at([0]).clock[0] - self.values[0]), self.calendar)

    def shown(self, index: int) -> str:
        """One of the times, for a message."""
        value = float(self.at([index]).clock[0])
        if not self.calendar or not -6e10 < value < 2.5e11:  # the years 70 to 9900
            return f"{value:.15g}"
        moment = datetime(1970, 1, 1) + timedelta(seconds=round(value))
        return str(moment if self.is_dated else moment.time())

    def on_calendar(self) -> "Times | None":
        """Plain numbers are on the calendar if they are a spreadsheet's days, 1954 to 2119."""
        if self.calendar:
            return self
        serial = ((self.values > 20_000) & (self.values < 80_000)).all()
        return Times(np.round((self.values - _SERIAL_EPOCH) * DAY, 3), True) if serial else None


class Typed(Sequence[str]):
    """A column of times that its file stores as numbers. A cell is spelled only if it is asked for.

    `times` has what the cells mean, if they are timestamps, and else they are the plain `numbers`.
    """

    def __init__(self, numbers: Array, times: Times | None, spell: Callable[[int], str]) -> None:
        self.numbers, self.times, self._spell = numbers, times, spell

    def __len__(self) -> int:
        return len(self.numbers)

    def __getitem__(self, key: Any) -> Any:
        rows = range(len(self))[key]
        return self._spell(rows) if isinstance(rows, int) else [self._spell(row) for row in rows]


def orders(cells: Sequence[str]) -> list[Dates]:
    """The orders of day, month and year that these cells' form allows. Dots rule out the month."""
    for cell in (*cells[:3], *cells[-1:]):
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
    if all(map(_COMPACT_CLOCK.fullmatch, cells)) and min(cells) < "1":
        return [f"19700101T{cell}" for cell in cells]
    return None


def _may_be_compact(cell: str) -> bool:
    return any(form.fullmatch(cell) for form in (_COMPACT_CLOCK, *(own for _, own in _COMPACT)))


def parse_times(cells: Sequence[str], dates: Dates) -> Times:
    """The time in each cell. One that is no time, or not of the kind of most others, gets NaN."""
    if isinstance(cells, Typed) and cells.times:
        return cells.times
    try:
        numbers = cells.numbers if isinstance(cells, Typed) else np.array(cells, dtype=np.float64)
    except ValueError:
        if (seconds := _plain_iso(cells)) is not None:
            return Times(seconds, True)
        style = evident_style(list(cells[:999])) or "comma"
        numbers = np.array([parse_number(cell, style) for cell in cells], dtype=np.float64)
    plain = np.isfinite(numbers)
    seconds, offsets = np.full(len(cells), np.nan), np.full(len(cells), np.nan, np.float32)
    is_typed = isinstance(cells, Typed)  # whose other cells are empty
    texts = {} if is_typed else {k: cells[k] for k in np.flatnonzero(~plain).tolist()}
    if plain.mean() >= 0.5 or (is_typed and plain.any()):
        first = next(compress(cells, plain))  # spares spelling all the cells of a typed column
        compact = _may_be_compact(first) and _compact(list(compress(cells, plain)))
        if not compact:
            size = np.abs(numbers[plain]).max()
            unit = next((unit for unit in (1e9, 1e6, 1e3, 1.0) if size >= unit * 1e8), None)
            plain &= unit is None or numbers >= 0  # among Unix times, -1 stands for none
            seconds[plain] = numbers[plain] / (unit or 1)
            offsets[plain] = 0
            return Times(seconds, unit is not None, offsets if unit else None)
        texts = dict(zip(np.flatnonzero(plain).tolist(), compact, strict=True))
    for index, text in texts.items():
        with suppress(ValueError, OverflowError):
            seconds[index], offsets[index] = _moment(text, dates)
    return Times(seconds, True, offsets)


def weekdays(cell: str) -> list[int]:
    """The days, from Monday as 0, in a cell such as `Mon`, `Mon-Fri` or `Sat, Sun`; else none."""
    days: list[int] = []
    usual = {"weekday": "mon-fri", "weekend": "sat-sun", "daily": "mon-sun"}
    for part in re.split(r"[,;/&+]", usual.get(cell.casefold().removesuffix("s"), cell.casefold())):
        names = [name.strip(" .") for name in re.split(r"[-–]| to ", part)]
        ends = [k for name in names for k, day in enumerate(_WEEKDAYS) if day.startswith(name)]
        if len(ends) != len(names) or len(ends) > 2 or min(map(len, names)) < 2:
            return []
        days += [(ends[0] + k) % 7 for k in range((ends[-1] - ends[0]) % 7 + 1)]
    return days


def clock_text(seconds: float) -> str:
    """A span of time as hours, minutes and seconds. The hours may pass 24."""
    minutes, rest = divmod(round(abs(seconds), 6), 60)
    text = f"{'-' * (seconds < 0)}{minutes // 60:02.0f}:{minutes % 60:02.0f}:{rest:09.6f}"
    return text.removesuffix(".000000")


def _plain_iso(cells: Sequence[str]) -> Array | None:
    """The quick way, for cells that are all like 2026-03-16 13:00:00."""
    if all(map(_ISO.fullmatch, cells)):
        with suppress(ValueError):
            return np.array(cells, "datetime64[us]").astype(np.int64) / 1e6
    return None


def _moment(text: str, dates: Dates) -> tuple[float, float]:
    """The seconds since 1970, and the text's offset from UTC. With none, that is NaN."""
    if part := _FRACTION.search(text):
        minutes = bool(part[1]) or ":" in part[0]
        seconds, offset = _moment(text[: part.start(2)] + text[part.end(2) :], dates)
        return seconds + float(f".{part[2][1:]}") * (60 if minutes else 3600), offset
    with suppress(ValueError):
        moment = datetime.fromisoformat(text)
        own = moment.utcoffset()
        offset = np.nan if own is None else own.total_seconds()
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp(), offset
    rest, _, letters = text.rpartition(" ")
    text = f"{rest}{_LETTERS[letters]:+03}:00" if letters in _LETTERS else text
    text = _BARE_HOUR.sub(lambda hour: f"{hour[1]}:{hour[2] or '00'}", text)
    if not (clock := _CLOCK.search(text)):
        return _midnight(text, dates), np.nan
    hour, minute, second, half, utc, sign, zone_hours, zone_minutes = clock.groups("")
    day = text[: clock.start()].rstrip(" ,T")
    hours = int(hour) % 12 + 12 * (half.lower() == "p") if half else int(hour)
    if int(hour) > (12 if half else 24 if day else 9999) or int(minute) > 59:
        raise ValueError(text)
    zone = int(f"{sign}1") * (int(zone_hours or 0) * 60 + int(zone_minutes or 0))
    seconds = (hours * 60 + int(minute) - zone) * 60 + float(second.replace(",", ".") or 0)
    offset = zone * 60 if utc or sign else np.nan
    return seconds + (_midnight(day, dates) if day else 0), offset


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
