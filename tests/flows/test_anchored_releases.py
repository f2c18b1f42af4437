"""Anchored series in a project: what each closing knew, the catch-up, intervals on export, and older editions."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from support import CHARACTERISTICS, ROLES, assert_same_numbers, finals, market, write_project
from support import release as run

from rppi.flows import check, explain, export, verify
from rppi.models import InputError
from rppi.models.simulation.mishaps import recoded, with_site

SALES = market(sales_per_week=30, slow_register=True).sales
MONTHLY = {"frequency": "month", "characteristics": CHARACTERISTICS}
HISTORY = {"history_until": "2014-12-31"}


@pytest.mark.slow
def test_many_runs_on_a_slow_and_messy_register_give_the_numbers_of_one(tmp_path):
    sales = recoded(with_site(SALES, "2015-09-07", 10, 1.4, weeks=6), "type", "2015-06", lambda kind: kind[0])
    series = {"weekly": MONTHLY | {"frequency": "week", "by_area": True}, "dummy": MONTHLY | {"method": "time-dummy"}}
    sections = {"gates": {"min_volume_share": 0, "max_recoded_share": 1}}
    options = {"roles": (*ROLES, "registered"), "release": HISTORY | {"lag_days": 21}, "sections": sections}
    days = [dt.date(2015, 2, 3), dt.date(2015, 9, 30), dt.date(2016, 1, 12), dt.date(2016, 5, 9)]
    at_once = run(write_project(tmp_path / "once", sales, series, **options), as_of=days[-1])
    for day in days:
        delivery = sales[sales["registered"] <= str(day)].sample(frac=1, random_state=0)
        stepwise = run(write_project(tmp_path / "steps", delivery, series, **options), as_of=day)
    assert_same_numbers(stepwise.indexes, at_once.indexes)


@pytest.mark.slow
def test_withdrawn_and_late_sales_reach_open_periods_and_every_release_is_reproduced(tmp_path):
    first = SALES[SALES["date"] <= "2015-04-30"]
    spoilt = first.assign(price=first["price"] * np.where(first["date"] >= "2015-04-01", 1.15, 1) ** (first.index % 2))
    latest = {}
    for name, delivery in (("corrected", SALES), ("left", pd.concat([spoilt, SALES.drop(first.index)]))):
        before = run(write_project(tmp_path / name, spoilt, {"main": MONTHLY}, release=HISTORY)).indexes
        settings = write_project(tmp_path / name, delivery, {"main": MONTHLY}, release=HISTORY)
        latest[name] = run(settings, as_of=dt.date(2015, 5, 31)).indexes
        pd.testing.assert_frame_equal(latest[name][:-1], before, check_exact=True)
        assert verify(settings, recompute=True).gaps["main"] < 1e-9
    assert latest["corrected"]["value"].iloc[-1] < 0.997 * latest["left"]["value"].iloc[-1]


@pytest.mark.slow
def test_an_edition_that_switches_to_anchored_keeps_its_values_and_explains_its_catch_up(tmp_path):
    trend, options = MONTHLY | {"method": "time-dummy"}, {"release": HISTORY, "roles": (*ROLES, "registered")}
    options["sections"] = {"gates": {"min_volume_share": 0}}
    settings = write_project(tmp_path / "old", SALES, {"main": trend | {"splice": "movement"}}, **options)
    before = run(settings, as_of=dt.date(2016, 3, 31)).indexes
    switched = run(write_project(tmp_path / "old", None, {"main": trend | {"splice": "anchored"}}, **options))
    anchored = run(write_project(tmp_path / "new", SALES, {"main": trend}, **options)).indexes
    pd.testing.assert_frame_equal(switched.indexes[: len(before)], before, check_exact=True)
    assert any('splice is "anchored" from this release on' in notice for notice in switched.notices)
    gaps = np.log(switched.indexes["value"] / anchored["value"]).abs()
    assert gaps.iloc[-1] < 0.1 * gaps[len(before) - 1] > 0.001
    parts = explain(settings, period="2016-04")
    assert parts["movement in the period"] + parts["catch-up"] == pytest.approx(parts["index change"])
    assert parts["catch-up"] != 0
    with pytest.raises(InputError, match="splice has changed from anchored to movement"):
        run(write_project(tmp_path / "old", None, {"main": trend | {"splice": "movement"}}, **options))


@pytest.mark.slow
def test_export_narrows_the_interval_near_a_new_base_and_gives_intervals_for_changes(tmp_path):
    settings = write_project(tmp_path, SALES, {"main": MONTHLY}, release=HISTORY)
    published = finals(run(settings).indexes).set_index("period")
    table, on_month = (export(settings, base=base, changes=True).set_index("period") for base in ("2016", "2016-03"))
    widths = [np.log(rows["upper"] / rows["lower"]) for rows in (published, table, on_month)]
    assert widths[0]["2014-01"] == 0 == widths[2]["2016-03"] and widths[1]["2014-01"] > 0.01
    assert widths[1]["2016-06"] < 0.8 * widths[0]["2016-06"]
    april = on_month.loc["2016-04"]
    assert april["percent_on_period_upper"] == pytest.approx(april["upper"] - 100)
    year = table.loc["2015-01":]
    assert (
        year["percent_on_year"].between(year["percent_on_year_lower"], year["percent_on_year_upper"], "neither").all()
    )


def test_a_series_without_pairs_publishes_nothing(tmp_path):
    settings = write_project(tmp_path, SALES.drop_duplicates("property_id"), {"main": {"method": "bmn"}})
    with pytest.raises(InputError, match=r"series\.main: No pair of sales can be used"):
        run(settings)
    assert not list(tmp_path.glob("ledger/releases/0*"))


def test_check_counts_the_sales_before_the_first_period(tmp_path):
    strays = SALES[:7].assign(date=pd.date_range("2005", periods=7, freq="YS"), sale_id=list("abcdefg"))
    lines = check(write_project(tmp_path, pd.concat([strays, SALES]), {"main": MONTHLY}))
    assert any(line.endswith("Sales before its first period, which are left out: 7.") for line in lines)
