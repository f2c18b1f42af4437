"""A DataFrame is read and guarded as a file is."""

import datetime as dt
import warnings

import geopandas
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyproj import Transformer
from support import market

from rppi.models import InputError, fit_index, price_index

SALES = market(sales_per_week=15, years=2).sales.drop(columns="registered")
SALES = SALES.assign(x=SALES["x"] + 540_000, y=SALES["y"] + 5_260_000)
DEGREES = dict(
    zip("xy", Transformer.from_crs(32610, 4326, always_xy=True).transform(SALES["x"], SALES["y"]), strict=True)
)
DUMMY = {"method": "time-dummy", "characteristics": "log(floor_area) + log(lot_area) + grade + C(type)"}
SPLINE = DUMMY | {"method": "gam", "basis_size": 10}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def values(sales, columns=None, **options):
    return price_index(sales, columns, **DUMMY | options)["value"]


def changed(sales, column, row, cell):
    return sales.assign(**{column: sales[column].mask(sales.index == row, cell)})


DATES = SALES["date"]
IS_ODD = SALES.index % 2 == 1
ALIKE = {
    "US dates": {"date": DATES.dt.strftime("%m/%d/%Y")},
    "days as periods": {"date": DATES.dt.to_period("D")},
    "months as periods": {"date": DATES.dt.to_period("M")},
    "periods as objects": {"date": DATES.dt.to_period("Q").astype(object)},
    "date objects": {"date": DATES.dt.date},
    "a time zone": {"date": (DATES + pd.Timedelta(hours=23)).dt.tz_localize("America/New_York")},
    "mixed offsets": {"date": DATES.dt.strftime("%Y-%m-%dT23:30:00") + np.where(IS_ODD, "-08:00", "+02:00")},
    "mixed zones as objects": {"date": [day.tz_localize("UTC" if day.day % 2 else "Asia/Tokyo") for day in DATES]},
    "prices as text": {"price": SALES["price"].map("€{:,.2f}".format)},
    "numbers as objects": {"grade": SALES["grade"].astype(object), "price": SALES["price"].astype(object)},
    "categorical sizes": {"floor_area": SALES["floor_area"].astype("category")},
}


@pytest.mark.slow
@pytest.mark.parametrize("name", ALIKE)
def test_cells_give_one_index_however_they_are_stored(name):
    options = {"remove_outliers": False}
    np.testing.assert_allclose(values(SALES.assign(**ALIKE[name]), **options), values(SALES, **options), rtol=1e-10)


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["numpy_nullable", "pyarrow"])
def test_nullable_columns_are_read_with_their_gaps(backend):
    sales = SALES.assign(lot_area=SALES["lot_area"].round().mask(SALES.index % 9 == 0))
    for options in (DUMMY, {"method": "time-dummy"}, {"method": "builder", "land": "constant"}):
        fits = [fit_index(frame, **options) for frame in (sales.convert_dtypes(dtype_backend=backend), sales)]
        pd.testing.assert_frame_equal(fits[0].table, fits[1].table)


def test_the_index_and_other_names_may_hold_the_columns():
    sales = SALES.rename(columns={"sale_id": 0, "price": "paid"}).set_index(["date", "type"])
    fit = fit_index(sales, {"sale_id": 0, "price": "paid"}, **DUMMY)
    np.testing.assert_allclose(fit.table["value"], values(SALES))
    assert fit.statuses.index.equals(sales.index)


@pytest.mark.slow
def test_degrees_give_the_index_of_metres():
    expected = values(SALES, **SPLINE)
    degrees = SALES.assign(**DEGREES)
    points = geopandas.GeoDataFrame(
        SALES.drop(columns=["x", "y"]), geometry=geopandas.points_from_xy(**DEGREES), crs=4326
    )
    parcels = points.to_crs(2285).assign(geometry=lambda frame: frame.buffer(30))  # in feet
    for sales, crs in ((degrees, "EPSG:4326"), (degrees, 4326), (points, None), (parcels, None), (parcels, points.crs)):
        np.testing.assert_allclose(values(sales, crs=crs, **SPLINE), expected, rtol=1e-4)
    with pytest.warns(UserWarning, match=r'look like degrees, and are read as.*crs = "EPSG:4326"'):
        np.testing.assert_array_equal(values(degrees, **SPLINE), values(degrees, crs=4326, **SPLINE))
    with pytest.raises(InputError, match=r'look like degrees.*crs = "EPSG:4326"'):
        values(degrees, crs="planar", **SPLINE)
    with pytest.raises(InputError, match=r"look swapped.*in `columns`"):
        values(degrees, {"x": "y", "y": "x"}, crs=4326)
    fit = fit_index(degrees, **DUMMY)  # which measures no distance
    assert "look like degrees" in fit.notices[0]
    np.testing.assert_array_equal(fit.table["value"], values(degrees, {"x": None, "y": None}))


