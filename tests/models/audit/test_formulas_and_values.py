"""Formulas and values that would give a wrong index. Each gives the true one, or a warning that names the cause."""

import warnings

import numpy as np
import pandas as pd
import pytest

from rppi.models import fit_index
from rppi.models.methods import continued_method, make_method, published_method
from rppi.models.preparation.formula import with_powers_meant

FORMULA = "log(floor_area) + C(area)"
GROWTH = 0.06
TRUE_END = 100 * np.exp(GROWTH * 3.75)


def even_market(noise=0.08, houses=2500):
    """Four years in which log prices rise evenly."""
    random = np.random.default_rng(3)
    stock = pd.DataFrame(
        {
            "property_id": [f"P{number}" for number in range(houses)],
            "floor_area": np.exp(random.normal(4.6, 0.35, houses)).round(),
            "built": random.integers(1900, 2010, houses),
            "area": random.choice(list("ABC"), houses),
        }
    )
    sales = stock.iloc[random.integers(0, houses, 4000)].reset_index(drop=True)
    days = random.integers(0, 1461, len(sales))
    worth = 2000 * sales["floor_area"] * sales["area"].map({"A": 1.0, "B": 1.4, "C": 1.9})
    price = worth * np.exp(GROWTH * days / 365.25 + random.normal(0, noise, len(sales)))
    return sales.assign(date=pd.Timestamp("2015-01-01") + pd.to_timedelta(days, "D"), price=price, worth=worth)


SALES = even_market()
DRAWS = np.random.default_rng(4).random(len(SALES))
IS_LAST_YEAR = SALES["date"] >= "2018"


def fitted(sales, method="time-dummy", characteristics=FORMULA, **settings):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        fit = fit_index(sales, method=method, characteristics=characteristics, **settings)
    return fit, [str(warning.message) for warning in caught]


def assert_is_true(fit, tolerance=0.02):
    assert fit.table["value"].iloc[-1] == pytest.approx(TRUE_END, rel=tolerance)


@pytest.mark.parametrize(("share", "factor"), [(0.1, 0.5), (0.05, 2.0), (0.25, 0.5), (0.1, 0.55)])
def test_many_part_shares_do_not_hide_each_other(share, factor):
    is_wrong = IS_LAST_YEAR & (share > DRAWS)
    fit, _ = fitted(SALES.assign(price=SALES["price"].mask(is_wrong, factor * SALES["price"])))
    assert_is_true(fit)
    assert (fit.statuses.loc[is_wrong, "status"] == "outlier").mean() > 0.95


