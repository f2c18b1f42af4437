"""Writes tables as an Excel workbook."""

import io
from collections.abc import Mapping
from typing import Any

import pandas as pd

from ...models.core.errors import InputError

# Excel's limits, less a row for the headings.
_MAX_ROWS = 1_048_575
_MAX_COLUMNS = 16_384


def workbook_bytes(sheets: Mapping[str, pd.DataFrame]) -> bytes:
    """Returns an xlsx file with a sheet for each table, or raises InputError if a table is too large for Excel."""
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    for name, table in sheets.items():
        if len(table) > _MAX_ROWS or table.shape[1] > _MAX_COLUMNS:
            raise InputError(f"The sheet '{name}' is too large for Excel. Export fewer series with --series, or CSV.")
    book = Workbook(write_only=True)
    for name, table in sheets.items():
        sheet = book.create_sheet(name)
        sheet.freeze_panes = "B2"
        for number, title in enumerate(table.columns, start=1):
            sheet.column_dimensions[get_column_letter(number)].width = max(12, len(title) + 2)
        for row in [table.columns, *table.itertuples(index=False)]:
            sheet.append([_cell(sheet, value) for value in row])
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def _cell(sheet: Any, value: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.cell.cell import ILLEGAL_CHARACTERS_RE

    if pd.isna(value) or value == "":
        return None
    if isinstance(value, pd.Timestamp):
        return value.date()
    cell: Any = WriteOnlyCell(sheet, ILLEGAL_CHARACTERS_RE.sub(" ", value) if isinstance(value, str) else value)
    if isinstance(value, str):
        cell.data_type = "s"  # or =1+1 would be a formula
        cell.quotePrefix = value.startswith(("=", "+", "-", "@"))  # so that it stays text when it is edited
    elif isinstance(value, float):
        cell.number_format = "0.00"
    return cell
