"""A workbook's sheets as rows of values. Importing openpyxl takes time, so this is imported where it is used."""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import cache, partial
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any

from openpyxl.cell.read_only import ReadOnlyCell
from openpyxl.reader.excel import ExcelReader
from openpyxl.styles.numbers import is_date_format, is_timedelta_format
from openpyxl.styles.stylesheet import apply_stylesheet
from openpyxl.utils.datetime import from_excel, from_ISO8601
from openpyxl.worksheet.worksheet import Worksheet

from ....models.core.errors import InputError
from .sheet_cells import StoredCell, stored_cells
from .source import BLOCK
from .table import check_width

_TAGS_PER_BYTE, _ANY_DENSITY_BELOW = 20, 500_000  # a workbook of sales has about one tag for each byte of the file


class Sheets:
    """Reads a workbook's sheets, in time and memory that depend on what they hold and not on where it stands."""

    def __init__(self, path: Path, content: bytes) -> None:
        self.path = path
        self._book: Any = ExcelReader(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        book = self._book
        _check_density(path, book.archive, len(content))
        # These are the steps of load_workbook that touch no sheet.
        book.read_manifest()
        book.read_strings()
        book.read_workbook()
        apply_stylesheet(book.archive, book.wb)
        self._parts = {
            sheet.name: link.target
            for sheet, link in book.parser.find_sheets()
            if link.target in book.valid_files and "chartsheet" not in link.Type
        }
        self.names = list(self._parts)
        self._format_of = cache(partial(_number_format, Worksheet(book.wb)))

    def rows(self, name: str) -> Iterator[tuple[int, dict[int, Any]]]:
        """Yields each row that holds something: its number, and its values by the place of their column."""
        with self._book.archive.open(self._parts[name]) as xml:
            for row, cells in groupby(stored_cells(xml), attrgetter("row")):
                values = {cell.place: self._value(cell) for cell in cells}
                if values := {place: value for place, value in values.items() if str(value).strip()}:
                    check_width(self.path, max(values) + 1)
                    yield row, values

    def _value(self, cell: StoredCell) -> Any:
        match cell.kind:
            case "n":
                return self._number(cell)
            case "s":
                return self._book.shared_strings[int(cell.text)]
            case "b":
                return bool(int(cell.text))
            case "d":
                return from_ISO8601(cell.text)
        return cell.text

    def _number(self, cell: StoredCell) -> Any:
        number = float(cell.text) if re.search("[.eE]", cell.text) else int(cell.text)
        is_date, is_duration, digits = self._format_of(cell.style)
        if is_date:
            try:
                return from_excel(number, self._book.wb.epoch, timedelta=is_duration)
            except (OverflowError, ValueError):
                return "#VALUE!"
        if isinstance(number, float) and not number.is_integer():
            return number
        return str(int(number)).zfill(digits) if digits else int(number)


def _number_format(sheet: Any, style: int) -> tuple[bool, bool, int]:
    """Returns whether a style shows a date, whether a duration, and to how many digits it pads an id with zeros."""
    code = ReadOnlyCell(sheet, 1, 1, None, style_id=style).number_format or ""
    return is_date_format(code), is_timedelta_format(code), len(code) if re.fullmatch("00+", code) else 0


def _check_density(path: Path, archive: zipfile.ZipFile, packed: int) -> None:
    """Refuses a small file with very many tags. Each costs time, and in the styles and strings also memory."""
    limit, tags = max(_ANY_DENSITY_BELOW, _TAGS_PER_BYTE * packed), 0
    for member in archive.infolist():
        with archive.open(member) as stream:
            while tags <= limit and (block := stream.read(BLOCK)):
                tags += block.count(b"<")
    if tags > limit:
        raise InputError(
            f"{path} holds more than {limit:,} XML tags, the limit for a workbook of its size. "
            "Copy the table to a new workbook, or save it as CSV."
        )
