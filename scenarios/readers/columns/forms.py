"""What a column's cells look like."""

import re
from collections.abc import Sequence
from typing import Literal

from ..parsing.numbers import parse_number

Form = Literal["whole", "decimal", "time", "text"]
_TIME = re.compile(
    r"(\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.](\d\d?|[A-Za-z]{3})[-/.](\d\d|\d{4}))([ T]\d.*)?"
    r"|\d\d?:\d\d(:\d\d([.,]\d+)?)?( ?[AaPp][Mm])?"
)
_DIGITS_OF_TIME = re.compile(
    r"(1\d|9)\d{8}(\d{3}){0,3}(\.\d+)?|20\d\d[01]\d[0-3]\d[0-2]\d([0-5]\d){2}(\d{3})?"
)


def form_of(cells: Sequence[str]) -> Form:
    """Numbers are whole if all are, as 7 and 7.0 are. Unix times and 20260302101000 are times."""
    if cells and all(_DIGITS_OF_TIME.fullmatch(cell) for cell in cells):
        return "time"
    if 2 * sum(bool(_TIME.fullmatch(cell)) for cell in cells) > len(cells):
        return "time"
    numbers = [number for number in map(number_in, cells) if number is not None]
    if 2 * len(numbers) <= len(cells):
        return "text"
    return "whole" if all(number.is_integer() for number in numbers) else "decimal"


def number_in(cell: str) -> float | None:
    """The cell's number, with a decimal point or else a decimal comma."""
    number = parse_number(cell, "point")
    return parse_number(cell, "comma") if number is None else number
