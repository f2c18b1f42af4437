"""Checks coordinates, and converts them to metres.

The metres are those of the sales' UTM zone. Sales that span a continent get a stereographic projection instead.
Throughout, `places` is an array of rows × 2 that holds x (east) and y (north) in the coordinate system `crs`.
"""

import re
from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ..core.errors import InputError
from .cells import as_text
from .cells.text import folded
from .checks import UNREADABLE
from .settings import PLANAR

ANCHOR_SALES = 1000  # the earliest sales, which decide the projection
_FEWEST_FOR_A_CONTINENT = 200  # sales
_BULK = (0.03, 0.97)  # the quantiles between which the extent of the sales is measured
_ZONE_REACH = 6  # degrees of arc from the middle, at which a UTM zone stretches distances by half a per cent
# Patterns for the names of columns that hold each axis.
NORTH = r"\b(lat|latt?itud\w*|latitudine|north\w*|breite\w*|breedte\w*|szerokosc|hochwert|nord|y)\b"
EAST = r"\b(lon|lng|long|longt?itud\w*|east\w*|l(a|ae)ngengrad|lengtegraad|dlugosc|rechtswert|x)\b"
_SWAP = "x is east and y is north: exchange x and y under [sales.columns], or the columns in the file."


def check_axes(file: str, crs: str, places: np.ndarray, names: tuple[str, ...]) -> None:
    """Refuses coordinates that are swapped, or that look like degrees in a system of metres.

    `file` and `names`, which are the columns of x and y, appear in the error.
    """
    places = places[np.isfinite(places).all(axis=1) & places.any(axis=1)]
    if not len(places):
        return
    centre = np.median(places, axis=0)
    pair = f"{file}: '{names[0]}' and '{names[1]}'"
    if not is_in_degrees(crs) and could_be_degrees(places):
        raise InputError(f'{pair} look like degrees, but sales.crs is {crs}. Set crs = "EPSG:4326".')
    if crs == PLANAR:
        return
    # Only degrees go by their names: some national grids call the northing x.
    x_name = re.sub(r"\b[xy]\b", "", folded(names[0]))
    y_name = re.sub(r"\b[xy]\b", "", folded(names[1]))
    is_misnamed = is_in_degrees(crs) and re.search(NORTH, x_name) and re.search(EAST, y_name)
    if (is_misnamed or not _is_in_use(crs, centre)) and _is_in_use(crs, centre[::-1]):
        raise InputError(f"{pair} look swapped. {_SWAP}")


def could_be_degrees(places: np.ndarray) -> bool:
    """Returns whether the coordinates are small enough for degrees, and are too many to be so by chance."""
    return bool(len(places) > 10 and np.abs(np.median(places, axis=0)).max() <= 180 and width_of(places) < 60)


def width_of(places: np.ndarray) -> float:
    """Returns the range of the middle 90% of the coordinates, along the axis on which it is larger."""
    return float(np.ptp(np.quantile(places, [0.05, 0.95], axis=0), axis=0).max())


def is_in_degrees(crs: str) -> bool:
    return crs != PLANAR and _transformer(crs, "EPSG:4326").source_crs.is_geographic


def _is_in_use(crs: str, place: np.ndarray) -> bool:
    """Returns whether the place lies where the coordinate system is meant for, give or take a few degrees."""
    from pyproj import CRS

    longitude, latitude = _transformer(crs, "EPSG:4326").transform(*place)
    area = CRS(crs).area_of_use
    west, south, east, north = area.bounds if area else (-180, -90, 180, 90)
    is_between = west - 3 <= longitude <= east + 3 or west > east  # the latter spans the date line
    return is_between and max(south - 3, -90) <= latitude <= min(north + 3, 90)


def local_projection(crs: str, places: np.ndarray, days: np.ndarray) -> str | None:
    """Returns the projection that suits the earliest sales, which stays the same as later sales are added.

    `days` holds the day of each sale. The result is None if none of the coordinates is a place on the earth.
    """
    degrees = _in_degrees(crs, places)
    is_real = ~np.isnan(degrees[:, 0])
    if not is_real.any():
        return None
    degrees = degrees[is_real]
    days = days[is_real]
    days = np.where(days == np.iinfo(np.int64).min, days.max(), days)  # a sale without a date is not an early one
    degrees = degrees[days <= np.sort(days)[:ANCHOR_SALES][-1]]
    longitude, latitude = np.median(degrees, axis=0)
    offsets = np.column_stack([(degrees[:, 0] - longitude + 180) % 360 - 180, degrees[:, 1] - latitude])
    low, high = np.quantile(offsets, _BULK, axis=0, method="nearest")
    east_west_reach = max(-low[0], high[0]) * np.cos(np.radians(latitude))
    if len(degrees) >= _FEWEST_FOR_A_CONTINENT and east_west_reach > _ZONE_REACH:
        return _stereographic(np.array([longitude, latitude]) + (low + high) / 2, high - low)
    zone = int((longitude + 180) // 6) % 60 + 1
    hemisphere_code = 32600 if latitude >= 0 else 32700
    return f"EPSG:{hemisphere_code + zone}"


def count_real(crs: str, places: np.ndarray) -> int:
    """Returns how many of the coordinates are a place on the earth."""
    return int(np.count_nonzero(~np.isnan(_in_degrees(crs, places)[:, 0])))


def _in_degrees(crs: str, places: np.ndarray) -> np.ndarray:
    degrees = np.column_stack(_transformer(crs, "EPSG:4326").transform(*places.T))
    return np.where((np.abs(degrees) <= [180, 90]).all(axis=1, keepdims=True), degrees, np.nan)


def _stereographic(centre: np.ndarray, extent: np.ndarray) -> str:
    """Returns a projection that keeps angles, with a scale as much too small in the centre as too large at the edge."""
    radius = np.radians(max(extent[0] * np.cos(np.radians(centre[1])), extent[1])) / 2
    longitude = (centre[0] + 180) % 360 - 180
    scale = np.cos(radius / 2)
    return (
        f"+proj=sterea +lat_0={centre[1]:.0f} +lon_0={longitude:.0f} +k={scale:.3f} +x_0=500000 +datum=WGS84 +units=m"
    )


def to_metres(crs: str, projection: str | None, places: np.ndarray) -> np.ndarray:
    """Returns the coordinates in metres in the projection, with NaN where they are no place."""
    if projection is None:
        return np.full(places.shape, np.nan)
    metres = np.column_stack(_transformer(crs, projection).transform(*places.T))
    # Rounded, so that a new version of PROJ doesn't make every sale look corrected.
    return np.where(np.isfinite(metres), metres, np.nan).round(2)


@cache
def _transformer(source: str, target: str) -> Any:
    from pyproj import Transformer
    from pyproj.exceptions import ProjError

    try:
        return Transformer.from_crs(source, target, always_xy=True)
    except ProjError:
        raise InputError(f"sales.crs: '{source}' is unknown. Give a code such as EPSG:4326, or planar.") from None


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
