"""Files of sales or houses as one typed table."""

import pandas as pd

from ...expectations.sales import DATE_ROLES, ID_ROLES, RAGGED, UNREADABLE
from ...models.core.sales_table import CHARACTERISTIC, joined
from ...models.groups.breakdowns import columns_of
from ...models.preparation.formula import ColumnUses
from ...project.settings import Project
from .cells.arrow_text import as_arrow, has_byte, no_text, repeated
from .cells.date_forms import DAY
from .column_reader import ColumnReader
from .projection import is_in_degrees
from .readers import Table

_TEXT_ROLES = (*ID_ROLES, "site", "area", "region", "barrier")
_ROUNDED_ID = r"(?:^|\x1f)[0-9][.,][0-9]{1,5}E\+[0-9]{2}(?:$|\x1f)"


def wanted_columns(project: Project, roles: list[str], characteristics: ColumnUses) -> dict[str, str]:
    """Returns the columns to read for these roles and characteristics, each with the setting that names it."""
    by_role = project.settings.sales.columns.by_role()
    wanted = dict.fromkeys(sorted(characteristics.all), "a formula of characteristics")
    for series, method in project.series.items():
        settings = {method.weights: "weights"} | dict.fromkeys(columns_of(method.by), "by")
        wanted |= {name: f"series.{series}.{settings[name]}" for name in wanted if name in settings}
    return wanted | {name: f"sales.columns.{role}" for role in roles for name in by_role.get(role, ())}


def typed_table(project: Project, reader: ColumnReader, roles: list[str], characteristics: ColumnUses) -> pd.DataFrame:
    """Returns a table with a row for each row of the files, and a typed column for each role and characteristic.

    The coordinates are as written. The table's `attrs` give the `precision` that the dates state, in months.
    """
    crs, precision = project.settings.sales.crs, DAY
    by_role = {role: names for role, names in project.settings.sales.columns.by_role().items() if role in roles}
    table = pd.concat([_sources(name, each) for name, each in reader.tables.items()], ignore_index=True)
    for role, names in by_role.items():
        if role in _TEXT_ROLES:
            ids = joined([reader.labels(name) for name in names]) if len(names) > 1 else reader.labels(*names)
            if role in ID_ROLES:
                _add_column(table, role, ids, _without_rounded(ids))
            else:
                table[role] = ids
        elif role in DATE_ROLES:
            dates, months = reader.dates(*names)
            if role == "date":
                precision = int(months.max())
            _add_column(table, role, reader.text(*names), _last_days(dates, months) if role == "registered" else dates)
        else:
            has_thousands = role not in ("x", "y") or not is_in_degrees(crs)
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
    table[column], table[UNREADABLE + column] = (
        parsed,
        text.where(is_unread) if is_unread.any() else no_text(text.index),
    )


def _without_rounded(ids: pd.Series) -> pd.Series:
    """Returns the ids, with those missing that a spreadsheet has rounded to the likes of 1.23457E+11."""
    return ids.mask(ids.str.contains(_ROUNDED_ID)) if has_byte(as_arrow(ids), b"+") else ids


def _sources(file: str, table: Table) -> pd.DataFrame:
    """Returns each row's file and place in it, and its text if it doesn't fit the header."""
    rows = table.cells.index
    ragged = table.ragged.reindex(rows) if len(table.ragged) else no_text(rows)
    return pd.DataFrame({"file": repeated(file, rows), "row": rows, RAGGED: ragged})


def _last_days(dates: pd.Series, months: pd.Series) -> pd.Series:
    ends = (dates.to_numpy(dtype="datetime64[M]") + months.to_numpy()).astype("datetime64[D]") - 1
    return dates.where(months == DAY, pd.Series(ends.astype("datetime64[ms]")))
