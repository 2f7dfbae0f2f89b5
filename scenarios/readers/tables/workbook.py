"""Excel workbooks, through calamine. A sheet is read as the CSV file that it would be saved as."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Iterator
from datetime import date, datetime, time, timedelta
from typing import Any
from xml.etree import ElementTree

from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

from simulator import check_limit

from ..columns.headers import TITLE_ROWS
from ..columns.roles import OFFLINE_WORDS, TYPE_WORDS, Role
from ..parsing.numbers import is_ambiguous
from ..parsing.times import clock_text
from .delimited import TextTable
from .files import File
from .rows import Table
from .text import Text

_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s[^>]*?\br=["']([A-Z]+)(\d+)["'][^>]*(?<!/)>""")
_DAMAGE = (CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError)


def read_workbook(file: File, chosen: str | None, setting: str, taken: list[str]) -> Table:
    """One sheet of a workbook.

    `chosen` is a sheet's name or its number. Without it, headers pick a visible sheet.
    `taken` has the formats of the tables that were already read from this file.
    """
    try:
        _check_size(file)
        with file.path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        sheet = _sheet(file, book, chosen, setting, taken)
        rows = sheet.to_python(skip_empty_area=False)
        holes = dict(_holes(file, sheet.name))
        with zipfile.ZipFile(file.path) as archive:
            from_1904 = _is_set("date1904", archive.read("xl/workbook.xml"))
    except (*_DAMAGE, OSError, EOFError, RuntimeError, KeyError) as error:
        file.fail(f"cannot read this as an .xlsx spreadsheet: {error}")
    for (top, left), text in holes.items():
        rows += [[] for _ in range(top + 1 - len(rows))]
        rows[top] += [""] * (left + 1 - len(rows[top]))
        rows[top][left] = text
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top < len(rows) and left < len(rows[top]):
            for row in rows[top + 1 : bottom + 1]:  # a cell that spans rows stands in each
                row[left] = rows[top][left]
    content = io.StringIO()
    writer = csv.writer(content, quoting=csv.QUOTE_ALL, lineterminator="\n")
    epoch = datetime(1904, 1, 1) if from_1904 else datetime(1899, 12, 31)
    writer.writerows([_shown(cell, epoch) for cell in row] for row in rows)
    file.format = f"workbook, sheet {sheet.name!r}"
    table = TextTable(Text(file.path, content.getvalue().encode(errors="replace")), file, ",")
    table.unit, table.holes = "row", set(holes.values())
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
            cells = _FILLED_CELL.findall(archive.read(part))
            height = max(map(int, {row for _, row in cells}), default=0)
            width = max(map(_column_number, {column for column, _ in cells}), default=0)
            check_limit("table cells", height * width, str(file.path))


def _holes(file: File, name: str) -> Iterator[tuple[tuple[int, int], str]]:
    """The error cells, and the formulas with no stored result. calamine gives both as empty."""
    with zipfile.ZipFile(file.path) as archive:
        book = archive.read("xl/workbook.xml")
        sheets = ElementTree.fromstring(book).iterfind(".//{*}sheet")
        keys = next(sheet.attrib for sheet in sheets if sheet.get("name") == name)
        key = next(value for attribute, value in keys.items() if attribute.endswith("}id"))
        links = ElementTree.fromstring(archive.read("xl/_rels/workbook.xml.rels"))
        target = next(link.attrib["Target"] for link in links if link.get("Id") == key)
        content = archive.read(f"xl/{target.lstrip('/').removeprefix('xl/')}")
    if not re.search(rb"""t=["']e["']|[<:]f[ />]""", content):
        return
    # A program that cannot work formulas out stores nothing or 0, and asks the spreadsheet to.
    unknown = (None, "", "0") if _is_set("fullCalcOnLoad", book) else (None, "")
    for _, cell in ElementTree.iterparse(io.BytesIO(content)):
        if place := re.fullmatch(r"([A-Z]+)(\d+)", cell.get("r", "")):
            at = int(place[2]) - 1, _column_number(place[1].encode()) - 1
            result = cell.findtext("{*}v")
            if cell.get("t") == "e":
                yield at, f"{result or '#ERROR'} in cell {place[0]}"
            elif cell.find("{*}f") is not None and result in unknown and cell.get("t", "n") == "n":
                yield (
                    at,
                    f"#formula in cell {place[0]}, with no result until a spreadsheet saves it",
                )
            cell.clear()


def _is_set(flag: str, book: bytes) -> bool:
    return bool(re.search(rf"""\b{flag}=["'](1|true)""".encode(), book))


def _column_number(letters: bytes) -> int:
    return sum(26**k * (letter - ord("A") + 1) for k, letter in enumerate(reversed(letters)))


def _sheet(
    file: File, book: CalamineWorkbook, chosen: str | None, setting: str, taken: list[str]
) -> Any:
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
            first = min(best, key=lambda sheet: f"workbook, sheet {sheet.name!r}" in taken)
            problem = f"the table could be on sheet {choices}; decide by -s {setting}=NAME"
            file.fail(problem, **{setting: first.name})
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


def _shown(value: object, epoch: datetime) -> str:
    """A cell on one line, so that lines are rows. A workbook has no integers, so 7.0 is 7."""
    if isinstance(value, date) and value.year <= max(
        epoch.year, 1900
    ):  # a clock time past midnight
        moment = value if isinstance(value, datetime) else datetime.combine(value, time())
        value = moment - epoch
    if isinstance(value, timedelta):
        return clock_text(value.total_seconds())
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        # A fourth decimal shows that 1.125 has no thousands separator.
        return f"{value!r}0" if is_ambiguous(repr(value)) else repr(value)
    return re.sub(r"[\r\n\0]+", " ", str(value))
