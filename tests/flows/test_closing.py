"""A period closes only once the delivery covers its lag."""

import datetime as dt

import pandas as pd
import pytest
from support import ROLES, assert_same_numbers, finals, market, release, write_project

from rppi.flows import backfill, check
from rppi.models import InputError

SALES = market(years=2).sales
SERIES = {"main": {"method": "median", "frequency": "month"}}
LAGGED = {"history_until": "2015-01-30", "lag_days": 30}


def test_a_date_in_the_future_is_refused(tmp_path):
    settings = write_project(tmp_path, SALES, SERIES)
    day = dt.date.today() + dt.timedelta(days=1)
    for command in (release, check):
        with pytest.raises(InputError, match=f"--as-of {day} is after today"):
            command(settings, as_of=day)
    with pytest.raises(InputError, match=f"--to {day} is after today"):
        backfill.fn(settings, from_date=dt.date(2015, 1, 1), to_date=day)


@pytest.mark.parametrize("column", ["date", "registered"])
def test_a_date_that_would_close_a_period_before_its_lag_is_covered_is_refused(tmp_path, column):
    roles = dict.fromkeys((*ROLES, column))
    settings = write_project(tmp_path, SALES[SALES[column] <= "2015-06-10"], SERIES, tuple(roles), LAGGED)
    refusal = "would close 2015-05 of 'main', which needs what was known on 2015-06-30, .* only to 2015-06-1"
    for command in (release, check):
        with pytest.raises(InputError, match=f"--as-of 2015-07-15 {refusal}"):
            command(settings, as_of=dt.date(2015, 7, 15))
    with pytest.raises(InputError, match=f"--to 2015-07-15 {refusal}"):
        backfill.fn(settings, from_date=dt.date(2015, 1, 1), to_date=dt.date(2015, 7, 15))
    assert finals(release(settings, as_of=dt.date(2015, 6, 25)).indexes)["period"].max() == "2015-04"


WEEKLY = {"main": {"method": "median", "frequency": "week"}}
FOUR_WEEKS = {"history_until": "2015-03-01", "lag_days": 28}
SUNDAY = dt.date(2015, 6, 14)  # the day on which 2015-W20 closes


def released_on_sunday(folder, sales, last_date):
    settings = write_project(folder, sales[sales["date"] <= last_date], WEEKLY, release=FOUR_WEEKS)
    return finals(release(settings, as_of=SUNDAY).indexes)


@pytest.mark.slow
def test_a_quiet_sunday_covers_the_lag_but_half_a_week_does_not(tmp_path):
    sales = market(years=2, sales_per_week=150).sales  # so many that hardly any day is without a sale
    with pytest.raises(InputError, match="would close 2015-W20"):
        released_on_sunday(tmp_path, sales, "2015-06-10")
    assert released_on_sunday(tmp_path, sales, "2015-06-13")["period"].max() == "2015-W20"


@pytest.mark.slow
def test_a_period_waits_for_a_busy_sunday_that_the_delivery_lacks(tmp_path):
    sales = SALES.assign(date=SALES["date"] + pd.Timedelta(days=2))  # which moves Friday's sales to Sunday
    sales["date"] = sales["date"].mask(sales.index % 3 == 0, sales["date"] + pd.Timedelta(days=3))
    assert released_on_sunday(tmp_path / "steps", sales, "2015-06-13")["period"].max() == "2015-W19"
    in_steps = released_on_sunday(tmp_path / "steps", sales, "2015-06-14")
    assert in_steps["period"].max() == "2015-W20"
    assert_same_numbers(in_steps, released_on_sunday(tmp_path / "once", sales, "2015-06-14"))


def test_registrations_cover_a_lag_that_the_dates_of_sale_do_not(tmp_path):
    slow = SALES.assign(registered=SALES["date"] + pd.Timedelta(days=20))
    settings = write_project(tmp_path, slow[slow["registered"] <= "2015-07-02"], SERIES, (*ROLES, "registered"), LAGGED)
    assert finals(release(settings, as_of=dt.date(2015, 6, 30)).indexes)["period"].max() == "2015-05"


# Each sale is registered 0 to 20 days later, so about two thirds of a month's are known at its end.
DELAYED = SALES.assign(registered=SALES["date"] + pd.to_timedelta(SALES.index * 8 % 21, "D"))


def test_check_warns_of_a_short_lag_before_anything_is_published(tmp_path):
    lines = check(write_project(tmp_path, DELAYED, SERIES, (*ROLES, "registered")))
    days_late = (DELAYED["registered"] - (DELAYED["date"] + pd.offsets.MonthEnd(0))).dt.days
    [warning] = [line for line in lines if "closes on about" in line]
    assert int(warning.split("about ")[1][:2]) == pytest.approx(100 * (days_late <= 0).mean(), abs=1.5)
    lag = int(warning.split("= ")[1].rstrip("."))
    assert lag == pytest.approx(days_late.quantile(0.9), abs=1)
    assert "How soon a period is complete" in (tmp_path / "output/data_quality.html").read_text()
    lines = check(write_project(tmp_path, None, SERIES, (*ROLES, "registered"), {"lag_days": lag}))
    assert not any("closes on about" in line for line in lines)


@pytest.mark.slow
def test_without_dates_of_registration_the_runs_show_a_short_lag(tmp_path):
    warnings = []
    for day in ("2015-02-02", "2015-03-02", "2015-04-02", "2015-05-02", "2015-06-02"):
        result = release(write_project(tmp_path, DELAYED[DELAYED["registered"] <= day], SERIES))
        warnings.append([notice for notice in result.notices if "closes on about" in notice])
    assert not warnings[0] and 65 < int(warnings[-1][0].split("about ")[1][:2]) < 85
