"""Log price on characteristics and a dummy for each period: pooled over the history, then in a rolling window."""

import numpy as np
from pydantic import Field

from ..core.periods import Calendar
from ..core.regression import within_regression
from ..core.sample import Sample
from ..indexes.refitting import WindowFitter
from .spliced import SplicedMethod


class TimeDummyFitter(WindowFitter):
    def levels(self, sales: Sample, periods: range) -> np.ndarray:
        levels = np.full(len(periods), np.nan)
        if len(sales):
            levels[np.unique(sales.period) - periods.start] = within_regression(
                sales.characteristics, sales.log_price, sales.period
            )[1]
        return levels


class TimeDummy(SplicedMethod):
    window: int | None = Field(default=None, ge=2)

    @property
    def fitter(self) -> TimeDummyFitter:
        return TimeDummyFitter(self.by_area, self.window or Calendar(self.frequency).per_year + 1)

    @property
    def memory_years(self) -> int:
        return max(5, -(-(self.window or 0) // Calendar(self.frequency).per_year))
