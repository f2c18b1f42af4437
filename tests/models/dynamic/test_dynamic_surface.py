import datetime as dt
from dataclasses import asdict, replace

import numpy as np
import pandas as pd
import pytest
from accuracy import assert_follows, with_cycle
from support import (
    CHARACTERISTICS,
    errors_against_truth,
    fit_periods,
    market,
    printed_errors,
    quick,
    reference_data,
    rms,
    sample_of,
)

from rppi.models import price_index
from rppi.models.indexes.links import market_rows
from rppi.models.methods import METHODS

WEEKLY = {"frequency": "week", "characteristics": CHARACTERISTICS, "by_area": True}
SMALL = market()


@pytest.mark.slow
def test_first_releases_meet_the_accuracy_targets():
    simulated = market(sales_per_week=120, years=5, first_year=2011, areas=25, seed=7)
    sales, settings = simulated.sales[simulated.sales["date"] <= "2015-12-27"], WEEKLY | {"history_until": "2013-12-31"}
    index, truth = price_index(sales, **settings), simulated.true_index("week", by_area=True)
    dummy = price_index(sales, **settings | {"method": "time-dummy", "by_area": False})
    assert_follows(market_rows(index), truth, 0.008, lag=4)
    assert rms(errors_against_truth(market_rows(index), truth)) < 0.4 * rms(errors_against_truth(dummy, truth))
    assert_follows(index.query("area != 'all'"), truth, 0.017)
    printed = printed_errors(index, truth)
    # All values of one market share its base's error, so the upper limit is tested over many markets.
    assert (printed["is_covered"].groupby(printed["area"] == "all").mean() >= 0.9).all()


@pytest.mark.slow
@pytest.mark.parametrize("without", [[], ["x", "y"], ["area"], ["x", "y", "area"]])
def test_a_small_town_with_or_without_places(without):
    town = market(sales_per_week=11.5, width_km=5, areas=4, years=4)
    sales, truth = with_cycle(town.sales, town.true_index("week", by_area=True), amplitude=0.15)
    index = price_index(sales.drop(columns=without), **WEEKLY | {"by_area": "area" not in without})
    errors = errors_against_truth(index, truth)
    assert_follows(index, truth, 0.035 if len(without) == 3 else 0.025)
    assert (errors.abs() < np.log(index["upper"] / index["value"])).mean() > 0.85


