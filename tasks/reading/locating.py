"""Puts a typed table's coordinates into metres, and joins its areas on."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ...models.engine.running import Handle, LoadedOnce, digest_of
from ...models.reading.projection import check_axes, put_in_metres
from ...project.sales_settings import Sales
from ...project.settings import Project
from .polygons import areas_of, polygon_hashes, read_polygons


@dataclass(frozen=True)
class Locator:
    """A locator holds all that it takes to place sales or houses, so that a worker needs no file of the project."""

    crs: str
    projection: str | None
    polygons: dict[str, Any]  # by role

    def locate(self, table: pd.DataFrame) -> None:
        """Replaces the coordinates by metres, and adds a column for each role that polygons give."""
        put_in_metres(table, self.crs, self.projection)
        for role, polygons in self.polygons.items():
            table[role] = areas_of(polygons, table[["x", "y"]].to_numpy(), self.projection)


def locator_of(project: Project, roles: Iterable[str], projection: str | None) -> Handle[Locator]:
    """Returns the handle of the locator for these roles. The polygons are read only if a step needs them."""
    crs = project.settings.sales.crs
    files = {role: file for role, file in project.settings.polygons().items() if role in roles}

    def read() -> Locator:
        return Locator(crs, projection, {role: read_polygons(project, role, projection) for role in files})

    return LoadedOnce(digest_of(crs, projection, files, polygon_hashes(project)), read)


def check_places(sales: Sales, file: str, table: pd.DataFrame) -> None:
    """Refuses a file's coordinates if they are swapped, or not of the kind that `sales.crs` has."""
    if "x" in table:
        check_axes(file, sales.crs, table[["x", "y"]].to_numpy(), (str(sales.columns.x), str(sales.columns.y)))
