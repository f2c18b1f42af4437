"""Excel workbooks."""

import io
import json
import re
import warnings
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import chain, islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ....models.core.errors import InputError, did_you_mean
from .header import HEAD_ROWS, find_header, positions, wrong_header
from .table import Layout, NoSuchColumns, Table, check_cell_lengths, check_width

_LAST_ROW = 1 << 20


def read_workbook(path: Path, content: bytes, wanted: Mapping[str, str] | None, layout: Layout) -> list[Table]:
    """Returns the named sheets; else the one with the wanted columns; with none wanted, all that hold something."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return _tables(path, {sheet.title: sheet for sheet in book.worksheets}, wanted, layout)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error of its own
        raise InputError(f"{path} is a damaged xlsx file ({error}). Save it again, or as CSV.") from None


def _tables(path: Path, sheets: dict[str, Any], wanted: Mapping[str, str] | None, layout: Layout) -> list[Table]:
    named = layout.sheets if len(sheets) > 1 else ()  # a lone sheet is often called after its month
    for name in named:
        if name not in sheets:
            raise InputError(f"sales.sheet: {path} has no sheet '{name}'. {did_you_mean(name, sheets)}")
    tables, faults = {}, {}
    for name in named or sheets:
        try:
            tables[name] = _table(path / name if len(sheets) > 1 else path, sheets[name], wanted, layout)
        except InputError as error:
            if named:
                raise InputError(str(error)) from None
            faults[name] = error
    if not tables:
        raise min(faults.values(), key=lambda error: isinstance(error, NoSuchColumns))
    fitting = [name for name in sheets if not isinstance(faults.get(name), NoSuchColumns)]
    if wanted is not None and len(fitting) > 1 and not named:
        names = json.dumps(fitting, ensure_ascii=False)
        raise InputError(f"{path} has several sheets that fit. Name those to read under [sales]: sheet = {names}.")
    skipped = tuple(f"{path.name}/{name}" for name in faults if next(_rows(path, sheets[name]), None))
    return [replace(each, part=f"/{name}" if len(tables) > 1 else "", skipped=skipped) for name, each in tables.items()]


def _table(path: Path, sheet: Any, wanted: Mapping[str, str] | None, layout: Layout) -> Table:
    rest = _rows(path, sheet)
    head = list(islice(rest, HEAD_ROWS))
    texts = [["" if value is None else str(value) for value in values] for _, values in head]
    width = max(map(len, texts), default=0)
    header = find_header(path, [row + [""] * (width - len(row)) for row in texts], wanted, layout.header)
    if not header.is_in_file and width > len(header.names):
        raise wrong_header(path, header, width)
    columns, title = positions(path, header.names, wanted), head[header.start - 1][1] if header.is_in_file else None
    picked = {
        row: [values[place] if place < len(values) else None for place in columns.values()]
        for row, values in chain(head[header.start :], rest)
        if values != title
    }
    cells = pd.DataFrame(list(picked.values()), np.array(list(picked), dtype=int), list(columns), dtype=object)
    check_cell_lengths(path, cells)
    return Table(cells, pd.Series(dtype="str"), sheet=sheet.title, has_header=header.is_in_file)


def _rows(path: Path, sheet: Any) -> Iterator[tuple[int, list[Any]]]:
    sheet.reset_dimensions()  # many programs state a wrong size, which would cut the table short
    for row, cells in enumerate(islice(sheet.iter_rows(), _LAST_ROW), start=1):
        values = [_value(cell) for cell in cells]
        while values and (values[-1] is None or not str(values[-1]).strip()):
            values.pop()
        check_width(path, len(values))
        if values:
            yield row, values


def _value(cell: Any) -> Any:
    value = cell.value
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    if type(value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(value).zfill(len(cell.number_format))  # an id whose zeros are only in its format
    return value
