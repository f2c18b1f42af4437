"""The prices of characteristics in regressions and filters, with their standard errors."""

import numpy as np
import pandas as pd

from ..core.diagnostic_tables import coefficient_table
from ..core.regression import slope_errors, within_regression
from ..core.sample import Sample


def pooled_coefficients(sample: Sample, read: dict[int, tuple[int, int]]) -> pd.DataFrame:
    """Returns each period's slopes from the time-dummy regression on the first to the last period that it `read`."""
    fits = {}
    for ends in set(read.values()):
        if len(sales := sample.between(*ends)):
            slopes = within_regression(sales.characteristics, sales.log_price, sales.period, None, sales.weights)[0]
            errors = errors_of(sales, slopes)
            fits[ends] = np.where(np.isnan(errors), np.nan, slopes), errors
    slopes, errors = ({period: fits[ends][at] for period, ends in read.items() if ends in fits} for at in (0, 1))
    return coefficient_table(sample, slopes, errors)


def errors_of(sales: Sample, slopes: np.ndarray, location: np.ndarray | float = 0.0) -> np.ndarray:
    """Returns the standard errors of slopes that were fitted within these sales' periods, given their locations."""
    residuals = sales.log_price - location - sales.characteristics @ slopes
    return slope_errors(sales.characteristics, residuals, sales.period, sales.weights)


def slopes_by_period(sample: Sample, states: np.ndarray) -> dict[int, np.ndarray]:
    """Returns the published periods' slopes from a filter's periods × states, in which they follow the trend."""
    columns, window = slice(1, 1 + len(sample.characteristic_names)), sample.window
    return {period: states[period - window.first, columns] for period in window.published_periods}
