"""Dated changes of a currency or a unit, for all rows or for some."""

import pandas as pd

from ....models.core.errors import InputError
from ....models.reading.cells.text import is_among
from .sources import RuledCells, columns_from


def convert(table: pd.DataFrame, cells: RuledCells) -> None:
    """Multiplies the cells that each of `sales.conversions` names by its factor, in every column read from them."""
    for conversion in cells.sales.conversions:
        is_converted = table["date"].between(
            pd.Timestamp(conversion.since or table["date"].min()), pd.Timestamp(conversion.until or table["date"].max())
        )
        for name, values in conversion.where.items():
            is_converted &= is_among(cells.text(name), values)
        read = columns_from(table, cells, conversion.column)
        numbers = [column for column in read if pd.api.types.is_float_dtype(table[column])]
        if not numbers:
            raise InputError(f"sales.conversions: no series reads '{conversion.column}' as a number. Check the name.")
        for column in numbers:
            table[column] = table[column].mask(is_converted, table[column] * conversion.factor)
