"""Files of sales or houses as one typed table, with coordinates in metres and areas joined on."""

import numpy as np
import pandas as pd

from ...expectations.sales import DATE_ROLES, ID_ROLES, RAGGED, UNREADABLE
from ...models.core.periods import to_days
from ...models.core.sales_table import CHARACTERISTIC, joined
from ...models.preparation.formula import ColumnUses
from ...project.settings import PLANAR, Project
from .cells.date_forms import DAY
from .cells.dates import apparent_precision
from .column_reader import ColumnReader
from .polygons import areas_of
from .projection import check_axes, is_in_degrees, local_projection, to_metres

_TEXT_ROLES = (*ID_ROLES, "site", "area", "region", "barrier")
_ROUNDED_ID = r"(?:^|\x1f)[0-9][.,][0-9]{1,5}E\+[0-9]{2}(?:$|\x1f)"


def wanted_columns(project: Project, roles: list[str], characteristics: ColumnUses) -> dict[str, str]:
    """Returns the columns to read for these roles and characteristics, each with the setting that names it."""
    by_role = project.settings.sales.columns.by_role()
    wanted = dict.fromkeys(sorted(characteristics.all), "a formula of characteristics")
    return wanted | {name: f"sales.columns.{role}" for role in roles for name in by_role.get(role, ())}


def typed_table(
    project: Project, reader: ColumnReader, roles: list[str], characteristics: ColumnUses, projection: str | None
) -> pd.DataFrame:
    """Returns a table with a row for each row of the files, and a typed column for each role and characteristic.

    Without a `projection`, the sales choose one. The table's `attrs` name it, and give the `precision` of the dates in
    months.
    """
    crs, precision = project.settings.sales.crs, DAY
    by_role = {role: names for role, names in project.settings.sales.columns.by_role().items() if role in roles}
    sources = [
        pd.DataFrame({"file": name, "row": each.cells.index, RAGGED: each.ragged.reindex(each.cells.index)})
        for name, each in reader.tables.items()
    ]
    table = pd.concat(sources, ignore_index=True)
    for role, names in by_role.items():
        if role in _TEXT_ROLES:
            ids = joined([reader.labels(name) for name in names])
            if role in ID_ROLES:
                add_column(table, role, ids, ids.mask(ids.str.contains(_ROUNDED_ID)))
            else:
                table[role] = ids
        elif role in DATE_ROLES:
            dates, months = reader.dates(*names)
            if role == "date":
                precision = max(int(months.max()), apparent_precision(dates))
            add_column(table, role, reader.text(*names), _last_days(dates, months) if role == "registered" else dates)
        else:
            has_thousands = role not in ("x", "y") or not is_in_degrees(crs)
            add_column(table, role, reader.text(*names), reader.numbers(names[0], has_thousands))
    for name in sorted(characteristics.all):
        if name in characteristics.numeric or (name not in characteristics.categorical and reader.looks_numeric(name)):
            add_column(table, CHARACTERISTIC + name, reader.text(name), reader.numbers(name))
        else:
            table[CHARACTERISTIC + name] = reader.labels(name)
    if "x" in table:
        axes = (*by_role["x"], *by_role["y"])
        for file, places in table.groupby("file")[["x", "y"]]:
            check_axes(str(file), crs, places.to_numpy(), axes)
        if crs != PLANAR:
            projection = _project(table, crs, projection, reader.text(axes[0]) + " " + reader.text(axes[1]))
    for role in project.settings.polygons():
        if role in roles:
            table[role] = areas_of(project, table[["x", "y"]].to_numpy(), projection, role)
    table.attrs = {"projection": projection, "precision": precision}
    return table


def add_column(table: pd.DataFrame, column: str, text: pd.Series, parsed: pd.Series) -> None:
    table[column], table[UNREADABLE + column] = parsed, text.where(parsed.isna())


def _last_days(dates: pd.Series, months: pd.Series) -> pd.Series:
    ends = (dates.to_numpy(dtype="datetime64[M]") + months.to_numpy()).astype("datetime64[D]") - 1
    return dates.where(months == DAY, pd.Series(ends.astype("datetime64[ms]")))


def _project(table: pd.DataFrame, crs: str, projection: str | None, written: pd.Series) -> str | None:
    places = table[["x", "y"]].to_numpy(copy=True)
    places[(places == 0).all(axis=1)] = np.nan  # how geocoders say that they found nothing
    projection = projection or local_projection(crs, places, to_days(table["date"]))
    metres = to_metres(crs, projection, places)
    is_nowhere = ~np.isnan(places.sum(axis=1)) & np.isnan(metres.sum(axis=1))
    table.loc[is_nowhere, UNREADABLE + "x"] = written[is_nowhere]
    table[["x", "y"]] = metres
    return projection
