"""Where a DataFrame's sales lie: which columns or geometry give x and y, and in which unit.

`locate` runs before the cells are typed. `guess_unit` runs afterwards, if nothing has named a coordinate system.
"""

from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..methods import Method
from ..reading.frame_reader import Remarks
from ..reading.projection import check_axes, coordinates_of, could_be_degrees, count_real, width_of
from ..reading.settings import PLANAR
from .cells import ByRole, cells_of, with_centres
from .reading import SALES

DEGREES = "EPSG:4326"
Unit = Literal["metres", "kilometres", "degrees", "as the settings", "unread"]

_LEAST_GROUND = 10  # square metres for each distinct place; houses cannot stand closer together
_FEWEST_PLACES = 30  # that can show such crowding
_WIDEST_CITY = 2  # degrees; a market that is narrower than this in kilometres would be a hamlet


class Located(NamedTuple):
    """A frame with the columns that hold its coordinates, if it has any."""

    frame: pd.DataFrame
    by_role: ByRole
    crs: str | None  # None if neither the user nor the geometry names a coordinate system


def locate(given: Located, geometry: Any, has_named_axes: bool, remarks: Remarks) -> Located:
    """Returns the frame with what a GeoDataFrame's geometry adds: x and y themselves, or their coordinate system."""
    if geometry is None:
        return given
    crs = given.crs or (geometry.crs.srs if geometry.crs else None)
    if has_named_axes or ("x" in given.by_role and not geometry.crs):
        located = given._replace(crs=crs) if _are_coordinates_of(geometry, given) else given
    else:
        located = Located(*with_centres(given.frame, given.by_role, geometry, crs or PLANAR), crs)
    if remarks.is_lenient and located.crs and not given.crs and not _are_places(located):
        remarks.warn("The geometry is not read, because it holds no places that fit its coordinate system.")
        return given
    return located


def guess_unit(table: pd.DataFrame, by_role: ByRole, method: Method, remarks: Remarks) -> Unit:
    """Returns the unit of coordinates that come without a coordinate system, and remarks on any but metres."""
    places = coordinates_of(table)
    places = places[np.isfinite(places).all(axis=1)]
    may_be_degrees = could_be_degrees(places)
    if not (may_be_degrees or _are_too_close_for_metres(places)):
        return "metres"
    if may_be_degrees and not method.measures_distances:
        remarks.note(f'The coordinates look like degrees, and are not read. Pass crs = "{DEGREES}".')
        return "unread"

    names = (by_role["x"][0], by_role["y"][0])
    pair = f"'{names[0]}' and '{names[1]}'"
    if any(distance < width_of(places) for distance in _stated_distances(method)):
        remarks.warn(
            f"{pair} do not look like metres. They are used as they are, because the distances in the settings seem "
            "to be in the same unit. Give all of them in metres."
        )
        return "as the settings"
    if may_be_degrees and _are_a_city_in_degrees(places, names):
        remarks.warn(f'{pair} look like degrees, and are read as longitude and latitude. Pass crs = "{DEGREES}".')
        return "degrees"
    # A country that is taken for a city is still one market, but a city that is taken for a country falls apart.
    if may_be_degrees:
        advice = f'If they are degrees, pass crs = "{DEGREES}". Otherwise give them in metres.'
    else:
        advice = f'If they are metres all the same, pass crs = "{PLANAR}".'
    remarks.warn(f"{pair} lie too close together to be metres, and are read as kilometres. {advice}")
    return "kilometres"


def _written_places(located: Located) -> np.ndarray:
    names = (*located.by_role["x"], *located.by_role["y"])
    cells = cells_of(located.frame, names, SALES, ())
    return np.column_stack([pd.to_numeric(cells[name], errors="coerce") for name in names]).astype(float)


def _are_coordinates_of(geometry: Any, located: Located) -> bool:
    """Returns whether the column x lies within the geometry's extent, and so is in its coordinate system."""
    if "x" not in located.by_role:
        return False
    west, _, east, _ = geometry.total_bounds
    return bool(west <= pd.Series(_written_places(located)[:, 0]).median() <= east)


def _are_places(located: Located) -> bool:
    """Returns whether some of the coordinates are places in their system, with the axes in the right order."""
    crs = located.crs or PLANAR
    places = _written_places(located)
    return _fits(crs, places, (*located.by_role["x"], *located.by_role["y"])) and count_real(crs, places) > 0


def _fits(crs: str, places: np.ndarray, names: tuple[str, ...]) -> bool:
    try:
        check_axes(SALES, crs, places, names)
    except InputError:
        return False
    return True


def _are_too_close_for_metres(places: np.ndarray) -> bool:
    if len(places) < _FEWEST_PLACES:
        return False
    ground = width_of(places) ** 2
    if not 0 < ground < _LEAST_GROUND * len(places):  # this spares most markets the search for distinct places
        return False
    distinct_count = len(np.unique(places, axis=0))
    return distinct_count >= _FEWEST_PLACES and ground < _LEAST_GROUND * distinct_count


def _are_a_city_in_degrees(places: np.ndarray, names: tuple[str, ...]) -> bool:
    """Returns whether the places form a small patch far from the origin. A local grid starts near its market."""
    centre = np.median(places, axis=0)
    is_small_patch = width_of(places) < min(_WIDEST_CITY, np.abs(centre).max() / 2)
    return is_small_patch and abs(centre[1]) <= 90 and _fits(DEGREES, places, names)


def _stated_distances(method: Method) -> list[float]:
    """Returns the distances that the user has given in the settings, which should be metres."""
    names = {"neighbour_metres"}
    if not getattr(method, "adaptive", True):
        names |= {"bandwidth", "trend_bandwidth"}
    distances = [getattr(method, name) for name in names & method.model_fields_set]
    return [distance for distance in distances if distance is not None]
