"""Areas, and the sides of barriers, from polygons."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...models.core.errors import InputError, did_you_mean
from ...models.reading.cells import as_text
from ...models.reading.settings import PLANAR
from ...project.files import sha256
from ...project.settings import Project

_FEWEST_PLACES = 5_000  # in one share of the join; fewer would take longer to hand out than to join
_SHAPEFILE_PARTS = (".shp", ".shx", ".dbf", ".prj", ".cpg")


def polygon_hashes(project: Project) -> dict[str, str]:
    """Returns the SHA-256 of each file of polygons, by name. A shapefile consists of several files."""
    names = []
    for role, file in project.settings.polygons().items():
        path = Path(file.path)
        if not (project.folder / path).is_file():
            raise InputError(f"{role}s.path: there is no file {project.folder / path}.")
        case = str.upper if path.suffix.isupper() else str.lower
        is_shapefile = path.suffix.lower() == ".shp"
        names += [path.with_suffix(case(suffix)) for suffix in _SHAPEFILE_PARTS] if is_shapefile else [path]
    return {
        str(name): sha256((project.folder / name).read_bytes()) for name in names if (project.folder / name).exists()
    }


def areas_of(polygons: Any, places: np.ndarray, projection: str | None) -> pd.Series:
    """Returns the id of each place's polygon, missing outside all. On a border or overlap, the first id wins."""
    import dask_geopandas
    import geopandas
    from dask.system import CPU_COUNT

    located = np.flatnonzero(~np.isnan(places.sum(axis=1)))
    if not len(located):
        return pd.Series(index=range(len(places)), dtype="str")
    geometry = geopandas.points_from_xy(places[located, 0], places[located, 1], crs=projection)
    points = geopandas.GeoDataFrame({"place": located}, geometry=geometry)
    # Each core joins a share of the places. Threads are enough, since GEOS works without Python's lock.
    share_count = int(np.clip(len(points) // _FEWEST_PLACES, 1, CPU_COUNT))
    shares: Any = dask_geopandas.from_geopandas(points, npartitions=share_count)
    joined = shares.sjoin(polygons, predicate="intersects")[["place", "id"]].compute(scheduler="threads")
    first = joined.sort_values("id").drop_duplicates("place").set_index("place")["id"]
    return first.reindex(range(len(places))).astype("str")


def read_polygons(project: Project, role: str, projection: str | None) -> Any:
    """Returns the polygons of the role "area" or "barrier" in the sales' projection, each with its `id`."""
    import geopandas

    areas = project.settings.polygons()[role]
    path = project.folder / areas.path
    try:
        is_parquet = path.suffix.lower() in (".parquet", ".geoparquet")
        table: Any = geopandas.read_parquet(path) if is_parquet else geopandas.read_file(path, layer=areas.layer)
        table = table.loc[table.geometry.notna()]
    except Exception as error:
        raise InputError(f"{role}s.path: {path} cannot be read as polygons ({error}).") from None
    if areas.id not in table.columns:
        raise InputError(f"{role}s.id: {path} has no column '{areas.id}'. {did_you_mean(areas.id, table.columns)}")
    ids = as_text(table[areas.id])
    shapes = table.geometry
    if ids.isna().any() or not shapes.geom_type.str.endswith("Polygon").all():
        raise InputError(f"{role}s.path: every shape in {path} must be a polygon with a value for '{areas.id}'.")
    if project.settings.sales.crs == PLANAR:
        shapes = shapes.set_crs(None, allow_override=True)
    elif shapes.crs is None:
        raise InputError(f"{role}s.path: {path} names no coordinate system. A shapefile needs its .prj beside it.")
    elif projection:
        shapes = shapes.to_crs(projection)
    return geopandas.GeoDataFrame({"id": ids}, geometry=shapes.make_valid())
