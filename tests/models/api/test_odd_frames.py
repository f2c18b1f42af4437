"""Input that a file's reader refuses, but that `price_index` has taken in a release, gives the right index."""

import datetime as dt
import warnings

import geopandas
import numpy as np
import pandas as pd
import pytest
from support import market, seattle

from rppi.models import InputError, diagnostics, fit_index, price_index

SALES = market(sales_per_week=15, years=2).sales.drop(columns="registered")
DATES = SALES["date"]
IS_ODD = SALES.index % 2 == 1
IN_KILOMETRES = SALES.assign(x=SALES["x"] / 1000, y=SALES["y"] / 1000)
DISTRICT = SALES["area"].astype("category").cat.codes.astype(int)
FORMULA = "log(floor_area) + grade"
# Without outliers, no result depends on how ties between rows are broken.
DUMMY = {"method": "time-dummy", "characteristics": FORMULA, "remove_outliers": False}
LOCAL = DUMMY | {"method": "gwr-trend", "adaptive": False, "bandwidth": 8000, "trend_bandwidth": 9000}
pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def values(sales, columns=None, **options):
    return price_index(sales, columns, **DUMMY | options)["value"]


def assert_same(values, expected):
    np.testing.assert_allclose(values, expected, rtol=1e-8)


def years_earlier(years):
    return pd.Series([day.replace(year=day.year - years) for day in DATES.dt.date])


@pytest.mark.parametrize("origin", [(0, 0), (540, 5260)])
def test_kilometres_give_the_index_of_metres(origin):
    sales = IN_KILOMETRES.assign(x=IN_KILOMETRES["x"] + origin[0], y=IN_KILOMETRES["y"] + origin[1])
    with pytest.warns(UserWarning, match="are read as kilometres"):
        index = values(sales, places={"P": sales.loc[0, ["x", "y"]].tolist()}, **LOCAL)
    assert_same(index, values(SALES, places={"P": SALES.loc[0, ["x", "y"]].tolist()}, **LOCAL))


def test_kilometres_stay_if_the_settings_are_in_kilometres_too():
    with pytest.warns(UserWarning, match="used as they are"):
        index = values(IN_KILOMETRES, **LOCAL | {"bandwidth": 8, "trend_bandwidth": 9})
    assert_same(index, values(SALES, **LOCAL))


def test_houses_are_in_the_unit_of_the_sales():
    options = DUMMY | {"method": "gam", "basis_size": 10}
    with pytest.warns(UserWarning, match="are read as kilometres"):
        fit = fit_index(IN_KILOMETRES, **options)
    expected = fit_index(SALES, **options).predict(SALES[:30])
    np.testing.assert_allclose(fit.predict(IN_KILOMETRES[:30])["value"], expected["value"], rtol=1e-3)


def test_a_few_buildings_that_stand_close_together_are_in_metres():
    notices = fit_index(SALES.assign(x=500_000 + 15 * DISTRICT, y=4e6), **DUMMY).notices
    assert "kilometres" not in str(notices)


@pytest.mark.parametrize("months", [DATES.dt.to_period("M"), DATES.dt.strftime("%Y-%m"), DATES.dt.strftime("%Y-%m-15")])
def test_months_in_a_weekly_series_give_the_monthly_index_in_the_weeks_that_have_sales(months):
    with pytest.warns(UserWarning, match="tells only the month"):
        weekly = price_index(SALES.assign(date=months), frequency="week", **DUMMY)
    has_sales = weekly["sales"] > 0
    assert_same(weekly.loc[has_sales, "value"], values(SALES, frequency="month"))
    assert set(weekly.loc[~has_sales, "flag"]) == {"imputed"}


@pytest.mark.parametrize("dtype", [object, "str", "datetime64[s]"])
@pytest.mark.parametrize("first_year", [1650, 1799])
def test_sales_before_1800_are_used(first_year, dtype):
    fit = fit_index(SALES.assign(date=years_earlier(2014 - first_year).astype(dtype)), **DUMMY)
    assert fit.table["period"].iloc[0] == f"{first_year}-Q1" and (fit.statuses["status"] == "used").all()
    assert_same(fit.table["value"], values(SALES))


