"""What the readers share: the layout that they are told, the table that they return, and the limits on size."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from ....models.core.errors import InputError

MAX_COLUMNS = 5_000
MAX_ROWS = 200_000_000
MAX_CELL_LENGTH = 1_000_000
PIECE_ROWS = 250_000  # a large file is typed in pieces of at least this many rows


class NoSuchColumns(InputError):
    """The file or sheet is about something else."""


@dataclass(frozen=True)
class Layout:
    """Holds the settings that tell a reader how a file is laid out."""

    encoding: str | None = None  # of text that is not Unicode
    header: tuple[str, ...] = ()  # names for a file without them
    sheets: tuple[str, ...] = ()
    crs: str = "EPSG:4326"  # in which to give a geometry
    aliases: Mapping[str, Sequence[str]] = field(default_factory=dict)  # the other names of a column


@dataclass(frozen=True)
class Table:
    """Holds the cells that were read from one file, sheet or member of an archive."""

    cells: pd.DataFrame  # indexed by the row, or the line, in the file
    ragged: pd.Series  # the text of the rows that don't fit the header
    part: str = ""  # "/name" of a sheet or a member, if the file has several
    sheet: str = ""
    skipped: tuple[str, ...] = ()  # the sheets or members beside it that are about something else
    has_header: bool = True
    code_page: tuple[str, str] | None = None  # if it was guessed: its name, and a word as it reads


def in_pieces(parts: Iterable[pd.DataFrame]) -> Iterator[pd.DataFrame]:
    """Joins consecutive parts of a file into pieces, none of them too small to show how its cells are written."""
    full: list[pd.DataFrame] = []
    filling: list[pd.DataFrame] = []
    for part in parts:
        filling.append(part)
        if sum(map(len, filling)) >= PIECE_ROWS:
            if full:
                yield pd.concat(full)
            full = filling
            filling = []
    yield pd.concat([*full, *filling])


def whole(pieces: Iterable[Table]) -> Table:
    """Returns the table that the pieces are of."""
    first, *others = pieces = list(pieces)
    if not others:
        return first
    return replace(
        first, cells=pd.concat(piece.cells for piece in pieces), ragged=pd.concat(piece.ragged for piece in pieces)
    )


def check_width(path: Path, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(
            f"{path} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. "
            "Check that its lines have ends, or leave out columns."
        )


def cell_too_long(path: Path, row: int) -> InputError:
    return InputError(
        f"{path}, row {row}: a cell is longer than the limit of {MAX_CELL_LENGTH:,} characters. "
        "Look for a quote that is not closed, or leave out the column."
    )


def check_cell_lengths(path: Path, cells: pd.DataFrame) -> None:
    for _, column in cells.items():
        if pd.api.types.is_string_dtype(column.dtype):
            for row in column.index[column.astype("str").str.len() > MAX_CELL_LENGTH]:
                raise cell_too_long(path, row)