def test_a_place_in_the_settings_is_in_the_sales_coordinates():
    options = {"method": "gwr-trend", "bandwidth": 100, "trend_bandwidth": 200}
    in_degrees = values(SALES.assign(**DEGREES), crs=4326, places={"P": [DEGREES["x"][0], DEGREES["y"][0]]}, **options)
    np.testing.assert_allclose(
        in_degrees, values(SALES, places={"P": SALES.loc[0, ["x", "y"]].tolist()}, **options), rtol=1e-4
    )


@pytest.mark.parametrize(
    ("column", "cell", "reason"),
    [
        ("x", np.inf, "x is not a number"),
        ("price", 0, "price is not above zero"),
        ("floor_area", -1, "floor_area is not above zero"),
        ("date", pd.NaT, "date is empty"),
        ("date", pd.Timestamp("2102-03-04"), "dated long after"),
        ("date", pd.Timestamp("2021-03-04"), "dated long after"),
    ],
)
def test_a_bad_row_is_listed_with_its_reason_and_moves_nothing(column, cell, reason):
    with pytest.warns(UserWarning, match="quarantine: 1|Stray dates after it, left unseen: 1"):
        fit = fit_index(changed(SALES, column, 7, cell), **DUMMY)
    assert fit.statuses.loc[7, "reason"].startswith(reason) and fit.statuses.loc[7, "status"] != "used"
    np.testing.assert_array_equal(fit.table["value"], values(SALES.drop(7)))


def test_a_heap_of_dates_in_the_future_is_stray_but_a_simulation_may_run_on():
    heap = SALES.assign(date=SALES["date"].mask(SALES.index % 30 == 0, pd.Timestamp("2199-12-31")))
    with pytest.warns(UserWarning, match="Stray dates"):
        assert len(values(heap)) == 8
    assert len(values(market(sales_per_week=5, first_year=dt.date.today().year).sales)) == 12


def test_repeated_ids_are_quarantined_once_the_column_is_named():
    with pytest.warns(UserWarning, match="repeats an earlier sale's id"):
        np.testing.assert_array_equal(values(pd.concat([SALES, SALES[:20]]), {"sale_id": "sale_id"}), values(SALES))
    counted = SALES.assign(sale_id=SALES.index % 100)
    with pytest.warns(UserWarning, match="has repeats, and is not read"):
        np.testing.assert_array_equal(values(counted), values(counted, {"sale_id": None}))
    with pytest.raises(InputError, match="repeats an earlier sale's id"):
        values(counted, {"sale_id": "sale_id"})


@pytest.mark.parametrize(
    ("sales", "options", "message"),
    [
        (pd.concat([SALES, SALES["grade"]], axis=1), {}, "2 columns called 'grade'"),
        (SALES.assign(area=SALES["area"].mask(IS_ODD, "all")), {"by_area": True}, "An area is called 'all'"),
        (SALES, {"characteristics": "log(price) + grade"}, "'price' is the price itself"),
        (SALES.assign(date=DATES.dt.strftime("%m/01/%Y")), {}, 'Pass date_format = "%d/%m/%Y"'),
        (SALES.assign(price=SALES["price"].mask(IS_ODD)), {}, "max_bad_share allows 5.0%"),
        (SALES, {"history_until": "Christmas"}, "history_until: give a date"),
        (SALES, {"lag_days": -1}, "lag_days"),
        (SALES, {"crs": "EPSG:0"}, "^crs: 'EPSG:0' is unknown"),
        (SALES, {"missing": {"grde": 0}}, "Did you mean 'grade'"),
        (SALES.drop(columns="y"), {"columns": {"x": "x"}}, "both x and y"),
        (SALES, {"columns": "log(floor_area)"}, "give a dictionary"),
        (SALES[:0], {}, "no sales"),
        ("sales.csv", {}, "must be a pandas DataFrame"),
    ],
)
def test_what_cannot_be_read_is_refused_by_name(sales, options, message):
    with pytest.raises(InputError, match=message):
        fit_index(sales, **DUMMY | options)


