import numpy as np
import pandas as pd
import pytest

from rppi.models.core.periods import Calendar
from rppi.models.preparation import gates
from rppi.models.preparation.delays import Completeness

WEEKS = Calendar("week")


@pytest.mark.parametrize("weekly_sales", [8, 40, 400])
def test_chance_alone_holds_no_week_in_ten_years(weekly_sales):
    random = np.random.default_rng(weekly_sales)
    weeks = np.repeat(np.arange(520), random.poisson(weekly_sales, 520))
    comparison = gates.PeriodComparison(WEEKS, weeks, range(1, 520))
    for share in (0.02, 0.3, 0.7):
        is_hit = random.random(len(weeks)) < share
        assert gates.lost_sales(comparison, pd.Series(np.where(is_hit, "no lot", "")), 0.6) == []


def test_completeness_is_right_although_young_periods_hide_their_long_delays():
    random = np.random.default_rng(0)
    ages, delays = 30 * random.integers(0, 12, 40_000), np.floor(random.exponential(50, 40_000)).astype(int) - 15
    is_known = delays <= ages
    found = Completeness.estimate(delays[is_known], ages[is_known])
    for day in (0, 30, 100):
        assert found.on(day) == pytest.approx(np.mean(delays <= day), abs=0.01)
    assert np.mean(delays[is_known] <= 30) > found.on(30) + 0.05  # which a plain count would claim
    assert found.days_until(0.9) == pytest.approx(np.quantile(delays, 0.9), abs=4)
