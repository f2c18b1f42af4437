import geopandas
import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer
from shapely import box
from support import ROLES, assert_same_numbers, market, write_project
from support import release as run

from rppi.models import InputError
from rppi.project.settings import load_project
from rppi.tasks.reading import polygons

UTM, CORNER = "EPSG:32610", np.array([540_000, 5_260_000])
POLYGONS = geopandas.GeoDataFrame(
    {"code": ["007", "=east"]},
    geometry=[box(*CORNER, *CORNER + 10_000), box(*CORNER + np.array([10_000, 0]), *CORNER + 20_000)],
    crs=UTM,
).assign(geometry=lambda table: table.segmentize(10))
NO_AREA = tuple(role for role in ROLES if role != "area")


def areas_of(project, places, projection):
    return polygons.areas_of(polygons.read_polygons(project, "area", projection), places, projection)


def project_with(folder, sales, file, name="code"):
    settings = write_project(folder, sales, {"main": {"by_area": True}}, roles=NO_AREA, crs="EPSG:4326")
    settings.write_text(f'{settings.read_text()}\n[areas]\npath = "{file}"\nid = "{name}"')
    return settings


@pytest.mark.parametrize(
    ("file", "crs"), [("a.geojson", 4326), ("a.gpkg", 2285), ("a.shp", 3857), ("a.parquet", 32610)]
)
def test_polygons_in_any_format_and_crs(tmp_path, file, crs):
    polygons = POLYGONS.to_crs(crs)
    (polygons.to_parquet if file.endswith("parquet") else polygons.to_file)(tmp_path / file)
    places = CORNER + np.array([[500, 500], [15_000, 15_000], [500, 15_000], [np.nan, np.nan]])
    found = areas_of(load_project(project_with(tmp_path, None, file)), places, UTM)
    assert found.fillna("none").tolist() == ["007", "=east", "none", "none"]


@pytest.mark.slow
def test_polygons_give_the_index_of_the_same_areas_in_a_column(tmp_path):
    sales = market(years=1).sales
    east, north = sales["x"] + 0.03, sales["y"] + 0.03  # off the borders
    area = np.select(
        [east.between(0, 10_000) & north.between(0, 10_000), east.between(10_000, 20_000) & north.between(0, 20_000)],
        ["007", "=east"],
        "",
    )
    x, y = Transformer.from_crs(UTM, 4326, always_xy=True).transform(east + CORNER[0], north + CORNER[1])
    sales = sales.assign(x=x, y=y, area=area)
    POLYGONS.to_file(tmp_path / "areas.gpkg")
    joined = run(project_with(tmp_path, sales, "areas.gpkg"))
    stated = run(write_project(tmp_path / "column", sales, {"main": {"by_area": True}}, crs="EPSG:4326"))
    assert_same_numbers(joined.indexes, stated.indexes)
    assert any(
        f"in no polygon, which count for the whole market only: {(area == '').sum():,}" in text
        for text in joined.notices
    )
    assert set(pd.read_csv(tmp_path / "output/indexes.csv", dtype="str")["area"]) == {"all", "007", "'=east"}


def test_faulty_polygons_are_named(tmp_path):
    POLYGONS.to_file(tmp_path / "a.shp")
    with pytest.raises(InputError, match="Did you mean 'code'"):
        areas_of(load_project(project_with(tmp_path, None, "a.shp", name="Code")), CORNER[None], UTM)
    (tmp_path / "a.prj").unlink()
    with pytest.raises(InputError, match="names no coordinate system"):
        areas_of(load_project(project_with(tmp_path, None, "a.shp")), CORNER[None], UTM)