@pytest.mark.parametrize("count", [1, 3, 40])
def test_a_handful_of_sales_gives_a_finite_index(count):
    index = price_index(SMALL.sales[:: len(SMALL.sales) // count][:count], **WEEKLY | {"frequency": "quarter"})
    assert np.isfinite(index[["value", "lower", "upper"]]).all(axis=None)


@pytest.mark.slow
def test_later_sales_change_no_earlier_value_and_resuming_no_bit():
    method, sample = sample_of(SMALL.sales, **WEEKLY)
    sample = replace(sample, window=replace(sample.window, trained_through=sample.window.last - 40))
    fitted = fit_periods(sample, method)
    tuned, stop = method.tune(sample.training(), fitted), sample.window.last - 10
    whole = method.filter(sample, fitted, tuned)
    part = method.filter(
        replace(sample.between(sample.window.first, stop), window=replace(sample.window, last=stop)), fitted, tuned
    )
    np.testing.assert_array_equal(part.deviations, whole.deviations[:-10])
    np.testing.assert_equal(asdict(method.resume(sample, fitted, part)), asdict(whole))


def test_missing_characteristics_and_coordinates_cost_no_sale():
    sales = SMALL.sales[SMALL.sales["date"] >= "2014-01-06"].copy()
    for offset, columns in enumerate((["floor_area"], ["type", "age"], ["x", "y"])):
        sales.loc[sales.index[offset::7], columns] = np.nan
    index = price_index(sales, remove_outliers=False, **WEEKLY)
    assert index.attrs["left_out"] == {} and index.query("area == 'all'")["sales"].sum() == len(sales)
    assert_follows(market_rows(index), SMALL.true_index("week"), 0.015)


@pytest.mark.slow
def test_a_new_cheap_district_does_not_move_the_market_and_gets_its_index_at_the_next_calibration():
    sales, settings = SMALL.sales, WEEKLY | {"history_until": "2014-12-31", "frequency": "month"}
    district = sales[sales["date"] >= "2015-04-01"][::4]
    district = district.assign(
        x=district["x"] / 10 + 60_000, y=district["y"] / 10, area="new", property_id="N" + district["property_id"]
    )
    district["price"] = district["appraisal"] * 0.6
    before = price_index(sales, **settings).query("area == 'all' and period < '2016'")
    after = price_index(pd.concat([sales, district]), **settings)
    assert np.abs(np.log(after["value"][:24] / before["value"])).max() < 0.015
    assert after.query("area == 'new'")["period"].tolist() == [f"2016-{month:02}" for month in range(1, 13)]


@pytest.mark.slow
@pytest.mark.parametrize("method", METHODS)
def test_every_method_tells_areas_apart_and_flags_those_without_sales(method):
    sales = SMALL.sales.copy()
    sales.loc[(sales["area"] == "A01") & (sales["date"] >= "2015-07-01"), "price"] *= 1.3
    sales = sales[(sales["area"] != "A02") | ~sales["date"].between("2015-04-01", "2015-06-30")]
    options = quick(method) | ({"trend_bandwidth": 500} if method == "gwr-trend" else {})
    index = price_index(sales, method=method, by_area=True, **options)
    index = index[index["component"] == "property"].set_index(["area", "period"])
    assert len(index) == 7 * 12 and np.isfinite(index["value"]).all()
    if method not in ("gwr-trend", "repeat-lwr"):  # these count the sales nearby, whatever their area
        assert index.loc[("A02", "2015-Q2"), ["sales", "flag"]].tolist() == [0, "imputed"]
    years = np.log(index["value"]).groupby(lambda key: (key[0], key[1][:4])).mean()
    growth = {area: years[(area, "2016")] - years[(area, "2014")] for area in ("A01", "all")}
    assert growth["A01"] - growth["all"] > 0.1


@pytest.mark.slow
def test_king_county_follows_the_pooled_time_dummy_with_far_less_noise():
    sales = pd.read_csv(reference_data("kc_house_data.csv.gz"))
    sales = sales.assign(x=sales["long"] * 75_100, y=sales["lat"] * 111_200, area=sales["zipcode"])
    characteristics = "log(sqft_living) + log(sqft_lot) + grade + condition + view + waterfront + bedrooms"
    ours = np.log(price_index(sales, frequency="week", characteristics=characteristics)["value"])[:53]
    dummy = np.log(
        price_index(sales, method="time-dummy", frequency="week", characteristics=characteristics + " + C(area)")[
            "value"
        ]
    )[:53]
    assert abs((ours - dummy)[-13:].mean() - (ours - dummy)[:13].mean()) < 0.02
    assert ours.diff().std() < 0.6 * dummy.diff().std()


@pytest.mark.slow
def test_the_weeks_within_the_lag_take_the_delay_out_of_a_fall():
    simulated = market(sales_per_week=120, years=4, first_year=2012, seed=3)
    settings = WEEKLY | {"by_area": False, "history_until": str(simulated.fall_start - dt.timedelta(days=60))}
    delays = []
    for lag_days in (0, 28):
        index = price_index(simulated.sales, lag_days=lag_days, **settings)
        errors = errors_against_truth(index, simulated.true_index("week"))
        delays.append(errors[(index["start"] - pd.Timestamp(simulated.fall_start)).dt.days.between(0, 91)].mean())
    assert abs(delays[1]) < 0.004 < delays[0]  # a week's fall is 0.008


@pytest.mark.slow
def test_printed_intervals_cover_the_truth_across_markets():
    covered = []
    for seed in range(10):
        simulated = market(seed=seed, years=4)
        index = price_index(simulated.sales, history_until="2015-12-31", **WEEKLY | {"frequency": "month"})
        printed = printed_errors(index, simulated.true_index("month", by_area=True))
        covered.append(printed["is_covered"].groupby(printed["area"] == "all").mean())
    assert pd.concat(covered, axis=1).mean(axis=1).between(0.9, 0.99).all()


def test_an_area_with_one_odd_house_starts_with_it_and_follows_the_market():
    sales = SMALL.sales
    works = sales[sales["date"] >= "2015-05-04"][:1].assign(area="Works", floor_area=900, lot_area=9000, price=400_000)
    index = price_index(pd.concat([sales, works]), remove_outliers=False, **WEEKLY | {"frequency": "month"})
    own, whole = (index[index["area"] == area].set_index("period") for area in ("Works", "all"))
    assert own.index[0] == "2015-05"
    market_move = whole["value"].iloc[-1] / whole.loc["2015-05", "value"]
    assert own["value"].iloc[-1] / 100 == pytest.approx(market_move, rel=0.04)
    widths = [np.log(rows["upper"] / rows["lower"]).iloc[-1] for rows in (own, whole)]
    assert widths[0] > 1.5 * widths[1]
