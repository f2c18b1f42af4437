import datetime as dt

import numpy as np
import pandas as pd
import pytest
from support import market

from rppi.models.core.calibration_windows import first_period, plan_windows
from rppi.models.core.periods import Calendar, to_date, to_day, to_days
from rppi.models.preparation.cutoff import find_cutoff

TODAY = dt.date(2025, 1, 1)


@pytest.mark.parametrize(("frequency", "alias"), [("week", "W-SUN"), ("month", "M"), ("quarter", "Q"), ("year", "Y")])
def test_periods_equal_those_of_pandas(frequency, alias):
    dates = pd.date_range("1968-01-01", "2030-01-01")
    calendar, expected = Calendar(frequency), dates.to_period(alias)
    periods = calendar.period_of(to_days(dates))
    assert (calendar.start(periods) == to_days(expected.start_time)).all()
    assert (calendar.end(periods) == to_days(expected.end_time)).all()


@pytest.mark.parametrize(
    ("frequency", "date", "label"),
    [
        ("week", "2016-01-03", "2015-W53"),
        ("week", "2014-12-29", "2015-W01"),
        ("week", "2017-01-01", "2016-W52"),
        ("month", "2016-02-29", "2016-02"),
        ("quarter", "2016-12-31", "2016-Q4"),
        ("year", "2016-01-01", "2016"),
    ],
)
def test_labels(frequency, date, label):
    calendar = Calendar(frequency)
    assert calendar.label(int(calendar.period_of(to_days(date)))) == label


@pytest.mark.parametrize("frequency", ["week", "month", "quarter", "year"])
def test_calibrations_serve_each_period_once_and_change_at_year_ends(frequency):
    calendar = Calendar(frequency)
    first, history_end, last = calendar.period_of(to_days(["2005-03-01", "2012-06-30", "2016-05-01"])).tolist()
    windows = plan_windows(calendar, first, history_end, last, years=5)
    assert [period for window in windows for period in window.published_periods] == list(range(first, last + 1))
    for window in windows[1:]:
        assert window.trained_through == window.publishes_from - 1
        assert (
            to_date(calendar.end(window.publishes_from)).year == to_date(calendar.end(window.trained_through)).year + 1
        )


def test_first_period_skips_stray_and_thin_ones():
    assert first_period(np.array([-900, 4, 5, 6]), np.array([1, 3, 50, 60]), history_end=6, min_sales=20) == 5
    assert first_period(np.array([4, 5, 6]), np.array([1, 7, 9]), history_end=6, min_sales=20) == 5


def days_until(date):
    days = to_days(market().sales["date"])
    return days[days <= to_days(date)]


@pytest.mark.parametrize(
    "strays", [[], ["2016-07-04"], ["2061-06-01"], ["2019-01-01"] * 100, ["2016-09-01", "2018-01-01"]]
)
def test_stray_dates_do_not_move_the_cutoff(strays):
    cutoff = find_cutoff(np.append(days_until("2016-06-15"), to_days(strays)), None, 0, TODAY)
    assert to_date(cutoff.day) == to_date(cutoff.closing) == dt.date(2016, 6, 15)


def test_a_delivery_that_ends_on_friday_covers_the_weekend_but_no_more():
    days = days_until("2016-06-17")
    days = days[(days + 3) % 7 < 5]
    assert find_cutoff(days, dt.date(2016, 6, 19), 0, TODAY).closing == to_day(dt.date(2016, 6, 19))
    assert find_cutoff(days, dt.date(2016, 12, 31), 0, TODAY).closing == to_day(dt.date(2016, 6, 19))
