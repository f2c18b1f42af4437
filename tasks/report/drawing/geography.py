"""The ground that the maps share: its extent, and the areas' outlines as SVG paths."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from ....models.core.grid import MOST_PLACES, Grid, thinned
from ....project.settings import Project
from ...intake.needs import Needs
from ...intake.validate import Checked
from ...reading.polygons import read_polygons

# Both are in the units of the SVG drawing.
_SIDE = 1000
_MARGIN = 12


@dataclass(frozen=True)
class Outline:
    """Holds an area's border as an SVG path, and a place for its label."""

    path: str
    label: tuple[float, float]  # a place inside it


@dataclass(frozen=True)
class Geography:
    """Holds what all maps share: their extent, their scale and the areas' outlines."""

    corner: np.ndarray  # the north-west one, in metres
    zoom: float  # units to a metre
    width: int
    height: int
    outlines: dict[str, Outline]
    are_polygons: bool  # else the areas are drawn from where their sales lie

    def on_map(self, places: np.ndarray) -> np.ndarray:
        return (places - self.corner) * [self.zoom, -self.zoom] + _MARGIN

    @property
    def scale_bar(self) -> tuple[float, str]:
        fifth = _SIDE / 5 / self.zoom
        lengths = 10 ** np.floor(np.log10(fifth)) * np.array([1, 2, 5])
        metres = lengths[lengths <= fifth][-1]
        return round(metres * self.zoom, 1), f"{metres / 1000:g} km" if metres >= 1000 else f"{metres:g} m"


def geography_of(project: Project, checked: Checked) -> Geography | None:
    """Returns the extent and outlines for the maps, or None if the sales have no coordinates or too few for a grid."""
    if "x" not in checked.column_types:
        return None
    import shapely

    # From the latest partition back, evenly spaced in time.
    partitions = checked.partitions[:: -(checked.checked_count // (2 * MOST_PLACES) + 1)][::-1]
    needs = Needs.of_every_series(project)
    sales = pd.concat(partition.sound_rows(needs, ["x", "y", "area"]) for partition in partitions)
    sales = sales.iloc[thinned(np.arange(len(sales)))]
    codes, names = pd.factorize(sales["area"], sort=True) if "area" in sales else (np.full(len(sales), -1), [])
    grid = Grid.of(sales[["x", "y"]].to_numpy(dtype=float), codes)
    if not len(grid.centres):
        return None
    cells = shapely.box(*(grid.centres - grid.size / 2).T, *(grid.centres + grid.size / 2).T)
    if project.settings.areas:
        polygons = read_polygons(project, "area", checked.delivery.projection)
        shapes = polygons.loc[polygons["id"].isin(names)].dissolve("id").geometry.to_dict()
    else:
        owners = codes[grid.typical_rows]
        shapes = {names[code]: shapely.union_all(cells[owners == code]) for code in np.unique(owners[owners >= 0])}
    west, south, east, north = shapely.total_bounds([*cells, *shapes.values()])
    zoom = _SIDE / max(east - west, north - south)
    width, height = (round(side * zoom + 2 * _MARGIN) for side in (east - west, north - south))
    ground = Geography(np.array([west, north]), zoom, width, height, {}, bool(project.settings.areas))
    outlines = {str(name): _outline(shapely.transform(shape, ground.on_map)) for name, shape in shapes.items()}
    return replace(ground, outlines=outlines)


def _outline(shape: Any) -> Outline:
    import shapely

    parts = shapely.get_parts(shapely.get_parts(shape.simplify(0.4)))
    rings = (shapely.get_coordinates(ring)[:-1] for ring in shapely.get_rings(parts))
    path = "".join("M" + " ".join(f"{x:.1f} {y:.1f}" for x, y in ring) + "z" for ring in rings)
    largest = parts[shapely.area(parts).argmax()]
    inside = largest.centroid if largest.contains(largest.centroid) else largest.point_on_surface()
    return Outline(path, (round(inside.x), round(inside.y)))