def test_a_few_resales_a_year_give_an_index_over_three_centuries():
    random = np.random.default_rng(0)
    years = np.arange(1628, 1974)
    truth = np.cumsum(random.normal(0, 0.05, len(years)))
    sold = np.repeat(np.arange(len(years)), 12)
    houses = random.integers(0, 480, len(sold))
    prices = np.exp(9 + truth[sold] + random.normal(0, 0.5, 480)[houses])
    dates = [dt.date(year, 1, 1) + dt.timedelta(int(random.integers(365))) for year in years[sold]]
    sales = pd.DataFrame({"date": dates, "price": prices, "property_id": houses})
    index = price_index(sales, method="bmn", frequency="year", min_sales=5, remove_outliers=False)
    assert index["period"].tolist() == years.astype(str).tolist()
    np.testing.assert_allclose(index["value"], 100 * np.exp(truth - truth[0]), rtol=1e-6)


@pytest.mark.parametrize(("years", "placeholder", "every"), [(0, "1753-01-01", 10), (364, "1015-03-04", 500)])
def test_placeholders_and_mistyped_centuries_stay_in_quarantine(years, placeholder, every):
    is_lost = SALES.index % every == 5
    sales = SALES.assign(date=years_earlier(years).astype("str").mask(is_lost, placeholder))
    with pytest.warns(UserWarning, match=f"Rows in quarantine: {is_lost.sum()}"):
        assert_same(values(sales), values(SALES[~is_lost]))


def test_any_form_of_iso_8601_is_a_date_unless_it_is_too_vague():
    assert_same(values(SALES.assign(date=DATES.dt.strftime("%Y-%m-%d 10"))), values(SALES))
    is_vague = SALES.index % 4 == 0
    sales = SALES.assign(date=DATES.dt.strftime("%Y-%m-%d").mask(is_vague, DATES.dt.strftime("%Y-%m")))
    assert_same(values(sales), values(SALES))
    with pytest.warns(UserWarning, match="Rows in quarantine"):
        assert_same(values(sales, frequency="week"), values(SALES[~is_vague], frequency="week"))


