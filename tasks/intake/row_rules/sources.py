"""From a column of the file to the columns of the typed table that were read from it."""

import pandas as pd

from ....expectations.sales import LIMITED, RETYPED
from ....models.core.sales_table import CHARACTERISTIC
from ...reading.cells.text import name_key
from ...reading.column_reader import ColumnReader


def columns_from(table: pd.DataFrame, reader: ColumnReader, name: str) -> list[str]:
    sources = {role: names[0] for role, names in reader.sales.columns.by_role().items() if len(names) == 1}
    sources |= {
        column: column.partition(":")[2]
        for column in table.columns
        if column.startswith((CHARACTERISTIC, RETYPED, LIMITED))
    }
    return [column for column, source in sources.items() if name_key(source) == name_key(name)]


def as_read(table: pd.DataFrame, reader: ColumnReader, name: str) -> pd.Series:
    """Returns a column as text in which a date or a number is the same however it was written."""
    typed = columns_from(table, reader, name)
    return (table[typed[0]].astype("str") if typed else reader.text(name)).loc[table.index]
