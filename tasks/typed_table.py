"""Files of sales or houses as one typed table, with coordinates in metres and areas joined on."""

from pathlib import Path

import numpy as np
import pandas as pd

from ..expectations.sales import DATE_ROLES, RAGGED, UNREADABLE
from ..models.errors import InputError
from ..models.formula import ColumnUses
from ..models.periods import to_days
from ..models.sales_table import TRAIT
from ..project.settings import PLANAR, Project
from .cells import as_dates, as_numbers, as_text
from .polygons import areas_of
from .projection import local_projection, to_metres
from .readers import read_cells

_TEXT_ROLES = ("sale_id", "property_id", "area", "barrier")


def typed_table(
    project: Project, contents: dict[str, bytes], roles: list[str], traits: ColumnUses, projection: str | None
) -> pd.DataFrame:
    """A row for each row of the files. Without a `projection`, the sales choose one; `attrs` names it."""
    sales = project.settings.sales
    by_role = {role: names for role, names in sales.columns.by_role().items() if role in roles}
    wanted = dict.fromkeys(sorted(traits.all), "a formula of characteristics")
    wanted |= {name: f"sales.columns.{role}" for role, names in by_role.items() for name in names}
    texts, sources = [], []
    for name, content in contents.items():
        cells, ragged = read_cells(project.folder / name, content, wanted)
        texts.append(pd.DataFrame({column: as_text(values) for column, values in cells.items()}))
        sources.append(pd.DataFrame({"file": name, "row": cells.index, RAGGED: ragged.reindex(cells.index)}))
    text, table = pd.concat(texts, ignore_index=True), pd.concat(sources, ignore_index=True)
    if table.empty:
        raise InputError(f"There are no rows in {', '.join(contents)}.")

    def add(column: str, cells: pd.Series, parsed: pd.Series) -> None:
        table[column], table[UNREADABLE + column] = parsed, cells.where(parsed.isna())

    for role, names in by_role.items():
        cells = text.loc[:, names[0]]
        if role in _TEXT_ROLES:
            table[role] = _joined(text.loc[:, list(names)])
        else:
            add(role, cells, as_dates(cells, sales.date_format) if role in DATE_ROLES else as_numbers(cells))
    for name in sorted(traits.all):
        cells = text.loc[:, name]
        numbers = as_numbers(cells)
        looks_numeric = name not in traits.categorical and 2 * numbers.count() >= cells.count()
        if name in traits.numeric or looks_numeric:
            add(TRAIT + name, cells, numbers)
        else:
            table[TRAIT + name] = cells
    if "x" in table and sales.crs != PLANAR:
        projection = _project(table, sales.crs, projection, text.loc[:, [*by_role["x"], *by_role["y"]]])
    for role in project.settings.polygons():
        if role in roles:
            table[role] = areas_of(project, table[["x", "y"]].to_numpy(), projection, role)
    table.attrs = {"projection": projection}
    return table


def read_bytes(path: Path, setting: str) -> bytes:
    try:
        return path.read_bytes()
    except (FileNotFoundError, IsADirectoryError, PermissionError) as error:
        raise InputError(f"{setting}: {path} cannot be read ({error.strerror}).") from None


def _joined(parts: pd.DataFrame) -> pd.Series:
    """An id from one column or several; empty only if all are."""
    first, *others = (parts.iloc[:, number].fillna("") for number in range(parts.shape[1]))
    for other in others:
        first = first + "\x1f" + other
    return first.where(parts.notna().any(axis=1))


def _project(table: pd.DataFrame, crs: str, projection: str | None, written: pd.DataFrame) -> str | None:
    places = table[["x", "y"]].to_numpy(copy=True)
    places[(places == 0).all(axis=1)] = np.nan  # how geocoders say that they found nothing
    projection = projection or local_projection(crs, places, to_days(table["date"]))
    metres = to_metres(crs, projection, places)
    is_nowhere = ~np.isnan(places.sum(axis=1)) & np.isnan(metres.sum(axis=1))
    table.loc[is_nowhere, UNREADABLE + "x"] = (written.iloc[:, 0] + " " + written.iloc[:, 1])[is_nowhere]
    table[["x", "y"]] = metres
    return projection
