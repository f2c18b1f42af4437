"""Puts a typed table's coordinates into metres, and joins its areas on."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import pandas as pd

from ...models.reading.locating import put_in_metres
from ...models.reading.projection import check_axes
from ...project.settings import Project
from .polygons import areas_of, read_polygons


@dataclass(frozen=True)
class Locator:
    """A locator holds all that it takes to place sales or houses, so that a worker needs no file of the project."""

    crs: str
    projection: str | None
    polygons: dict[str, Any]  # by role

    @classmethod
    def of(cls, project: Project, roles: Iterable[str], projection: str | None) -> Self:
        polygons = {
            role: read_polygons(project, role, projection) for role in project.settings.polygons() if role in roles
        }
        return cls(project.settings.sales.crs, projection, polygons)

    def locate(self, table: pd.DataFrame) -> None:
        """Replaces the coordinates by metres, and adds a column for each role that polygons give."""
        put_in_metres(table, self.crs, self.projection)
        for role, polygons in self.polygons.items():
            table[role] = areas_of(polygons, table[["x", "y"]].to_numpy(), self.projection)


def check_places(project: Project, file: str, table: pd.DataFrame) -> None:
    """Refuses a file's coordinates if they are swapped, or not of the kind that `sales.crs` has."""
    if "x" in table:
        sales = project.settings.sales
        check_axes(file, sales.crs, table[["x", "y"]].to_numpy(), (str(sales.columns.x), str(sales.columns.y)))
