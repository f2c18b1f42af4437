"""The readers of each kind of file. A file's content tells its kind, not its name.

Of `tasks` it may import `cells` and `runtime`.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

import pandas as pd

from .delimited import read_delimited
from .parquet import read_parquet
from .source import Content, Source, read_bytes
from .table import Layout, NoSuchColumns, Table
from .unpacking import is_workbook, unpacked
from .workbook import read_workbook

__all__ = ["Content", "Layout", "Table", "read_cells", "read_tables"]


def read_tables(path: Path, content: Content, wanted: Mapping[str, str] | None, layout: Layout) -> list[Table]:
    """Returns a table for each sheet or member of the file that has the wanted columns.

    `wanted` maps the columns to the settings that name them; None asks for all columns.
    """
    tables, unrelated = [], {}
    members = unpacked(path, Source.of(content))
    for member, data in members.items():
        try:
            found = _read(path / member, data, wanted, layout)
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


def _read(path: Path, source: Source, wanted: Mapping[str, str] | None, layout: Layout) -> list[Table]:
    start = source.read(4)
    if start == b"PAR1":
        return [read_parquet(path, source, wanted, layout)]
    if start.startswith(b"PK\x03") and is_workbook(content := source.read()):
        return read_workbook(path, content, wanted, layout)
    return [read_delimited(path, source, wanted, layout)]
