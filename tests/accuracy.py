"""Accuracy against a known truth, by tolerances that a flat or lagging index is shown to miss."""

import numpy as np
from support import errors_against_truth, rms

from rppi.models.core.periods import calendar_of, period_called, to_days


def with_cycle(sales, truth, amplitude=0.25, years=4):
    """The sales and their true index, with a boom and bust that no flat or lagging index comes near."""

    def cycle(days):
        return amplitude * np.sin(2 * np.pi * (days - to_days(sales["date"]).min()) / (365.25 * years))

    def mean_over(label):
        calendar, period = period_called(label)
        return cycle(np.arange(calendar.start(period), calendar.end(period) + 1)).mean()

    means = truth["period"].map({label: mean_over(label) for label in truth["period"].unique()})
    return (
        sales.assign(price=sales["price"] * np.exp(cycle(to_days(sales["date"])))),
        truth.assign(value=truth["value"] * np.exp(means - means.iloc[0])),
    )


def assert_follows(index, truth, tolerance, lag=None):
    """The RMSE is under the tolerance, and that of a flat line and of the truth `lag` periods late is over it.

    By default the lag is a quarter, or one period if that is longer.
    """
    truth = truth.merge(index[["area", "component", "period"]])
    lag = lag or max(calendar_of(truth["period"].iloc[0]).per_year // 4, 1)
    late = truth.groupby(["area", "component"])["value"].transform(lambda values: values.shift(lag).bfill())
    error, *impostors = (
        rms(errors_against_truth(each, truth)) for each in (index, truth.assign(value=100), truth.assign(value=late))
    )
    assert error < tolerance < min(impostors), f"RMSE {error:.4f}; flat and late: {np.round(impostors, 4)}"
