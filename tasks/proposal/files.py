"""Reads the sales files for `rppi init`, and proposes the settings that say how they are written.

A `Selection` holds the rows that are looked at: all of them, or an even share if the files are too large to hold.
`propose_layout` and `propose_decimals` set the sheets, the code page, the header and the decimal marks.
"""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from ...models.core.errors import InputError
from ...models.core.sales_table import hash_rows
from ...models.reading.cells.text import as_text, name_key
from ..reading.readers import Content, Layout, Table, read_pieces
from ..reading.readers.table import whole
from .columns import Column
from .draft import Draft

MOST_ROWS = 500_000
_MAX_STEP = 2**20


class _Piece(NamedTuple):
    """Holds consecutive rows of a table."""

    table_name: str  # the file's name, followed by that of the sheet or the archive's member if the file has several
    rows: Table


@dataclass(frozen=True)
class Selection:
    """A selection holds about one in `step` of the files' rows.

    Attributes:
        tables: The selected rows, by the name of their file, sheet or member of an archive.
        step: The number of the files' rows for which each selected row stands.
        key: The names of some columns. Rows that agree in these are selected together or not at all.
    """

    tables: dict[str, Table]
    step: int = 1
    key: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, folder: Path, contents: Mapping[str, Content], choose_key: Callable[["Selection"], list[str]]
    ) -> "Selection":
        """Reads the files a piece at a time, and doubles the step whenever it holds more than MOST_ROWS rows.

        Args:
            folder: The folder to which the files' names are relative.
            contents: The content of each file, by its name.
            choose_key: Returns the key, given the rows read so far. It is called once, if the files prove too large.

        Raises:
            InputError: The files have no rows.
        """
        pieces: list[_Piece] = []
        step = 1
        key: tuple[str, ...] = ()
        for name, content in contents.items():
            for rows in read_pieces(folder / name, content, None, Layout()):
                pieces.append(_Piece(name + rows.part, _thinned(rows, key, step)))
                while sum(len(piece.rows.cells) for piece in pieces) > MOST_ROWS and step < _MAX_STEP:
                    if step == 1:
                        key = tuple(choose_key(cls(_whole_tables(pieces))))
                    step *= 2
                    pieces = [_Piece(piece.table_name, _thinned(piece.rows, key, step)) for piece in pieces]
        tables = _whole_tables(pieces)
        if not tables:
            raise InputError(f"There are no rows in {', '.join(contents)}.")
        return cls(tables, step, key)


def propose_layout(draft: Draft, tables: dict[str, Table], file_names: Collection[str]) -> dict[str, Table]:
    """Adds the files' sheets, code page and header to the draft, and returns the tables that hold sales.

    Those are the tables that are alone in their file, and those with the same columns as the largest table. Any other
    sheet or member of an archive, such as a page of explanations, is left out.
    """
    largest = max(tables.values(), key=lambda table: table.cells.size)
    sales_tables = {
        name: table
        for name, table in tables.items()
        if name in file_names or table.cells.columns.equals(largest.cells.columns)
    }
    if any(table.sheet and table.part.endswith(table.sheet) for table in sales_tables.values()):
        sheets = [table.sheet for table in sales_tables.values() if table.sheet]
        draft.set("sales", "sheet", list(dict.fromkeys(sheets)), "the largest table, and any like it")
    code_page = next((table.code_page for table in sales_tables.values() if table.code_page), None)
    if code_page:
        encoding, example_word = code_page
        draft.set("sales", "encoding", encoding, f"right if '{example_word}' is")
    without_header = next((table for table in sales_tables.values() if not table.has_header), None)
    if without_header:
        draft.set("sales", "header", list(without_header.cells.columns))
        draft.doubts.append(
            "What the columns are called, for the file has no header. Roles are guessed from values alone; "
            "add those that you know, and a filter for sales that are not at market prices."
        )
    return sales_tables


def propose_decimals(draft: Draft, columns: list[Column]) -> None:
    """Sets the decimal mark of the columns in which it is ambiguous or a comma.

    A comma is set even where the cells show it, because a later, smaller delivery might not.
    """
    marks = {}
    examples = []
    for column in columns:
        if column.is_numeric and (len(column.decimal_marks.fits) > 1 or column.decimal_mark == ","):
            marks[column.name] = column.decimal_mark
            evidence = column.decimal_marks
            examples.append(f"{evidence.example} is {column.numbers.loc[evidence.row]:.12g}")
    if marks:
        draft.set("sales", "decimal", marks, ", ".join(examples))


def _thinned(table: Table, key: tuple[str, ...], step: int) -> Table:
    """Keeps about one row in `step`, chosen by the hash of its key or, if it has none, of its row number."""
    if step == 1:
        return table
    cells = table.cells
    hashes = hash_rows(cells.index.to_series())
    spellings = {name_key(name): name for name in cells.columns}
    if key and all(name_key(name) in spellings for name in key):
        ids = pd.DataFrame({name: as_text(cells[spellings[name_key(name)]]) for name in key})
        hashes = np.where(ids.notna().any(axis=1), hash_rows(ids), hashes)
    is_kept = (hashes >> np.uint64(32)) % np.uint64(step) == 0
    return replace(table, cells=cells.loc[is_kept])


def _whole_tables(pieces: list[_Piece]) -> dict[str, Table]:
    """Joins the pieces of each table that has any rows."""
    names = dict.fromkeys(piece.table_name for piece in pieces if len(piece.rows.cells))
    return {name: whole(piece.rows for piece in pieces if piece.table_name == name) for name in names}
