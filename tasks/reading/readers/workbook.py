"""Excel workbooks."""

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
    """Returns the named sheets; else the one with the wanted columns; with none wanted, all that hold something."""
    from .sheets import Sheets

    try:
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions
            return _tables(path, Sheets(path, content), wanted, layout)
    except (InputError, MemoryError):
        raise
    except Exception as error:  # openpyxl has no error of its own
        raise InputError(f"{path} is a damaged xlsx file ({error}). Save it again, or as CSV.") from None


def _tables(path: Path, book: "Sheets", wanted: Mapping[str, str] | None, layout: Layout) -> list[Table]:
    sheets = book.names
    named = layout.sheets if len(sheets) > 1 else ()  # a lone sheet is often called after its month
    for name in named:
        if name not in sheets:
            raise InputError(f"sales.sheet: {path} has no sheet '{name}'. {did_you_mean(name, sheets)}")
    tables, faults = {}, {}
    for name in named or sheets:
        try:
            tables[name] = _table(path / name if len(sheets) > 1 else path, book, name, wanted, layout)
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
    skipped = tuple(f"{path.name}/{name}" for name in faults if next(book.rows(name), None))
    return [replace(each, part=f"/{name}" if len(tables) > 1 else "", skipped=skipped) for name, each in tables.items()]


def _table(path: Path, book: "Sheets", sheet: str, wanted: Mapping[str, str] | None, layout: Layout) -> Table:
    rest = book.rows(sheet)
    head = list(islice(rest, HEAD_ROWS))
    width = max((max(values) + 1 for _, values in head), default=0)
    texts = [[str(values.get(place, "")) for place in range(width)] for _, values in head]
    header = find_header(path, texts, wanted, layout)
    if not header.is_in_file and width > len(header.names):
        raise wrong_header(path, header, width)
    columns, title = positions(path, header.names, wanted), head[header.start - 1][1] if header.is_in_file else None
    picked = {
        row: [values.get(place) for place in columns.values()]
        for row, values in chain(head[header.start :], rest)
        if values != title
    }
    cells = pd.DataFrame(list(picked.values()), np.array(list(picked), dtype=int), list(columns), dtype=object)
    check_cell_lengths(path, cells)
    return Table(cells, pd.Series(dtype="str"), sheet=sheet, has_header=header.is_in_file)
