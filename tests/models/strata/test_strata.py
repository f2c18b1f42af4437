import numpy as np
import pandas as pd
import pytest
from accuracy import assert_follows, with_cycle
from support import CHARACTERISTICS, market, quick

from rppi.models import InputError, diagnostics, price_index
from rppi.models.indexes.links import market_rows

SALES = market(keying_errors=0).sales
SALES = SALES.assign(region=np.where(SALES["x"] < 9000, "west", "east"), quarter=SALES["date"].dt.to_period("Q"))
MEDIANS = {"method": "median", "strata": ["region", "type"], "remove_outliers": False}


def values(index):
    return index.pivot(index="period", columns="area", values="value")


def laspeyres(levels, spent):
    """Year by year, as a spreadsheet would: last year's expenditure, updated to the prices of its last quarter."""
    total = [100.0]
    for year in (2014, 2015, 2016):
        link, last_year = levels.loc[f"{year - 1}-Q4" if year > 2014 else "2014-Q1"], max(year - 1, 2014)
        updating = link / levels.filter(like=str(last_year), axis=0).mean() if year > 2014 else 1
        weights = (spent.loc[last_year] * updating).dropna()[levels.columns]
        short = (levels.filter(like=str(year), axis=0) / link) @ weights / weights.sum()
        total += list(total[-1] * short.iloc[int(year == 2014) :])
    return total


@pytest.mark.parametrize("history_until", [None, "2015-06-30"])
def test_aggregates_are_chain_linked_laspeyres_indexes_in_one_step_or_two(history_until):
    found = values(price_index(SALES, history_until=history_until, **MEDIANS))
    names = SALES["region"] + " > " + SALES["type"]
    medians = SALES.groupby(["quarter", names])["price"].median().unstack()
    spent = SALES.groupby([SALES["date"].dt.year, names])["price"].sum().unstack()
    np.testing.assert_allclose(found[medians.columns], 100 * medians / medians.iloc[0])
    np.testing.assert_allclose(found["all"], laspeyres(found[medians.columns], spent))
    np.testing.assert_allclose(found["west"], laspeyres(found.filter(like="west >"), spent))


def test_contributions_add_up_at_every_level_and_across_a_link():
    market_index = values(price_index(SALES, **MEDIANS))["all"]
    table = diagnostics(SALES, **MEDIANS)["contributions"]
    whole = table[table["area"] == "all"]
    np.testing.assert_allclose(whole["on_period"], 100 * market_index.pct_change())
    np.testing.assert_allclose(whole["on_year"], 100 * market_index.pct_change(4))
    columns = ["weight", "on_period", "on_year"]
    sums = table[table["area"] != "all"].groupby(["period", "parent"])[columns].sum(min_count=1)
    np.testing.assert_allclose(sums, table.set_index(["period", "area"]).loc[sums.index, columns], atol=1e-12)


def test_an_empty_stratum_takes_its_parent_s_movement_and_then_its_own_level_again():
    in_gap = (SALES["region"] == "west") & SALES["quarter"].isin(pd.period_range("2015Q2", "2015Q3", freq="Q"))
    full = values(price_index(SALES, **MEDIANS))
    index = price_index(SALES[~(in_gap & (SALES["type"] == "terraced"))], **MEDIANS)
    changes = values(index).pct_change().loc["2015-Q2":"2015-Q3"]
    np.testing.assert_allclose(changes["west > terraced"], changes["west > detached"])
    assert index.loc[index["flag"] == "imputed", ["area", "period"]].to_numpy().tolist() == [
        ["west > terraced", "2015-Q2"],
        ["west > terraced", "2015-Q3"],
    ]
    np.testing.assert_allclose(
        values(index).loc["2015-Q4":, "west > terraced"], full.loc["2015-Q4":, "west > terraced"]
    )

    changes = values(price_index(SALES[~in_gap], **MEDIANS)).pct_change().loc["2015-Q2":"2015-Q3"]
    for area in ("west", "west > detached", "all"):
        np.testing.assert_allclose(changes[area], changes["east"])


def test_new_tiny_and_unknown_strata():
    kind = SALES["type"].mask((SALES["date"] >= "2015-04-01") & (SALES.index % 5 == 0), "flat")
    sales = SALES.assign(type=kind.mask(SALES.index < 3, "castle").mask(SALES.index.isin([7, 8])))
    index = price_index(sales, history_until="2014-12-31", **MEDIANS | {"strata": "type"})
    assert index.groupby("area")["period"].first().to_dict() == dict.fromkeys(
        ("all", "castle", "detached", "terraced"), "2014-Q1"
    ) | {"flat": "2016-Q1"}
    assert set(index.loc[index["area"] == "castle", "flag"]) == {"imputed"}
    assert index.attrs["left_out"] == {"its stratum has too few sales to learn from": 3, "in no stratum": 2}
    with pytest.raises(InputError, match="a value of 'type' is 'all'"):
        price_index(SALES.assign(type="all"), **MEDIANS | {"strata": "type"})
    with pytest.raises(InputError, match="by_area"):
        price_index(SALES, by_area=True, **MEDIANS)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["dynamic-surface", "time-dummy", "ols", "builder", "case-shiller"])
def test_stratified_methods_follow_the_known_index_even_if_a_stratum_starts_late(method):
    sales, truth = with_cycle(SALES, market(keying_errors=0).true_index("quarter"))
    sales = sales[(sales["type"] == "detached") | (sales["date"] > "2014-07-01")]
    index = price_index(
        sales,
        method=method,
        strata=["type"],
        **quick(method) | {"characteristics": CHARACTERISTICS if method != "builder" else "grade"},
    )
    assert len(market_rows(index)) == 12
    assert_follows(index, truth, 0.03 if method == "case-shiller" else 0.015)