@pytest.mark.parametrize(
    ("columns", "formula", "message"),
    [
        (
            {"price": SALES["price"] * np.where(DATES > "2015-07", 2.2, 1)},
            "grade",
            "2015-Q3 onwards has prices that are 124% higher",
        ),
        ({"per_m2": (SALES["price"] / SALES["floor_area"]).round()}, "log(floor_area) + per_m2", "'per_m2' seems"),
        ({"thousands": SALES["price"] / 1000}, "log(thousands)", "'thousands' seems to be worked out"),
        ({"logged": np.log(SALES["price"])}, "grade + logged", "'logged' seems to be worked out"),
        ({"price": np.log(SALES["price"])}, "grade", "look like logarithms"),
        ({"code": SALES["grade"].astype("str")}, "code", r"write C\(code\)"),
    ],
)
def test_what_may_give_a_wrong_index_is_warned_of(columns, formula, message):
    with pytest.warns(UserWarning, match=message) as warned:
        values(SALES.assign(**columns), characteristics=formula)
    assert len(warned) == 1 and warned[0].filename == __file__


def test_a_categorical_column_is_a_category_and_a_flag_is_a_number():
    sales = SALES.assign(rooms=pd.Categorical(SALES.index % 3), odd=IS_ODD)
    terms = fit_index(sales, method="ols", characteristics="rooms + odd").coefficients["term"]
    assert set(terms) == {"rooms[T.1]", "rooms[T.2]", "odd"}


def test_codes_and_logarithms_of_zero():
    zeros = SALES.assign(lot_area=SALES["lot_area"].mask(IS_ODD, 0))
    gaps = SALES.assign(lot_area=SALES["lot_area"].mask(IS_ODD))
    with pytest.raises(InputError, match="lot_area is not above zero"):
        fit_index(zeros, **DUMMY)
    np.testing.assert_allclose(fit_index(zeros, missing={"lot_area": 0}, **DUMMY).table["value"], values(gaps))
    with pytest.warns(UserWarning, match="no logarithm"):  # as 1.0 did, but for the warning
        np.testing.assert_allclose(values(zeros), values(gaps), rtol=1e-3)


@pytest.mark.parametrize("end", ["2014-Q4", "2014", 2014, "2014-12", pd.Period("2014Q4"), pd.Timestamp("2015-01-20")])
def test_the_history_may_end_with_a_period(end):
    np.testing.assert_array_equal(
        values(SALES, history_until=end, lag_days=20), values(SALES, history_until="2015-01-20", lag_days=20)
    )


def test_registrations_count_once_they_are_named():
    sales = SALES.assign(registered=(DATES + pd.to_timedelta(IS_ODD * 200, "D")).dt.strftime("%d.%m.%Y"))
    unnamed = fit_index(sales, history_until="2014", **DUMMY)
    named = fit_index(sales, {"registered": "registered"}, history_until="2014", **DUMMY)
    assert '"registered"' in unnamed.notices[-1] and '"registered"' not in str(named.notices)
    assert named.table["sales"].iloc[-1] == pytest.approx(unnamed.table["sales"].iloc[-1] / 2, rel=0.1)
    assert named.table.attrs["left_out"]["registered after its period closed"] > 100


CELLS = st.sampled_from([None, np.nan, np.inf, -1, 0, "", "n/a", "?", "1e999", True, pd.NaT, pd.NA, b"7", (1, 2)])


@pytest.mark.slow
@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.dictionaries(st.sampled_from(["date", "price", "x", "area", "floor_area", "grade", "type", "sale_id"]), CELLS)
)
def test_any_cell_is_used_or_listed(cells):
    sales = SALES.astype(dict.fromkeys(cells, object))
    for row, (column, cell) in enumerate(cells.items()):
        sales.at[100 * row, column] = cell
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        fit = fit_index(sales, **DUMMY)
    is_used = fit.statuses["status"] == "used"
    assert is_used.sum() == fit.table["sales"].sum() and (fit.statuses.loc[~is_used, "reason"] != "").all()
    np.testing.assert_allclose(fit.table["value"], values(SALES), rtol=0.02)
