"""The geographically weighted methods' files: costs, barriers and places in, diagnostics out."""

import geopandas
import numpy as np
import pandas as pd
import pytest
from pyproj import Transformer
from shapely import box
from support import market, release, write_project

from rppi.flows import explain, value
from rppi.models import InputError, price_index
from rppi.models.core.periods import Calendar
from rppi.tasks.reading.dated_values import values_by_period

UTM, CORNER = "EPSG:32610", np.array([540_000, 5_260_000])
SALES = market(years=2).sales
SALES = SALES[SALES["date"] < "2015-11-20"]
BUILDER = {"method": "builder", "characteristics": "grade", "construction_costs": True, "bandwidth": 60}
TREND = {"method": "gwr-trend", "bandwidth": 150, "trend_bandwidth": 900}


@pytest.mark.slow
def test_a_project_in_degrees_gives_the_numbers_of_the_library_in_metres(tmp_path):
    to_degrees = Transformer.from_crs(UTM, 4326, always_xy=True).transform
    x, y = to_degrees(SALES["x"] + CORNER[0], SALES["y"] + CORNER[1])
    series = {"land": BUILDER, "trend": TREND | {"places.=mill": to_degrees(*CORNER + 9000)}}
    settings = write_project(tmp_path, SALES.assign(x=x, y=y), series, crs="EPSG:4326")
    text = settings.read_text().replace("places.=mill", 'places."=mill"')
    settings.write_text(
        text + '\n[barriers]\npath = "banks.gpkg"\nid = "bank"\n[construction_costs]\npath = "costs.csv"'
    )
    east = box(CORNER[0] + 10_000.05, 5e6, 6e5, 6e6)
    geopandas.GeoDataFrame({"bank": ["east"]}, geometry=[east], crs=UTM).to_file(tmp_path / "banks.gpkg")
    costs = pd.Series(100.0 + np.arange(7), pd.period_range("2014", periods=7, freq="Q"))
    costs[:6].to_csv(tmp_path / "costs.csv", index_label="period", header=["value"])
    with pytest.raises(InputError, match=r"costs\.csv does not cover 2015-Q3"):
        release(settings)
    costs.to_csv(tmp_path / "costs.csv", index_label="period", header=["value"])
    indexes = release(settings).indexes

    cost = costs.reindex(SALES["date"].dt.to_period("Q")).fillna(106).to_numpy()
    sales = SALES.assign(barrier=SALES["x"] > 10_000.05, construction_cost=cost)
    for name, options in {"land": BUILDER, "trend": TREND | {"places": {"=mill": (9000, 9000)}}}.items():
        expected = price_index(sales, history_until="2015-09-30", **options)
        np.testing.assert_allclose(indexes.loc[indexes["series"] == name, "value"], expected["value"], rtol=1e-6)

    folder = tmp_path / "output/diagnostics"
    grid = geopandas.read_parquet(folder / "land/land_prices.parquet").query("period == '2015-Q1'")
    assert grid.crs == UTM and grid.area.eq(grid["cell_size"] ** 2).all()
    summary = pd.read_csv(folder / "land/periods.csv").set_index("period")
    assert grid["land_price"].median() == pytest.approx(summary.loc["2015-Q1", "land_price_median"], rel=0.2)
    assert set(pd.read_csv(folder / "trend/convergence.csv")["area"]) == {"all", "'=mill"}

    parts = explain(settings, series="land", period="2015-Q2")
    assert parts[: parts.index.get_loc("index change")].sum() == pytest.approx(parts["index change"])
    assert abs(parts["index formula"]) < 0.01
    values = value(settings, tmp_path / "sales.csv", series="land")["value"].to_numpy()
    assert np.median(np.abs(np.log(values / SALES["price"]))[-200:]) < 0.15


@pytest.mark.parametrize(
    "labels",
    [
        ["2016-01", "2016-02", "2016-03", "2016-04"],
        ["2016M1", "2016M2", "2016M3", "2016M4"],
        ["2016-01-31", "2016-02-29", "2016-03-31", "2016-04-30"],
    ],
)
def test_values_are_averaged_over_a_period_that_they_cover(tmp_path, labels):
    pd.DataFrame({"Period": labels, "Value": [1, 2, 3, 4]})[::-1].to_csv(tmp_path / "c.csv", index=False)
    found = values_by_period(tmp_path / "c.csv", "costs", Calendar("quarter"), range(184, 186))
    np.testing.assert_allclose(found, [2, np.nan])


@pytest.mark.parametrize(
    ("rows", "message"),
    [("2016,1\n2016-Q1,2", "row 3: write all periods alike"), ("2016,1\n2016,2", "row 3 repeats"), ("2016,0", "row 2")],
)
def test_a_faulty_file_of_values_is_named(tmp_path, rows, message):
    (tmp_path / "c.csv").write_text("period,value\n" + rows)
    with pytest.raises(InputError, match=message):
        values_by_period(tmp_path / "c.csv", "costs", Calendar("year"), range(46, 47))
