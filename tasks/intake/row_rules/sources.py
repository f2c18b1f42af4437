"""From a column of the file to the columns of the typed table that were read from it."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from ....models.core.sales_table import CHARACTERISTIC
from ....models.reading.cells.text import name_key
from ....models.reading.checks import LIMITED, RETYPED
from ....project.sales_settings import Sales

RULED = "ruled:"  # such a column holds the text of one that a rule names


@dataclass(frozen=True)
class RuledCells:
    """Holds what the rules read besides the typed table."""

    sales: Sales
    tables: list[str]  # in the order of delivery
    texts: pd.DataFrame

    @classmethod
    def taken_from(cls, table: pd.DataFrame, sales: Sales, tables: list[str]) -> Self:
        """Returns the cells of the ruled columns, and removes those from the table."""
        return cls(sales, tables, pd.DataFrame({name: table.pop(RULED + name) for name in ruled_columns(sales)}))

    def text(self, name: str) -> pd.Series:
        return self.texts[name]


def ruled_columns(sales: Sales) -> list[str]:
    deeds = [*sales.deeds.id, *sales.deeds.drop_with] if sales.deeds else []
    converted = [name for conversion in sales.conversions for name in conversion.where]
    return list(dict.fromkeys([*sales.filters, *sales.deleted, *deeds, *converted]))


def columns_from(table: pd.DataFrame, cells: RuledCells, name: str) -> list[str]:
    sources = {role: names[0] for role, names in cells.sales.columns.by_role().items() if len(names) == 1}
    sources |= {
        column: column.partition(":")[2]
        for column in table.columns
        if column.startswith((CHARACTERISTIC, RETYPED, LIMITED))
    }
    return [column for column, source in sources.items() if name_key(source) == name_key(name)]


def as_read(table: pd.DataFrame, cells: RuledCells, name: str) -> pd.Series:
    """Returns a column as text in which a date or a number is the same however it was written."""
    typed = columns_from(table, cells, name)
    return (table[typed[0]].astype("str") if typed else cells.text(name)).loc[table.index]
