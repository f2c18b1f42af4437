"""Reads a workbook's sheets as rows of values, by giving each cell from `sheet_cells` its type.

Importing openpyxl takes time, so this module is imported only where it is used.
"""

import io
import re
import zipfile
from collections.abc import Iterator
from functools import cache, partial
from itertools import groupby
from operator import attrgetter
from pathlib import Path
from typing import Any, NamedTuple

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

_MAX_TAGS_PER_BYTE = 20  # a workbook of sales has about one tag for each byte of the file
_ANY_DENSITY_BELOW = 500_000  # tags


class _NumberFormat(NamedTuple):
    """Holds how a style shows a number."""

    is_date: bool
    is_duration: bool
    padded_digits: int  # the length to which it pads an id with zeros, or 0


class Sheets:
    """Reads a workbook's sheets, in time and memory that depend on what they hold and not on where it stands.

    Attributes:
        names: The names of the worksheets, in the workbook's order.
    """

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
        self._xml_paths = {
            sheet.name: link.target
            for sheet, link in book.parser.find_sheets()
            if link.target in book.valid_files and "chartsheet" not in link.Type
        }
        self.names = list(self._xml_paths)
        self._format_of = cache(partial(_number_format, Worksheet(book.wb)))

    def rows(self, name: str) -> Iterator[tuple[int, dict[int, Any]]]:
        """Yields each row that holds something: its number, and its values by the position of their column."""
        with self._book.archive.open(self._xml_paths[name]) as xml:
            for row, cells in groupby(stored_cells(xml), attrgetter("row")):
                values = {cell.column: self._value(cell) for cell in cells}
                values = {column: value for column, value in values.items() if str(value).strip()}
                if values:
                    check_width(self.path, max(values) + 1)
                    yield row, values

    def _value(self, cell: StoredCell) -> Any:
        match cell.type:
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
        number_format = self._format_of(cell.style)
        if number_format.is_date:
            try:
                return from_excel(number, self._book.wb.epoch, timedelta=number_format.is_duration)
            except (OverflowError, ValueError):
                return "#VALUE!"
        if isinstance(number, float) and not number.is_integer():
            return number
        if number_format.padded_digits:
            return str(int(number)).zfill(number_format.padded_digits)
        return int(number)


def _number_format(sheet: Any, style: int) -> _NumberFormat:
    code = ReadOnlyCell(sheet, 1, 1, None, style_id=style).number_format or ""
    padded_digits = len(code) if re.fullmatch("00+", code) else 0
    return _NumberFormat(is_date_format(code), is_timedelta_format(code), padded_digits)


def _check_density(path: Path, archive: zipfile.ZipFile, packed_size: int) -> None:
    """Refuses a small file with very many tags. Each costs time, and in the styles and strings also memory."""
    limit = max(_ANY_DENSITY_BELOW, _MAX_TAGS_PER_BYTE * packed_size)
    tags = 0
    for member in archive.infolist():
        with archive.open(member) as stream:
            while tags <= limit and (block := stream.read(BLOCK)):
                tags += block.count(b"<")
    if tags > limit:
        raise InputError(
            f"{path} holds more than {limit:,} XML tags, the limit for a workbook of its size. "
            "Copy the table to a new workbook, or save it as CSV."
        )
