"""Numbers as people write them: decimal commas, thousands separators, currency signs."""

import re
from collections import Counter
from collections.abc import Iterable
from itertools import islice
from typing import Literal, get_args

import numpy as np

from simulator import Array

Decimal = Literal["point", "comma"]
# Signs of currency, and spaces or apostrophes; between digits, only if they set off thousands.
_DRESSING = re.compile(r"(?<!\d)[\s'’$€£¥]+|[\s'’$€£¥]+(?![\s\d])|[\s'’](?=\d{3}(?!\d))|%$")
_TWO_WAYS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_FORMS = {
    style: re.compile(
        rf"[-+]?(?:(?:[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?",
        re.ASCII,
    )
    for style, mark, group in (("point", ".", ","), ("comma", ",", "."))
}


def evident_style(cells: Iterable[str]) -> Decimal | None:
    """The usual style among the first cells that can be read in only one."""
    fits = ([s for s in get_args(Decimal) if _FORMS[s].fullmatch(c)] for c in map(_bare, cells))
    styles = Counter(islice((own[0] for own in fits if len(own) == 1), 99))
    return max(styles, key=styles.__getitem__, default=None)


def is_ambiguous(cell: str) -> bool:
    """Whether it reads differently in the two styles, as 1,000 does."""
    return bool(_TWO_WAYS.fullmatch(_bare(cell)))


def parse_number(cell: str, style: Decimal) -> float | None:
    bare = _bare(cell)
    if not _FORMS[style].fullmatch(bare):
        return None
    plain = bare.replace(",", "") if style == "point" else bare.replace(".", "").replace(",", ".")
    return float(plain) / (100 if cell.endswith("%") else 1)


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
    return bool(re.fullmatch(r"[-+$€£]?[.,]?\d[-+\d.,:/ eETZ]*(?:[AaPp][Mm]|[$€£%])?", cell))
