"""Excel workbooks, through calamine. A sheet is read as the CSV file that it would be saved as."""

import csv
import io
import re
import zipfile
import zlib
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from simulator import check_limit

from ..columns.headers import TITLE_ROWS
from ..columns.roles import OFFLINE_WORDS, TYPE_WORDS, Role
from ..parsing.numbers import is_ambiguous
from .delimited import TextTable
from .files import File
from .rows import Table
from .text import Text

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>""")
_CHUNK = 2**22


def read_workbook(file: File, chosen: str | None, setting: str) -> Table:
    """One sheet of a workbook.

    `chosen` is a sheet's name or its number. Without it, headers pick a visible sheet.
    """
    try:
        _check_size(file)
        with file.path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        sheet = _sheet(file, book, chosen, setting)
        rows = sheet.to_python(skip_empty_area=False)
    except (
        CalamineError,
        zipfile.BadZipFile,
        zlib.error,
        OSError,
        EOFError,
        RuntimeError,
    ) as error:
        file.fail(f"cannot read this as an .xlsx spreadsheet: {error}")
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:  # a cell that spans rows stands in each
                row[left] = rows[top][left]
    content = io.StringIO()
    writer = csv.writer(content, quoting=csv.QUOTE_ALL, lineterminator="\n")
    writer.writerows(map(_shown, row) for row in rows)
    file.format = f"workbook, sheet {sheet.name!r}"
    table = TextTable(Text(file.path, None, file.notes, content.getvalue() or "\n"), file, ",")
    table.unit = "row"
    return table


def _check_size(file: File) -> None:
    """calamine holds every cell from A1 to the farthest, so that is measured first."""
    with zipfile.ZipFile(file.path) as archive:
        parts = archive.infolist()
        if not any(part.filename.lower().endswith("workbook.xml") for part in parts):
            file.fail(
                "this is a zip archive or a spreadsheet other than .xlsx; "
                "unpack it, or save the table as .xlsx or CSV"
            )
        check_limit("unpacked bytes", sum(part.file_size for part in parts), str(file.path))
        for part in parts:
            height = width = 0
            with archive.open(part) as stream:
                tail = b""
                while chunk := stream.read(_CHUNK):
                    if cells := _FILLED_CELL.findall(tail + chunk):
                        letters, numbers = zip(*cells, strict=True)
                        height = max(height, *map(int, set(numbers)))
                        width = max(width, *map(_column_number, set(letters)))
                    tail = chunk[-200:]
            check_limit("table cells", height * width, str(file.path))


def _column_number(letters: bytes) -> int:
    number = 0
    for letter in letters:
        number = 26 * number + letter - ord("A") + 1
    return number


def _sheet(file: File, book: CalamineWorkbook, chosen: str | None, setting: str) -> Any:
    listed = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    names = [sheet.name for sheet in listed]
    if chosen is None:
        visible = (sheet.name for sheet in listed if sheet.visible == SheetVisibleEnum.Visible)
        used = [sheet for sheet in map(book.get_sheet_by_name, visible) if sheet.start]
        if not used:
            file.fail("the workbook is empty")
        fits = [_fit(sheet, file.use) for sheet in used]
        best = [sheet for sheet, fit in zip(used, fits, strict=True) if fit == max(fits)]
        if len(best) > 1:
            choices = " or ".join(repr(sheet.name) for sheet in best)
            file.fail(f"the table could be on sheet {choices}; decide by -s {setting}=NAME")
        if len(used) > 1:
            file.note(f"read the sheet {best[0].name!r}, by its headers; {setting} names another.")
        return best[0]
    by_name = {str(k): name for k, name in enumerate(names, 1)} | {n.casefold(): n for n in names}
    if chosen.casefold() not in by_name:
        file.fail(f"{setting}={chosen}: there is no such sheet; there are {', '.join(names)}")
    return book.get_sheet_by_name(by_name[chosen.casefold()])


def _fit(sheet: Any, use: str) -> int:
    """2 if a row has just the headers that this use of a table needs, 1 if more, and else 0."""
    needed = {"graph": {"type", "offline"}, "offline": {"offline"}}.get(use, {"type"})
    known = {"type": TYPE_WORDS, "offline": OFFLINE_WORDS}
    best = 0
    for row in sheet.to_python(nrows=TITLE_ROWS)[:-1]:
        cells = list(map(str, row))
        found = {side for side, words in known.items() if Role(side, "", words).candidates(cells)}
        best = max(best, (found >= needed) + (found == needed))
    return best


def _shown(value: object) -> str:
    """A cell on one line, so that lines are rows. A workbook has no integers, so 7.0 is 7."""
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        # A fourth decimal shows that 1.125 has no thousands separator.
        return f"{value!r}0" if is_ambiguous(repr(value)) else repr(value)
    return re.sub(r"[\r\n\0]+", " ", str(value))
