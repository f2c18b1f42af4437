"""The prices of characteristics (slopes) in regressions and filters, with their standard errors."""

import numpy as np
import pandas as pd

from ..core.diagnostic_tables import coefficient_table
from ..core.regression import slope_errors, within_regression
from ..core.sample import Sample


def pooled_coefficients(sample: Sample, windows: dict[int, tuple[int, int]]) -> pd.DataFrame:
    """Returns the table of each period's slopes and standard errors, from a time-dummy regression on its window.

    A slope that the window's sales do not identify is NaN. A window without sales gives no estimates.

    Args:
        sample: The calibration's sales.
        windows: For each period to report, the first and the last period of its regression.
    """
    fits = {}  # many periods may share a window
    for window in set(windows.values()):
        sales = sample.between(*window)
        if len(sales):
            slopes, _, _ = within_regression(sales.characteristics, sales.log_price, sales.period, None, sales.weights)
            errors = slope_standard_errors(sales, slopes)
            fits[window] = np.where(np.isnan(errors), np.nan, slopes), errors
    period_slopes = {}
    period_errors = {}
    for period, window in windows.items():
        if window in fits:
            period_slopes[period], period_errors[period] = fits[window]
    return coefficient_table(sample, period_slopes, period_errors)


def slope_standard_errors(sales: Sample, slopes: np.ndarray, location: np.ndarray | float = 0.0) -> np.ndarray:
    """Returns the standard error of each slope of a regression with a level for each period; NaN if not identified.

    Args:
        sales: The sales that the regression was fitted to.
        slopes: The fitted slopes, one for each regressor.
        location: The log price that each sale's place adds. It is treated as known.
    """
    residuals = sales.log_price - location - sales.characteristics @ slopes
    return slope_errors(sales.characteristics, residuals, sales.period, sales.weights)


def slopes_by_period(sample: Sample, states: np.ndarray) -> dict[int, np.ndarray]:
    """Picks the slopes of each published period out of a filter's states, or out of their standard errors.

    Args:
        sample: The calibration's sales.
        states: The window's periods × the state, whose first element is the trend and whose next are the slopes.
    """
    window = sample.window
    columns = slice(1, 1 + len(sample.characteristic_names))
    return {period: states[period - window.first, columns] for period in window.published_periods}
