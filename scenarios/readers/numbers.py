"""Numbers as people write them: decimal commas, thousands separators, currency signs."""

import re
from collections.abc import Iterable
from typing import Literal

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


def _bare(cell: str) -> str:
    return _DRESSING.sub("", cell).replace("−", "-")


def is_number(cell: str) -> bool:
    """Numbers, and dates and times written in digits."""
    return bool(re.fullmatch(r"[-+$€£]?[.,]?\d[-+\d.,:/ eETZ]*(?:[AaPp][Mm]|[$€£])?", cell))
