"""A year after a mishap has ended, every method is back near its index on clean sales."""

from functools import cache

import numpy as np
import pytest
from support import market, quick

from rppi.models import price_index
from rppi.models.indexes.links import market_rows
from rppi.models.methods import METHODS
from rppi.models.simulation.mishaps import coded_as, gross_errors, recoded, thinned, with_site

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
STEADY = market(sales_per_week=60, years=5, noise=0.08, fall=0, keying_errors=0).sales
# Growth that is lost shows only in a market that grows.
SALES = STEADY.assign(price=STEADY["price"] * np.exp(0.15 * (STEADY["date"] - STEADY["date"].min()).dt.days / 365))
MISHAPS = {
    "recoded": recoded(
        recoded(SALES, "type", "2016-04", lambda kind: kind[0]), "area", "2016-10", "District {}".format
    ),
    "no sales": thinned(SALES, "2016-01-01", "2017-06-30", kept=0),
    "spoilt": with_site(gross_errors(coded_as(SALES, "age", 9999, 0.03, "2016-04"), 0.1), "2016-06-06", 150, 0.5),
}
QUICK = ("time-dummy", "ss-area", "repeat-trend")


def last_half_year(sales, method, history_until="2015-12-31", **settings):
    index = price_index(sales, method=method, history_until=history_until, **quick(method) | settings)
    return np.log(market_rows(index)["value"].to_numpy()[-2:])


@cache
def on_clean_sales(method):
    return last_half_year(SALES, method)


@pytest.mark.parametrize(
    "method", [name if name in QUICK else pytest.param(name, marks=pytest.mark.slow) for name in METHODS]
)
def test_no_mishap_lasts(method):
    found = {name: last_half_year(sales, method) for name, sales in MISHAPS.items()}
    found["short history"] = last_half_year(SALES, method, history_until="2014-12-31")
    gaps = {name: float(np.abs(levels - on_clean_sales(method)).max()) for name, levels in found.items()}
    assert max(gaps.values()) < 0.02, gaps


def test_a_plain_chain_keeps_what_an_empty_year_lost():
    lost = last_half_year(MISHAPS["no sales"], "repeat-trend", splice="movement") - on_clean_sales("repeat-trend")
    assert np.abs(lost).min() > 0.02


def test_thin_areas_get_a_warning_from_a_method_that_does_not_pool_them():
    with pytest.warns(UserWarning, match="too few for the area indexes of ols"):
        price_index(market().sales, method="ols", frequency="month", by_area=True)
