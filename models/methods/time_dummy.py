"""Log price on characteristics and a dummy for each period: pooled over the history, then in a rolling window."""

from dataclasses import replace

import numpy as np
import pandas as pd
from pydantic import Field

from ..core.periods import Calendar
from ..core.regression import within_regression
from ..core.sample import Sample
from ..hedonic.coefficients import pooled_coefficients
from ..indexes.refitting import WindowFitter
from .fitting import Fitted
from .spliced import SplicedMethod


class TimeDummyFitter(WindowFitter):
    """Regresses a window's log prices on the characteristics and the periods."""

    def levels(self, sales: Sample, periods: range) -> np.ndarray:
        levels = np.full(len(periods), np.nan)
        if len(sales):
            levels[np.unique(sales.period) - periods.start] = within_regression(
                sales.characteristics, sales.log_price, sales.period, weights=sales.weights
            )[1]
        return levels


class TimeDummy(SplicedMethod):
    """One regression of log price on the characteristics and a dummy for each period."""

    takes_weights = True
    measures_distances = False

    window: int | None = Field(default=None, ge=2)
    """The number of periods in the rolling window after the history. By default it is a year and one period."""

    @property
    def fitter(self) -> TimeDummyFitter:
        return TimeDummyFitter(self.by_area, self.window or Calendar(self.frequency).per_year + 1)

    @property
    def memory_years(self) -> int:
        return max(5, -(-(self.window or 0) // Calendar(self.frequency).per_year))

    def coefficients(self, sample: Sample, fitted: Fitted, states: None) -> pd.DataFrame:
        window = sample.window
        fits = replace(self.fitter, by_area=False).windows(sample)
        read = {period: fits.get(max(period, window.trained_through)) for period in window.published_periods}
        return pooled_coefficients(sample, {period: ends for period, ends in read.items() if ends})
