"""The readers of each kind of file. A file's content tells its kind, not its name.

Of `tasks` it may import only `runtime`.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from .delimited import read_delimited
from .parquet import read_parquet
from .source import Content, Source, read_bytes
from .table import Layout, NoSuchColumns, Table, whole
from .unpacking import is_workbook, unpacked
from .workbook import read_workbook

__all__ = ["Content", "Layout", "Table", "read_cells", "read_pieces", "read_tables"]


def read_tables(path: Path, content: Content, wanted: Mapping[str, str] | None, layout: Layout) -> list[Table]:
    """Returns a table for each sheet or member of the file that has the wanted columns.

    `wanted` maps the columns to the settings that name them; None asks for all columns.
    """
    return _tables(path, unpacked(path, Source.of(content)), wanted, layout)


def read_pieces(path: Path, content: Content, wanted: Mapping[str, str] | None, layout: Layout) -> Iterator[Table]:
    """Yields the same tables, but one that is alone in its file a piece at a time."""
    members = unpacked(path, Source.of(content))
    member, source = next(iter(members.items()))
    pieces = _pieces(path / member, source, wanted, layout) if len(members) == 1 else None
    yield from pieces or _tables(path, members, wanted, layout)


def _tables(path: Path, members: dict[str, Source], wanted: Mapping[str, str] | None, layout: Layout) -> list[Table]:
    tables = []
    unrelated = {}
    for member, data in members.items():
        try:
            pieces = _pieces(path / member, data, wanted, layout)
            found = [whole(pieces)] if pieces else read_workbook(path / member, data.read(), wanted, layout)
        except NoSuchColumns as error:
            unrelated[member] = error  # such as an archive's readme
            continue
        tables += [replace(table, part=f"/{member}{table.part}") if len(members) > 1 else table for table in found]
    if not tables:
        raise unrelated[max(unrelated, key=lambda member: members[member].size)]
    return [
        replace(table, skipped=(*table.skipped, *(f"{path.name}/{name}" for name in unrelated))) for table in tables
    ]


def read_cells(path: Path, setting: str, columns: Iterable[str]) -> tuple[pd.DataFrame, pd.Series]:
    """Returns a file's cells, indexed by source row, and the text of the rows that don't fit the header."""
    tables = read_tables(path, read_bytes(path, setting), dict.fromkeys(columns, setting), Layout())
    return pd.concat(table.cells for table in tables), pd.concat(table.ragged for table in tables)


def _pieces(path: Path, source: Source, wanted: Mapping[str, str] | None, layout: Layout) -> Iterator[Table] | None:
    """Returns the pieces of the file's one table, or None if it is a workbook."""
    start = source.read(4)
    if start == b"PAR1":
        return read_parquet(path, source, wanted, layout)
    if start.startswith(b"PK\x03") and is_workbook(source.read()):
        return None
    return read_delimited(path, source, wanted, layout)
