"""A log's durations: their unit, their spellings, and notes on those that cannot be meant."""

import re
from dataclasses import replace

import numpy as np

from simulator import Array

from ..columns.roles import words
from ..parsing.amounts import checked_amounts
from ..parsing.times import DAY, Times, parse_times
from ..reading import Reading
from ..tables.files import Column, Field

_WORDS = {1e-9: "ns", 1e-6: "us µs", 1e-3: "ms Ms MS millisecond", 1: "s sec second"}
_WORDS |= {60: "m min minute", 3600: "h hr hour", DAY: "d day night", 7 * DAY: "week"}
UNITS = {word: float(seconds) for seconds, names in _WORDS.items() for word in names.split()}
SHORT = 120  # a median duration below this may well be in another unit than seconds
LONG, LONGEST = 4 * 3600, 366 * DAY  # a median and a single duration that get a note
_SPAN = re.compile(r"(?:(\d+) days?,? \+?)?(-?\d+:.*)")
_PART = re.compile(r"(\d+(?:\.\d+)?) ?([a-z]+)[ ,]*")
_DECIDE = "duration_unit=ms, s, min, h or d"


def unit_in(header: str) -> float | None:
    """The seconds in the unit that a header names, if it names one."""
    if re.search(r"(?<![:a-z])m+:s+", header.lower()):
        return 60
    header = re.sub(r"['’]s\b", "", header)
    found = [*re.findall(r"[A-Z]?[a-zµ]+|[A-Z]+", header), *words(header)]
    return next((UNITS[word] for word in found if word in UNITS and word != "d"), None)


def unit_of(field: Field, reading: Reading) -> float | None:
    """The seconds in a column's unit, by the setting or else by its header."""
    given = reading["duration_unit"]
    return UNITS["min" if given == "mm:ss" else given] if given else unit_in(field.header)


def durations(field: Field, reading: Reading) -> Array:
    """Each row's seconds. Plain numbers are seconds, unless a setting or the header has a unit."""
    unit, cells, spans = unit_of(field, reading), field.fetch(), list[str]()
    if isinstance(cells, Column):
        seconds = [_span(cell, unit) for cell in cells.values]
        pairs = list(zip(cells.values, seconds, strict=True))
        spans = [cell for cell, own in pairs if own is not None]
        plain = [cell if own is None else f"{own / (unit or 1):.12f}" for cell, own in pairs]
        cells = Column(cells.codes, plain)
    read = replace(field, fetch=lambda: cells)
    numbers = checked_amounts(read, reading, lambda _: "the duration is missing")
    short = next((cell for cell in spans if re.fullmatch(r"\d+:\d\d", cell)), None)
    if not unit and short and not re.search(r"h:m+(?![m:])", field.header.lower()):
        field.file.caveat(
            f"{short!r} in column {field.label} is read as hours and minutes. For minutes and "
            "seconds, add -s duration_unit=mm:ss"
        )
    if not unit and not spans and np.nanmedian(np.append(numbers, 0)) < SHORT:
        field.file.note(
            f"column {field.label} is read as seconds, or in the unit of times that are plain "
            f"numbers. If it has another unit, give {_DECIDE}."
        )
    return np.round(numbers * (unit or 1), 6)


def _span(cell: str, unit: float | None) -> float | None:
    """The seconds in a cell such as `0:30:00`, `1 days 02:00:00`, `1h 2m` or `PT45S`."""
    if span := _SPAN.fullmatch(cell):
        seconds = parse_times([span[2].lstrip("-")], "day-first").values[0]
        seconds /= 60 if unit == 60 and span[2].count(":") == 1 else 1  # minutes and seconds
        seconds = seconds * (-1 if span[2][0] == "-" else 1) + int(span[1] or 0) * DAY
        return None if np.isnan(seconds) else seconds
    text = cell.lower().removeprefix("pt")
    units = [
        (n, UNITS.get(word, UNITS.get(word.removesuffix("s")))) for n, word in _PART.findall(text)
    ]
    if not units or _PART.sub("", text) or not all(own for _, own in units):
        return None
    return sum(float(number) * (own or 0) for number, own in units)


def remark_on_lengths(field: Field, lengths: Array, starts: Times, reading: Reading) -> None:
    """Add a note if jobs last for many hours though they come minutes apart, or one for years."""
    assert field.file.kept is not None
    rows = np.flatnonzero(field.file.kept & np.isfinite(lengths))
    if not starts.calendar or not len(rows):
        return
    usual, gaps = np.median(lengths[rows]), np.diff(np.sort(starts.values[rows]))
    is_said = field.role == "duration" and (unit_of(field, reading) or 0) >= 3600
    if usual > max(LONG, 5 * np.median(np.append(gaps, 0))) and not is_said:
        remedy = f"If its unit is another, give {_DECIDE}." if field.role == "duration" else ""
        field.file.note(
            f"by column {field.label} the median job lasts {usual / 3600:,.1f} hours, which is far "
            f"longer than the time between jobs. {remedy}".strip()
        )
    if len(endless := rows[lengths[rows] > LONGEST]):
        field.file.note(
            f"{len(endless):,} of its jobs last over a year by column {field.label}, first at "
            f"{field.spot(endless[0])}. Each keeps its unit for the rest of the day. If that marks "
            "a job that is still open, give it a true end or leave its row out."
        )
