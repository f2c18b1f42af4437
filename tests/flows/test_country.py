"""A country through the pipeline: the release rules, the queries, and its stages on Dask."""

import datetime as dt
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod
from support import CHARACTERISTICS, ROLES, SCORED, assert_same_numbers, release, rms, write_project

from rppi.flows import check, explain, export, value, verify
from rppi.models import price_index
from rppi.models.reading.projection import local_projection, to_metres
from rppi.models.simulation.country import simulate_country
from rppi.tasks.runtime.workers import Workers

SALES = simulate_country(cities=4, areas=3, sales_per_week=70, years=3).sales
MAIN = {"frequency": "month", "by_area": True, "characteristics": CHARACTERISTICS}
COLUMNS = {role: role for role in (*ROLES, "registered")} | {"region": ["state", "city"]}
RULES = {"history_until": "2013-07-14", "lag_days": 14}
LAST = dt.date(2014, 5, 20)
pytestmark = [pytest.mark.xdist_group("country runs"), pytest.mark.slow]


def project(folder, sales=SALES, series=None, **sections):
    return write_project(folder, sales, series or {"main": MAIN}, COLUMNS, RULES, sections=sections)


@pytest.fixture(scope="module")
def published(tmp_path_factory):
    return release(project(tmp_path_factory.mktemp("country"), scoring={}), as_of=LAST)


def test_many_runs_give_the_numbers_of_one_and_of_the_library(published, tmp_path):
    for day in (dt.date(2013, 8, 20), dt.date(2013, 10, 20), LAST):
        known = SALES[SALES["registered"] <= str(day)].sample(frac=1, random_state=0)
        stepwise = release(project(tmp_path, known, scoring={}), as_of=day)
    assert_same_numbers(stepwise.indexes, published.indexes)
    pd.testing.assert_frame_equal(stepwise.quality, published.quality)
    assert verify(tmp_path, recompute=True).gaps == {"main": 0} and release(tmp_path, as_of=LAST).computed == {}
    index = price_index(known, COLUMNS, **MAIN, **RULES)
    np.testing.assert_allclose(
        published.indexes[["value", "lower", "upper"]], index[["value", "lower", "upper"]], rtol=1e-6
    )
    counts = stepwise.rows["main"]
    assert counts.used + counts.outliers + counts.filtered == len(known) and published.quality["pairs_withheld"][0] > 50
    assert "city=C01" in set(export(tmp_path, base="2013")["area"]) and check(tmp_path)


def test_the_map_of_location_shows_the_gaps_between_cities(published):
    cells = pd.read_parquet(published.output / "diagnostics/main/location.parquet")
    recent = SALES[SALES["date"].between("2013-07-01", "2014-05-31")]
    per_area = np.log(recent["price"] / recent["floor_area"]).groupby(recent["city"]).median()
    gaps = cells.groupby(cells["area"].str[:3])["location"].median() - per_area
    assert len(gaps) == 4 and np.ptp(gaps) < 0.2 < np.ptp(per_area) / 2


def test_each_house_is_valued_in_its_own_market(published, tmp_path):
    houses = SALES[SALES["date"].between("2014-06-01", "2014-06-30")].reset_index(drop=True)
    houses.loc[0, ["x", "area"]] = np.nan
    houses.drop(columns=["state", "city"]).to_csv(tmp_path / "houses.csv", index=False)
    found = value(published.output.parent, tmp_path / "houses.csv")
    assert "outside the districts" in found["note"][0] and found["value"].count() == len(houses) - 1
    assert (
        np.log(found["value"] / houses["price"]).groupby(houses["city"]).median().abs().max() < 0.12
    )  # the cities differ by a third
    assert 0.9 < houses["price"].between(found["lower"], found["upper"]).mean() < 0.99


@pytest.mark.parametrize("area", ["all", "city=C02", "C01 A02"])
def test_a_change_is_explained_in_parts_that_add_up(published, area):
    parts = explain(published.output.parent, period="2014-02", area=area)
    assert "index formula" not in parts
    assert parts.iloc[: parts.index.get_loc("index change")].sum() == pytest.approx(parts["index change"], abs=1e-9)
    assert abs(parts["unexplained by the model"]) < (0.03 if area == "all" else 0.1)


def test_a_stock_weighs_the_markets(tmp_path):
    stock = pd.concat([SALES[::10], *[SALES[SALES["city"] == "C04"]] * 3]).drop(columns=["date", "price"])
    settings = project(tmp_path, series={"main": MAIN | {"basket": "stock"}}, stock={"path": "stock.csv"})
    stock.to_csv(tmp_path / "stock.csv", index=False)
    indexes = release(settings, as_of=dt.date(2013, 10, 20)).indexes
    levels, weights = (
        np.log(indexes.pivot(index="period", columns="area", values="value")),
        stock["area"].value_counts(),
    )
    assert rms(levels["all"] - np.average(levels[weights.index], axis=1, weights=weights)) < 1e-6


def test_markets_and_series_side_by_side_on_dask_give_the_same_numbers(published, tmp_path, monkeypatch):
    are_worth = Workers.are_worth
    monkeypatch.setattr(Workers, "are_worth", lambda self, where, calls, rows: are_worth(self, where, calls, 20 * rows))
    monkeypatch.setenv("RPPI_WORKERS", "2")
    others = {"strata": {"method": "ols", "strata": "city"}, "median": {"method": "median"}}
    found = release(
        project(tmp_path, series={"main": MAIN} | others, **SCORED | {"report": {"late_effects": False}}), as_of=LAST
    )
    assert_same_numbers(found.indexes.query("series == 'main'"), published.indexes)
    assert list(found.rows) == ["main", "strata", "median"] and found.computed["period-states"] > 100
    # The partition that the cut-off divides is compared once with the journal that each series now has.
    assert release(tmp_path, as_of=LAST).computed == {"changes": 3}
    assert release(tmp_path, as_of=LAST).computed == {}


def test_a_script_without_a_main_guard_runs_once(tmp_path):
    script = "from rppi.tasks.runtime.workers import Workers\nprint('ran')\n"
    script += "with Workers() as workers: print(*workers.send(abs, [(-2,)]))"
    (tmp_path / "script.py").write_text(script)
    assert subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True).stdout == "ran\n2\n"


@pytest.mark.parametrize(
    "cities",
    [
        [(-122.3, 47.6), (-118.2, 34.1), (-87.6, 41.9), (-80.2, 25.8), (-71.1, 42.4)],
        [(115.9, -32), (151.2, -33.9), (174.8, -36.8)],
    ],
    ids=["United States", "Perth to Auckland"],
)
def test_distances_are_right_across_a_continent(cities):
    random = np.random.default_rng(0)
    here = np.array(cities)[random.integers(len(cities), size=1000)] + random.normal(0, 0.1, (1000, 2))
    there, projection = here + random.normal(0, 0.02, here.shape), local_projection("EPSG:4326", here, np.arange(1000))
    start, end = (to_metres("EPSG:4326", projection, each) for each in (here, there))
    ratios = np.hypot(*(end - start).T) / Geod(ellps="WGS84").inv(*here.T, *there.T)[2]
    assert np.abs(ratios - 1).max() < 0.03 and np.abs(start[:, 0] - 5e5).max() < 3.5e6
