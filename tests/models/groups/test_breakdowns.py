"""Breakdowns from one model, against simulated truth and against baskets priced by hand."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf
from support import CHARACTERISTICS, market, printed_errors, rms

from rppi.models import InputError, price_index
from rppi.models.simulation.groups import with_diverging_groups

SALES = market().sales
MONTHLY = {"frequency": "month", "characteristics": CHARACTERISTICS, "history_until": "2015-12-31"}


@pytest.mark.slow
def test_diverging_groups_are_followed_better_than_by_separate_fits():
    together, apart = [], []
    for seed in range(2):
        grouped = with_diverging_groups(market(sales_per_week=80, seed=seed), divergence=0.05, seed=seed)
        truth, settings = grouped.true_index("month"), MONTHLY | {"characteristics": f"{CHARACTERISTICS} + C(kind)"}
        together.append(printed_errors(price_index(grouped.sales, by="kind", **settings), truth))
        for kind, sales in grouped.sales.groupby("kind"):
            apart.append(printed_errors(price_index(sales, **MONTHLY).assign(area=f"kind={kind}"), truth))
    together, apart = pd.concat(together), pd.concat(apart)
    assert rms(together["error"]) < rms(apart["error"]) and together["is_covered"].mean() > 0.88


def test_a_group_that_the_formula_ignores_still_gets_its_own_trend():
    is_new = SALES.index % 5 == 0
    years = (SALES["date"] - SALES["date"].min()).dt.days / 365.25
    index = price_index(
        SALES.assign(new=is_new * 1, price=SALES["price"] * np.exp(is_new * 0.06 * years)), by="new", **MONTHLY
    )
    last = index.groupby("area")["value"].last()
    assert np.log(last["new=1"] / last["new=0"]) == pytest.approx(0.06 * 35 / 12, abs=0.04)


def test_groups_add_up_to_the_market_and_leave_it_as_it_is():
    index = price_index(SALES, by=["type", "tier", ["area", "type"]], **MONTHLY)
    whole = index.query("area == 'all'").set_index("period")
    pd.testing.assert_series_equal(
        whole["value"], price_index(SALES, **MONTHLY).set_index("period")["value"], rtol=2e-3
    )
    for prefix in ("type=", "tier=", "area="):
        groups = index.loc[index["area"].str.startswith(prefix)]
        assert (
            groups.groupby("period")[["sales", "transactions", "turnover"]]
            .sum()
            .equals(whole[["sales", "transactions", "turnover"]])
        )
        shares = groups.groupby("area")["sales"].transform("sum") / groups["sales"].sum()
        mean = (shares * np.log(groups["value"])).groupby(groups["period"]).sum()
        assert np.abs(mean - np.log(whole["value"])).max() < 0.01
    assert "area=A01, type=terraced" in set(index["area"]) and (index["lower"] <= index["value"]).all()


def test_tiers_are_thirds_by_value_which_the_price_paid_does_not_move():
    settings = MONTHLY | {"by": "tier", "remove_outliers": False}
    index = price_index(SALES, **settings).query("area != 'all'")
    assert (index.groupby("area")["sales"].sum() / len(SALES)).between(0.28, 0.39).all()
    prices = index.groupby("area")["typical_price"].last()
    assert prices["tier=low"] < prices["tier=middle"] < prices["tier=high"]
    noise = np.exp(np.random.default_rng(0).normal(0, 0.4, len(SALES)) * (SALES["date"] >= "2016-01-01"))
    noisier = price_index(SALES.assign(price=SALES["price"] * noise), **settings).query("area != 'all'")
    assert noisier["sales"].tolist() == index["sales"].tolist()


def test_another_method_prices_each_groups_basket():
    settings = {
        "method": "ols",
        "frequency": "year",
        "formula": "laspeyres",
        "basket": "period",
        "remove_outliers": False,
    }
    index = price_index(SALES, by="type", characteristics=CHARACTERISTICS, **settings).set_index(["area", "period"])
    years = dict(list(SALES.groupby(SALES["date"].dt.year)))
    fits = {
        year: smf.ols(f"np.log(price) ~ {CHARACTERISTICS.replace('log(', 'np.log(')}", own).fit()
        for year, own in years.items()
    }
    for kind, basket in years[2014].groupby("type"):
        before, after = (np.exp(fits[year].predict(basket)).sum() for year in (2014, 2015))
        assert index.loc[(f"type={kind}", "2015"), "value"] == pytest.approx(100 * after / before, rel=1e-9)


@pytest.mark.parametrize("method", ["dynamic-surface", "ols"])
def test_missing_late_and_lone_values(method):
    kind = (
        pd.Series("old", SALES.index)
        .mask((SALES["date"] > "2015-03-01") & (SALES.index % 3 == 0), "late")
        .mask(SALES.index % 7 == 0)
    )
    sales = SALES.assign(kind=kind, alone="one", empty=pd.Series(index=SALES.index, dtype="str"))
    index = price_index(
        sales, method=method, by=["kind", "alone", "empty"], **MONTHLY | {"history_until": "2014-12-31"}
    )
    first = index.groupby("area")[["period", "value"]].first()
    assert first["period"].to_dict() == {
        "all": "2014-01",
        "alone=one": "2014-01",
        "kind=late": "2016-01",
        "kind=old": "2014-01",
    }
    assert (first["value"] == 100).all() and index["value"].between(50, 200).all()
    np.testing.assert_allclose(*(index.loc[index["area"] == area, "value"] for area in ("all", "alone=one")), rtol=2e-3)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"by": "type", "method": "median"}, "needs a method that prices houses"),
        ({"by": "type", "strata": "area"}, "Use one of them"),
        ({"by": [["type", "area"], ["area", "type"]]}, "each breakdown once"),
        ({"by": [[]]}, "give columns"),
        ({"by": "typ"}, "Did you mean 'type'"),
        ({"by": "sale_id"}, "the limit is 2,000"),
    ],
)
def test_bad_breakdowns_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        price_index(SALES, **settings)
