"""Reads Excel workbooks: it chooses the sheets, and makes a table of the rows that `sheets` gives for each."""

import json
import warnings
from collections.abc import Mapping
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ....models.core.errors import InputError, did_you_mean
from .header import HEAD_ROWS, find_header, positions, wrong_header
from .table import Layout, NoSuchColumns, Table, check_cell_lengths

if TYPE_CHECKING:
    from .sheets import Sheets


def read_workbook(path: Path, content: bytes, wanted: Mapping[str, str] | None, layout: Layout) -> list[Table]:
    """Returns a table for each sheet that the layout names, or else for the one sheet with the wanted columns.

    If no sheet is named and `wanted` is None, it returns all the sheets that hold something.
    """
    from .sheets import Sheets

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return _tables(path, Sheets(path, content), wanted, layout)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no common type for its errors
        raise InputError(f"{path} is a damaged xlsx file ({error}). Save it again, or as CSV.") from None


def _tables(path: Path, book: "Sheets", wanted: Mapping[str, str] | None, layout: Layout) -> list[Table]:
    sheets = book.names
    named = layout.sheets if len(sheets) > 1 else ()  # a lone sheet is often called after its month
    for name in named:
        if name not in sheets:
            raise InputError(f"sales.sheet: {path} has no sheet '{name}'. {did_you_mean(name, sheets)}")
    tables = {}
    errors = {}
    for name in named or sheets:
        try:
            tables[name] = _table(path / name if len(sheets) > 1 else path, book, name, wanted, layout)
        except InputError as error:
            if named:
                raise InputError(str(error)) from None
            errors[name] = error
    if not tables:
        # The error of a sheet that nearly fits says more than that of a sheet about something else.
        raise min(errors.values(), key=lambda error: isinstance(error, NoSuchColumns))
    fitting = [name for name in sheets if not isinstance(errors.get(name), NoSuchColumns)]
    if wanted is not None and len(fitting) > 1 and not named:
        names = json.dumps(fitting, ensure_ascii=False)
        raise InputError(f"{path} has several sheets that fit. Name those to read under [sales]: sheet = {names}.")
    skipped = tuple(f"{path.name}/{name}" for name in errors if next(book.rows(name), None))
    return [
        replace(table, part=f"/{name}" if len(tables) > 1 else "", skipped=skipped) for name, table in tables.items()
    ]


def _table(path: Path, book: "Sheets", sheet: str, wanted: Mapping[str, str] | None, layout: Layout) -> Table:
    rows = book.rows(sheet)
    head = list(islice(rows, HEAD_ROWS))
    width = max((max(values) + 1 for _, values in head), default=0)
    head_texts = [[str(values.get(position, "")) for position in range(width)] for _, values in head]
    header = find_header(path, head_texts, wanted, layout)
    if not header.is_in_file and width > len(header.names):
        raise wrong_header(path, header, width)
    columns = positions(path, header.names, wanted)
    header_values = None
    if header.is_in_file:
        _, header_values = head[header.start - 1]
    cells_by_row = {
        row: [values.get(position) for position in columns.values()]
        for row, values in chain(head[header.start :], rows)
        if values != header_values  # the header may be repeated among the rows
    }
    row_numbers = np.array(list(cells_by_row), dtype=int)
    cells = pd.DataFrame(list(cells_by_row.values()), index=row_numbers, columns=list(columns), dtype=object)
    check_cell_lengths(path, cells)
    return Table(cells, pd.Series(dtype="str"), sheet=sheet, has_header=header.is_in_file)
