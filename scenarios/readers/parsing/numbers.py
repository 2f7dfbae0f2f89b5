"""Numbers as people write them: decimal commas, thousands separators, currency signs."""

import re
from collections.abc import Iterable
from typing import Literal

import numpy as np

from simulator import Array

Decimal = Literal["point", "comma"]
_DRESSING = re.compile(r"[\s'’$€£¥]")
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    style: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for style, mark, group in (("point", ".", ","), ("comma", ",", "."))
}


def evident_style(cells: Iterable[str]) -> Decimal | None:
    """The style of the first cell that can be read in only one."""
    for cell in map(_bare, cells):
        point, comma = (bool(form.fullmatch(cell)) for form in _FORMS.values())
        if point != comma:
            return "point" if point else "comma"
    return None


def is_ambiguous(cell: str) -> bool:
    """Whether it reads differently in the two styles, as 1,000 does."""
    return bool(_TWO_WAYS.fullmatch(_bare(cell)))


def parse_number(cell: str, style: Decimal) -> float | None:
    bare = _bare(cell)
    if not _FORMS[style].fullmatch(bare):
        return None
    return float(
        bare.replace(",", "") if style == "point" else bare.replace(".", "").replace(",", ".")
    )


def plain_numbers(cells: list[str], style: Decimal | None) -> Array | None:
    """The quick way, for cells with at most a decimal point. An empty one is NaN.

    None if some cell is written otherwise, or if the point may stand for thousands.
    """
    joined = "".join(cells)
    if not joined.isascii() or joined.encode().translate(None, b"0123456789.eE+-"):
        return None
    if "." in joined and not style and not evident_style(cell for cell in cells if "." in cell):
        return None
    try:
        return np.array([float(cell or "nan") for cell in cells])
    except ValueError:
        return None


def _bare(cell: str) -> str:
    return _DRESSING.sub("", cell).replace("−", "-")


def is_number(cell: str) -> bool:
    """Numbers, and dates and times written in digits."""
    return bool(re.fullmatch(r"[-+$€£]?[.,]?\d[-+\d.,:/ eETZ]*(?:[AaPp][Mm]|[$€£])?", cell))
