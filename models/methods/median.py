"""The median price, with no account of what was sold."""

import numpy as np

from ..sample import Sample
from .spliced import SplicedFitter, SplicedMethod, sales_by_period


class MedianFitter(SplicedFitter):
    def levels(self, sales: Sample, periods: range, appending: bool) -> tuple[np.ndarray, np.ndarray]:
        levels = np.full(len(periods), np.nan)
        for period in sales.periods_with_sales:
            levels[period - periods.start] = np.log(np.median(np.exp(sales.at(period).log_price)))
        return levels, sales_by_period(sales.period, periods)


class Median(SplicedMethod):
    @property
    def fitter(self) -> MedianFitter:
        return MedianFitter(self.by_area, window=2)
