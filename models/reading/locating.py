"""Puts a typed table's coordinates into metres."""

import numpy as np
import pandas as pd

from .cells import as_text
from .checks import UNREADABLE
from .projection import to_metres
from .settings import PLANAR


def put_in_metres(table: pd.DataFrame, crs: str, projection: str | None) -> None:
    """Replaces the coordinates by metres in the projection, and marks those that are no place as unreadable."""
    if "x" not in table or crs == PLANAR:
        return
    places = coordinates_of(table)
    metres = to_metres(crs, projection, places)
    is_nowhere = ~np.isnan(places.sum(axis=1)) & np.isnan(metres.sum(axis=1))
    if is_nowhere.any():
        x = as_text(table.loc[is_nowhere, "x"])
        y = as_text(table.loc[is_nowhere, "y"])
        table.loc[is_nowhere, UNREADABLE + "x"] = x + " " + y
    table[["x", "y"]] = metres


def coordinates_of(table: pd.DataFrame) -> np.ndarray:
    """Returns x and y as rows × 2, with NaN for (0, 0)."""
    places = table[["x", "y"]].to_numpy(copy=True)
    places[(places == 0).all(axis=1)] = np.nan  # how geocoders say that they found nothing
    return places