@pytest.mark.parametrize(
    ("code", "size", "share"), [(9999, 60, 0.02), (-999, 60, 0.02), (9999, 60, 0.15), (99, 0, 0.02)]
)
def test_a_code_among_zeros_counts_as_missing(code, size, share):
    random = np.random.default_rng(0)
    has_cellar = random.random(len(SALES)) < np.where(IS_LAST_YEAR, 0.4, 0.1)
    cellar = has_cellar * (random.integers(size // 2, size + 1, len(SALES)) if size else 1)
    sales = SALES.assign(
        price=SALES["price"] * 1.3 ** (cellar / cellar.max()), cellar=np.where(share > DRAWS, code, cellar)
    )
    fit, _ = fitted(sales, characteristics=f"{FORMULA} + cellar")
    assert_is_true(fit, 0.025)
    assert fit.statuses["imputed"].tolist() == (share > DRAWS).tolist()


@pytest.mark.parametrize("column", ["built", "age"])
@pytest.mark.parametrize("discount", [0.55, 1.0])
def test_a_sale_before_the_year_built_is_left_out_unless_it_is_priced_as_the_house(column, discount):
    sales = even_market(noise=0.25)
    is_early = (sales["date"] < "2017") & (DRAWS < 0.1)
    built = sales["built"].mask(is_early, sales["date"].dt.year + 1)
    sales = sales.assign(built=built, age=sales["date"].dt.year - built, price=sales["price"] * discount**is_early)
    fit, _ = fitted(sales, characteristics=f"{FORMULA} + {column}")
    assert fit.statuses["reason"].str.startswith("sold before").tolist() == (is_early & (discount < 1)).tolist()


@pytest.mark.parametrize("appraised", ["once", "every January", "for each sale"])
def test_appraisals_must_refer_to_one_date(appraised):
    years = {
        "once": 0,
        "every January": SALES["date"].dt.year - 2015,
        "for each sale": (SALES["date"] - SALES["date"].min()).dt.days / 365.25,
    }
    sales = SALES.assign(appraisal=SALES["worth"] * np.exp(GROWTH * years[appraised] + 0.1 * DRAWS))
    fit, warned = fitted(sales, "spar")
    if appraised == "once":
        assert_is_true(fit)
    assert any("all refer to one date" in text for text in warned) == (appraised != "once")


@pytest.mark.parametrize("has_sizes", [True, False])
def test_an_id_with_an_empty_part_is_used_only_if_it_names_one_home(has_sizes):
    number = SALES["property_id"].str[1:].astype(int)
    sales = SALES.drop(columns=["property_id", *([] if has_sizes else ["floor_area"])])
    sales = sales.assign(street=(number // 10).astype(str), house=(number % 10).astype(str), flat=None)
    sales["flat"] = sales["flat"].mask(number // 10 % 3 == 0, "a")

    def pairs(sales):
        options = {"columns": {"property_id": ["street", "house", "flat"]}, "min_holding_days": 0}
        return fitted(sales, "bmn", None, remove_outliers=False, **options)[0].diagnostics["pairs"]["used"].sum()

    lacks_number = number % 10 < 3
    assert pairs(sales) > 1500
    assert pairs(sales.assign(house=sales["house"].mask(lacks_number))) == pairs(sales.loc[~lacks_number])


@pytest.mark.parametrize("zone", ["Europe/Rome", "Europe/London", "Asia/Kolkata", "Australia/Sydney"])
def test_local_midnights_in_utc_are_noticed_and_the_time_zone_reads_them(zone):
    months = SALES["date"].dt.to_period("M").dt.start_time
    exported = SALES.assign(date=months.dt.tz_localize(zone).dt.tz_convert("UTC").dt.strftime("%Y-%m-%dT%H:%M:%SZ"))
    right, _ = fitted(SALES.assign(date=months), "median", frequency="month")
    [warning] = [text for text in fitted(exported, "median", frequency="month")[1] if "time_zone" in text]
    for time_zone in (zone, warning.split('"')[1]):
        fit, _ = fitted(exported, "median", frequency="month", time_zone=time_zone)
        pd.testing.assert_frame_equal(fit.table, right.table)


def test_areas_that_merge_give_one_warning():
    _, warned = fitted(SALES.assign(area=SALES["area"].mask(IS_LAST_YEAR & (SALES["area"] == "B"), "A")))
    assert len(warned) == 1 and "“B”" in warned[0] and "merged" in warned[0]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("built + built**2", "built + I(built**2)"),
        ("log(size) ^ 2 + `m²`^3:C(type)", "I(log(size)**2) + I(`m²`**3):C(type)"),
        ("(a + b)**2 + I(a**2) + {a**2} + poly(a, 2) + C(t)**2 + log(a**2)", None),
    ],
)
def test_a_power_of_one_term_is_that_power(written, meant):
    assert with_powers_meant(written) == (meant or written)


def test_only_a_new_edition_gains_the_power():
    settings = {"method": "ols", "characteristics": "age + age**2"}
    assert make_method(settings).characteristics == "age + I(age**2)"
    assert continued_method(settings, published_method(settings)).characteristics == "age + age**2"
    assert continued_method(settings, make_method(settings)) == make_method(settings)
