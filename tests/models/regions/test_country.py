"""The hierarchical dynamic surface, on simulated countries whose true indexes are known."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from support import CHARACTERISTICS, market, printed_errors, rms

from rppi.models import diagnostics, price_index
from rppi.models.simulation.country import simulate_country

OPTIONS = {"frequency": "quarter", "by_area": True, "characteristics": CHARACTERISTICS}
pytestmark = pytest.mark.xdist_group("country")


@cache
def country(**options):
    return simulate_country(**{"cities": 5, "areas": 4, "sales_per_week": 60, "years": 3} | options)


def levels(index):
    return np.log(index.pivot(index="period", columns="area", values="value") / 100)


def markets(sales, columns=None):
    return (
        diagnostics(sales, columns, characteristics=CHARACTERISTICS)["parameters"].get("market", pd.Series()).nunique()
    )


@pytest.mark.slow
def test_pooling_beats_each_city_apart():
    nation, options = (
        country(cities=12, areas=6, sales_per_week=300, years=4),
        OPTIONS | {"history_until": "2014-12-31"},
    )
    options["frequency"], truth = "month", nation.true_index("month")
    pooled = printed_errors(price_index(nation.sales, {"region": "city"}, **options), truth)
    apart = pd.concat(price_index(sales, **options) for _, sales in nation.sales.groupby("city"))
    own, other = (each[each["area"].str.contains(" A")] for each in (pooled, printed_errors(apart, truth)))
    assert rms(own["error"]) < 0.95 * rms(other["error"])
    assert 0.92 < own["is_covered"].mean() < 0.98 and rms(pooled.query("area == 'all'")["error"]) < 0.01


@pytest.mark.parametrize("formula", ["tornqvist", "fisher"])
def test_every_region_is_the_weighted_mean_of_its_parts(formula):
    sales = country().sales
    index = price_index(sales, {"region": ["state", "city"]}, formula=formula, **OPTIONS)
    found, recent = levels(index), sales[sales["date"].dt.year == 2014].groupby("area")["price"]
    counts = index.pivot(index="period", columns="area", values="sales")
    regions = {"all": sales} | {
        f"{column}={name}": own for column in ("state", "city") for name, own in sales.groupby(column)
    }
    assert set(found) == {*regions, *sales["area"]}
    for name, own in regions.items():
        areas = sorted(set(own["area"]))
        if formula == "tornqvist":
            expected = np.average(found[areas], axis=1, weights=recent.size()[areas])
        else:
            relatives = np.exp(found[areas] - found[areas][-4:].mean())
            expected = np.log(np.average(relatives, axis=1, weights=(recent.size() * recent.median())[areas]))
        np.testing.assert_allclose(found[name], expected - expected[0], atol=1e-6)
        assert counts[name].equals(counts[areas].sum(axis=1))


@pytest.mark.slow
def test_found_regions_are_the_cities_and_are_published_only_with_areas():
    sales = country().sales
    named, found = (
        price_index(sales, {"region": "city"}, **OPTIONS),
        price_index(sales.assign(region="ignored"), **OPTIONS),
    )
    renamed = found.assign(area=found["area"].str.replace(r"region=(C\d\d) A\d\d", r"city=\1", regex=True))
    pd.testing.assert_frame_equal(levels(renamed), levels(named), atol=1e-6)
    whole = price_index(sales.sample(frac=1, random_state=0), **OPTIONS | {"by_area": False})
    assert whole["value"].equals(found.query("area == 'all'")["value"])


@pytest.mark.slow
def test_one_city_is_estimated_as_without_a_hierarchy():
    sales = market().sales
    astray = sales.assign(
        x=sales["x"].mask(sales.index % 400 == 0, 5e5), area=sales["area"].mask(sales.index % 400 == 0, "far")
    )
    for each in (sales, astray):
        pd.testing.assert_frame_equal(
            price_index(each, **OPTIONS), price_index(each, hierarchy=False, **OPTIONS), check_exact=True
        )


@pytest.mark.slow
@pytest.mark.parametrize("dropped", [["area"], ["x", "y"], ["area", "x", "y"]], ids=" ".join)
def test_regions_need_neither_areas_nor_coordinates(dropped):
    nation = country()
    index = price_index(nation.sales.drop(columns=dropped), {"region": "city"}, characteristics=CHARACTERISTICS)
    errors = printed_errors(index, nation.true_index("quarter"))
    assert len(errors) == len(index) == 6 * 12 and rms(errors["error"]) < 0.04


@pytest.mark.slow
def test_a_tiny_region_joins_a_market_and_a_late_or_silent_city_leaves_the_nation_alone():
    nation = country()
    sales, truth = nation.sales, nation.true_index("quarter")
    is_tiny = (sales["city"] == "C05") & (sales.index % 25 > 0)
    is_absent = (sales["city"] == "C01") & sales["date"].between("2013-04-01", "2013-06-30")
    is_absent |= (sales["city"] == "C03") & (sales["date"] < "2013")
    sales = sales[~is_tiny & ~is_absent]
    index = price_index(
        sales.assign(lot_area=sales["lot_area"].mask(sales["city"] == "C04")), {"region": "city"}, **OPTIONS
    )
    errors = printed_errors(index, truth).set_index(["area", "period"])
    assert markets(sales, {"region": "city"}) == 4 and errors.loc["all", "error"].abs().max() < 0.025
    assert (
        errors.loc[("city=C01", "2013-Q2"), "flag"] == "imputed" and errors.loc["city=C05", "error"].abs().max() < 0.1
    )
    assert errors.loc["city=C03"].index[0] == "2013-Q1"


@pytest.mark.slow
def test_a_city_that_joins_after_the_history_gets_a_market_of_its_own():
    sales = country(years=4).sales.query("city != 'C02' or date >= '2014-01-01'")
    tables = diagnostics(sales, characteristics=CHARACTERISTICS, history_until="2013-12-31")
    assert tables["parameters"].groupby("calibration")["market"].nunique().tolist() == [4, 5]


def test_areas_of_one_name_in_two_regions_stay_in_their_markets_and_regions_of_one_name_apart():
    sales = country().sales
    sales = sales.assign(area=sales["area"].str[-3:], town=sales["city"].replace({"C01": "Newport", "C02": "Newport"}))
    found = levels(price_index(sales.assign(state=sales["city"]), {"region": ["state", "town"]}, **OPTIONS))
    assert {"state=C01, town=Newport", "state=C02, town=Newport", "town=C03", "A01"} <= set(found)
    assert found["state=C01"].equals(found["state=C01, town=Newport"])


def test_sales_that_nothing_places_are_counted():
    sales = country().sales
    is_lost = sales.index % 100 == 50
    index = price_index(sales.assign(**{name: sales[name].mask(is_lost) for name in ("x", "area")}), **OPTIONS)
    assert index.attrs["left_out"]["has no coordinates, and no known region or area"] == is_lost.sum()
