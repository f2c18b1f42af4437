"""Puts a typed table's coordinates into metres, and joins its areas on."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from ...expectations.sales import UNREADABLE
from ...project.settings import PLANAR, Project
from .cells import as_text
from .polygons import areas_of, read_polygons
from .projection import check_axes, to_metres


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
        if "x" in table and self.crs != PLANAR:
            metres = to_metres(self.crs, self.projection, places := coordinates_of(table))
            if (is_nowhere := ~np.isnan(places.sum(axis=1)) & np.isnan(metres.sum(axis=1))).any():
                x, y = (as_text(table.loc[is_nowhere, axis]) for axis in "xy")
                table.loc[is_nowhere, UNREADABLE + "x"] = x + " " + y
            table[["x", "y"]] = metres
        for role, polygons in self.polygons.items():
            table[role] = areas_of(polygons, table[["x", "y"]].to_numpy(), self.projection)


def coordinates_of(table: pd.DataFrame) -> np.ndarray:
    places = table[["x", "y"]].to_numpy(copy=True)
    places[(places == 0).all(axis=1)] = np.nan  # how geocoders say that they found nothing
    return places


def check_places(project: Project, file: str, table: pd.DataFrame) -> None:
    """Refuses a file's coordinates if they are swapped, or not of the kind that `sales.crs` has."""
    if "x" in table:
        sales = project.settings.sales
        check_axes(file, sales.crs, table[["x", "y"]].to_numpy(), (str(sales.columns.x), str(sales.columns.y)))
