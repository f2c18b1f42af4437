"""Coordinates to metres, in the UTM zone of the sales."""

from typing import Any

import numpy as np

from ..models.errors import InputError

_ANCHOR_SALES = 1000


def local_projection(crs: str, places: np.ndarray, days: np.ndarray) -> str | None:
    """The zone of the earliest sales, which stays the same as later ones are added."""
    degrees = np.column_stack(_transformer(crs, "EPSG:4326").transform(*places.T))
    is_real = (np.abs(degrees) <= [180, 90]).all(axis=1)
    if not is_real.any():
        return None
    degrees, days = degrees[is_real], days[is_real]
    days = np.where(days == np.iinfo(np.int64).min, days.max(), days)  # a sale without a date is not an early one
    longitude, latitude = np.median(degrees[days <= np.sort(days)[:_ANCHOR_SALES][-1]], axis=0)
    return f"EPSG:{(32600 if latitude >= 0 else 32700) + int((longitude + 180) // 6) % 60 + 1}"


def to_metres(crs: str, projection: str | None, places: np.ndarray) -> np.ndarray:
    """NaN where the coordinates are no place."""
    if projection is None:
        return np.full(places.shape, np.nan)
    metres = np.column_stack(_transformer(crs, projection).transform(*places.T))
    # Rounded, so that a new version of PROJ doesn't make every sale look corrected.
    return np.where(np.isfinite(metres), metres, np.nan).round(2)


def _transformer(source: str, target: str) -> Any:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(f"sales.crs: '{source}' is unknown. Give a code such as EPSG:4326, or planar.") from None
