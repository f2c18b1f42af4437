"""Builds the typed table: the sales or houses of all files, with a column of the right type for each role.

Beside each column of numbers, dates or ids stands one with the prefix UNREADABLE. It holds the text of the cells that
could not be parsed, so that the checks can tell them from empty cells.
"""

from collections.abc import Mapping, Sequence

import pandas as pd

from ..core.sales_table import CHARACTERISTIC, joined_ids
from ..preparation.formula import ColumnUses
from .cells.arrow_text import as_arrow, has_byte, no_text, repeated
from .cells.date_forms import DAY
from .checks import DATE_ROLES, ID_ROLES, RAGGED, UNREADABLE
from .column_reader import ColumnReader
from .projection import is_in_degrees

TEXT_ROLES = (*ID_ROLES, "site", "area", "region", "barrier")
_ROUNDED_ID = r"(?:^|\x1f)[0-9][.,][0-9]{1,5}E\+[0-9]{2}(?:$|\x1f)"


def typed_table(
    reader: ColumnReader, by_role: Mapping[str, Sequence[str]], characteristics: ColumnUses
) -> pd.DataFrame:
    """Returns a table with a row for each row of the files, and a typed column for each role and characteristic.

    Args:
        reader: The reader of the files' cells.
        by_role: The user's columns for each role.
        characteristics: The columns that the formulas read, and what they ask of them.

    Returns:
        The table, with its coordinates as they are written. Its `attrs` give the `precision` of the sales' dates: the
        months that a date stands for, or 0 for a single day.
    """
    precision = DAY
    table = pd.concat(
        [_sources(file, cells.index, reader.ragged.get(file)) for file, cells in reader.tables.items()],
        ignore_index=True,
    )
    for role, names in by_role.items():
        if role in TEXT_ROLES:
            ids = joined_ids([reader.labels(name) for name in names]) if len(names) > 1 else reader.labels(*names)
            if role in ID_ROLES:
                _add_column(table, role, ids, _without_rounded(ids))
            else:
                table[role] = ids
        elif role in DATE_ROLES:
            dates, months = reader.dates(*names)
            if role == "date":
                precision = int(months.max())
            if role == "registered":
                dates = _last_days(dates, months)
            _add_column(table, role, reader.text(*names), dates)
        else:
            has_thousands = role not in ("x", "y") or not is_in_degrees(reader.sales.crs)
            add_numbers(table, role, reader, names[0], has_thousands)
    for name in sorted(characteristics.all):
        if name in characteristics.numeric or (name not in characteristics.categorical and reader.looks_numeric(name)):
            add_numbers(table, CHARACTERISTIC + name, reader, name)
        else:
            table[CHARACTERISTIC + name] = reader.labels(name)
    table.attrs = {"precision": precision}
    return table


def add_numbers(table: pd.DataFrame, column: str, reader: ColumnReader, name: str, has_thousands: bool = True) -> None:
    """Adds the files' column `name` to the table as numbers, and beside it the text of the cells that are none."""
    table[column] = reader.numbers(name, has_thousands)
    table[UNREADABLE + column] = reader.unreadable(name)


def _add_column(table: pd.DataFrame, column: str, text: pd.Series, parsed: pd.Series) -> None:
    is_unread = parsed.isna()
    table[column] = parsed
    table[UNREADABLE + column] = text.where(is_unread) if is_unread.any() else no_text(text.index)


def _without_rounded(ids: pd.Series) -> pd.Series:
    """Returns the ids, with those missing that a spreadsheet has rounded to the likes of 1.23457E+11."""
    return ids.mask(ids.str.contains(_ROUNDED_ID)) if has_byte(as_arrow(ids), b"+") else ids


def _sources(file: str, rows: pd.Index, ragged: pd.Series | None) -> pd.DataFrame:
    """Returns each row's file and place in it, and its text if it doesn't fit the header."""
    ragged = no_text(rows) if ragged is None or ragged.empty else ragged.reindex(rows)
    return pd.DataFrame({"file": repeated(file, rows), "row": rows, RAGGED: ragged})


def _last_days(dates: pd.Series, months: pd.Series) -> pd.Series:
    """Returns the last day of the month, quarter or year that each date stands for."""
    ends = (dates.to_numpy(dtype="datetime64[M]") + months.to_numpy()).astype("datetime64[D]") - 1
    return dates.where(months == DAY, pd.Series(ends.astype("datetime64[ms]")))
