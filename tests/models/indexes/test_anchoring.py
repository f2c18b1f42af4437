"""The anchored chain, on links whose true levels are known."""

import numpy as np
import pandas as pd
import pytest

from rppi.models.core.periods import Calendar
from rppi.models.indexes.anchoring import catch_up_share, join_links

MONTHS = Calendar("month")


def calibration(levels, first, publishes_from, sales=None):
    """The links of a calibration that estimates these log levels for the periods from `first` on."""
    periods = first + np.arange(len(levels))
    rows = {"area": "all", "component": "property", "period": periods, "link": np.diff(levels, prepend=levels[0])}
    rows |= {"sales": 50 if sales is None else sales, "flag": "", "is_published": periods >= publishes_from}
    return pd.DataFrame(rows).assign(error=np.nan, level=np.nan, persistence=np.nan, starts_with_sales=True)


@pytest.mark.parametrize("seed", range(3))
def test_calibrations_that_agree_need_no_catch_up(seed):
    truth = np.random.default_rng(seed).normal(0, 0.01, 60).cumsum()
    windows = [(0, 0, 24), (0, 24, 36), (12, 36, 48), (24, 48, 60)]
    joined = join_links(
        MONTHS, [calibration(truth[first:stop] + first, first, start) for first, start, stop in windows]
    )
    np.testing.assert_allclose(joined["link"].cumsum(), truth - truth[0], atol=1e-12)
    np.testing.assert_allclose(joined["catch_up"], 0, atol=1e-12)


def test_an_error_fades_by_a_fixed_share_each_period():
    too_low = np.where(np.arange(24) >= 20, -0.04, 0.0)
    joined = join_links(MONTHS, [calibration(too_low, 0, 0), calibration(np.zeros(36), 0, 24)])
    remaining = -0.04 * (1 - catch_up_share(MONTHS)) ** np.arange(1, 13)
    np.testing.assert_allclose(joined["link"].cumsum(), [*too_low, *remaining], atol=1e-12)
    np.testing.assert_allclose(joined["catch_up"][24:], joined["link"][24:])
    assert catch_up_share(MONTHS) < 0.3 and abs(remaining[-1]) < 0.001


def test_the_first_sales_after_imputed_periods_catch_up_at_once():
    truth, sales = 0.01 * np.arange(36), np.where((np.arange(36) >= 18) & (np.arange(36) < 24), 0, 50)
    held = calibration(np.minimum(truth[:24], truth[17]), 0, 0, sales[:24])
    joined = join_links(MONTHS, [held, calibration(truth, 0, 24, sales)])
    np.testing.assert_allclose(joined["link"].cumsum()[24:], truth[24:])


def test_a_bias_in_each_calibration_s_newest_periods_does_not_add_up():
    def biased(year):
        first, levels = max(12 * year - 60, 0), np.zeros(12 * year + 12)
        levels[12 * year - 3 :] = -0.01  # the periods that it saw incomplete
        return calibration(levels[first:], first, 12 * year if year > 2 else 0)

    assert join_links(MONTHS, [biased(year) for year in range(2, 30)])["link"].cumsum().min() > -0.021
