"""`years_since` holds age constant, in the library and in a project alike."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from support import release, write_project

from rppi.flows import value
from rppi.models import InputError, price_index

WEAR = 0.02  # a year, in a market that is otherwise flat
AGED = "years_since(`year built`)"
HISTORY = {"history_until": "2014-12-31"}


def ageing_sales():
    rng = np.random.default_rng(0)
    days, built = rng.integers(4 * 365, size=1500), rng.integers(1970, 2010, 1500)
    price = 3e5 * np.exp(-WEAR * (2012 + days / 365.25 - built) + rng.normal(0, 0.01, 1500))
    built[::40] = 0
    dates = pd.Timestamp("2012-01-01") + pd.to_timedelta(days, "D")
    return pd.DataFrame({"date": dates, "price": price.round(), "year built": built})


@pytest.mark.parametrize(("formula", "years"), [(AGED, 0), (f"bs({AGED}, df=4)", 0), ("`year built`", 3)])
def test_the_index_shows_wear_only_with_the_year_built(formula, years):
    index = price_index(ageing_sales(), method="time-dummy", frequency="year", characteristics=formula)
    assert np.log(index["value"].iloc[-1] / 100) == pytest.approx(-WEAR * years, abs=0.01)


@pytest.mark.slow
def test_a_project_agrees_with_the_library_and_values_a_house_at_its_age_then(tmp_path):
    series = {"method": "ols", "frequency": "quarter", "characteristics": AGED}
    settings = write_project(tmp_path, ageing_sales(), {"main": series}, roles=("date", "price"), release=HISTORY)
    published = release(settings).headline("main")["value"]
    np.testing.assert_allclose(published, price_index(ageing_sales(), **HISTORY, **series)["value"])
    (tmp_path / "houses.csv").write_text("year built\n1990\n")
    for year in (2013, 2015):
        worth = value(settings, tmp_path / "houses.csv", date=dt.date(year, 6, 30))["value"].item()
        assert worth == pytest.approx(3e5 * np.exp(-WEAR * (year + 0.5 - 1990)), rel=0.02)


@pytest.mark.parametrize("formula", ["years_since(built + 1)", "years_since()", "years_since(built, 2)"])
def test_years_since_takes_one_column(formula):
    with pytest.raises(InputError, match="one column of years"):
        price_index(ageing_sales(), characteristics=formula)