CODES = {
    "postcodes": (98101 + DISTRICT).astype("str"),
    "leading zeros": DISTRICT.map("{:02}".format),
    "numbers of districts": (DISTRICT + 1).astype("str"),
    "postcodes as objects": (98101 + DISTRICT).astype(object),
    "postcodes that the prices ignore": pd.Series(98101 + SALES.index % 7).astype("str"),
    "an open class": SALES["grade"].clip(upper=8).astype("str").replace("8", "8+"),
}
QUANTITIES = {
    "floor areas": SALES["floor_area"].round().astype(int).astype("str"),
    "padded floor areas": SALES["floor_area"].round().astype(int).map("{:05}".format),
    "rooms": (SALES["floor_area"] // 30).astype(int).astype("str"),
    "years": (2014 - SALES["age"].round()).astype(int).astype("str"),
}


@pytest.mark.parametrize("name", CODES)
def test_digits_that_are_codes_are_a_category(name):
    sales = SALES.assign(zone=CODES[name])
    with pytest.warns(UserWarning, match=r"read as a category.*write I\(zone\)"):
        index = values(sales, characteristics="log(floor_area) + zone")
    assert_same(index, values(sales, characteristics="log(floor_area) + C(zone)"))


@pytest.mark.parametrize("name", QUANTITIES)
def test_digits_that_are_quantities_are_numbers(name):
    with pytest.warns(UserWarning, match=r"read as numbers.*write C\(size\)"):
        index = values(SALES.assign(size=QUANTITIES[name]), characteristics="grade + size")
    assert_same(index, values(SALES.assign(size=QUANTITIES[name].astype(float)), characteristics="grade + size"))


def test_the_formula_overrules_the_guess_and_houses_follow_it():
    sales = SALES.assign(zone=CODES["postcodes"])
    as_numbers = sales.astype({"zone": float})
    assert_same(values(sales, characteristics="I(zone)"), values(as_numbers, characteristics="zone"))
    with pytest.warns(UserWarning, match="read as a category"):
        guessed = fit_index(sales, method="ols", characteristics="zone")
    stated = fit_index(sales, method="ols", characteristics="C(zone)")
    assert_same(guessed.predict(sales[:9])["value"], stated.predict(sales[:9])["value"])


def test_in_seattle_only_the_districts_are_codes():
    names = ["tot_sf", "lot_sf", "beds", "baths", "bldg_grade", "age", "area"]
    sales = seattle().iloc[::10].astype(dict.fromkeys(names, "str"))
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        notices = fit_index(sales, **DUMMY | {"characteristics": " + ".join(names)}).notices
    assert [notice.split("'")[1] for notice in notices if "look like codes" in notice] == ["area"]


def test_blank_text_is_a_level_of_a_flag_and_else_is_missing():
    is_old = SALES["age"] > SALES["age"].median()
    with pytest.warns(UserWarning, match=r"read as the level \(blank\)"):
        index = values(SALES.assign(old=np.where(is_old, "Y", "")), characteristics="old")
    assert_same(index, values(SALES.assign(old=is_old), characteristics="old"))
    with pytest.warns(UserWarning, match="such as 'NA'.*count as missing"):
        index = values(SALES.assign(zone=SALES["area"].mask(IS_ODD, "NA")), characteristics="zone")
    assert_same(index, values(SALES.assign(zone=SALES["area"].mask(IS_ODD)), characteristics="zone"))


THOUSANDS = (SALES["price"].clip(upper=999_000) / 1000).round(3)
WRONG_SYSTEM = geopandas.GeoDataFrame(SALES, geometry=geopandas.points_from_xy(SALES["x"], SALES["y"]), crs=4326)


@pytest.mark.parametrize(
    ("sales", "options", "tidy_sales", "warning"),
    [
        (
            SALES.assign(grade=SALES["grade"].mask(IS_ODD, np.inf)),
            {},
            SALES.assign(grade=SALES["grade"].mask(IS_ODD)),
            "bad value, which counts as missing",
        ),
        (
            SALES.assign(lot_area=SALES["lot_area"].mask(IS_ODD, -1)),
            {"characteristics": "lot_area"},
            SALES.assign(lot_area=SALES["lot_area"].mask(IS_ODD)),
            "lot_area is negative",
        ),
        (SALES.assign(sale_id="1.23457E+11"), {}, SALES, "has lost digits"),
        (SALES.assign(price=THOUSANDS.map("{:.3f}".format)), {}, SALES.assign(price=THOUSANDS), "with a decimal point"),
        (
            SALES.assign(band=np.where(IS_ODD, "1,200", "1,500")),
            {"characteristics": "band"},
            SALES.assign(band=IS_ODD),
            "read as a category",
        ),
        (
            SALES.assign(area=SALES["area"].mask(IS_ODD, "all")),
            {"by_area": True},
            SALES.assign(area=SALES["area"].mask(IS_ODD, "all (area)")),
            "An area is called 'all'",
        ),
        (WRONG_SYSTEM, {}, SALES, "The geometry is not read"),
    ],
)
def test_what_fit_index_refuses_gives_a_warning_and_the_index_of_tidy_sales(sales, options, tidy_sales, warning):
    with pytest.raises(InputError):
        fit_index(sales, **DUMMY | options)
    with pytest.warns(UserWarning, match=warning):
        assert_same(values(sales, **options), values(tidy_sales, **options))
    with pytest.warns(UserWarning, match=warning):
        diagnostics(sales, **DUMMY | options)


def test_a_stated_limit_on_bad_rows_holds_for_price_index_too():
    with pytest.raises(InputError, match=r"max_bad_share allows 10\.0%"):
        values(SALES.assign(grade=SALES["grade"].mask(IS_ODD, np.inf)), max_bad_share=0.1)


def test_odd_names_and_arguments():
    expected = values(SALES)
    assert_same(values(SALES.rename(columns={"grade": "Price"}), characteristics="log(floor_area) + Price"), expected)
    assert_same(values(SALES.rename(columns={"price": ("sale", "price")}), {"price": ("sale", "price")}), expected)
    assert_same(values(pd.concat([SALES, SALES["sale_id"]], axis=1)), expected)
    assert_same(values(SALES, history_until="today"), expected)
    assert_same(values(SALES, history_until=" 2014-12-31"), values(SALES, history_until="2014-12-31"))
    with pytest.warns(UserWarning, match="both x and y"):
        assert_same(values(SALES.drop(columns="y"), {"x": "x"}), expected)
