"""The median price, with no account of what was sold."""

import numpy as np

from ..core.sample import Sample
from ..indexes.refitting import WindowFitter
from .spliced import SplicedMethod


class MedianFitter(WindowFitter):
    """Takes each period's median."""

    def levels(self, sales: Sample, periods: range) -> np.ndarray:
        levels = np.full(len(periods), np.nan)
        for period in sales.periods_with_sales:
            levels[period - periods.start] = np.log(np.median(np.exp(sales.at(period).log_price)))
        return levels


class Median(SplicedMethod):
    """Each period's median price, which moves with the mix of houses sold."""

    @property
    def fitter(self) -> MedianFitter:
        return MedianFitter(self.by_area, window=2)

    def unexplained(self, sales: Sample) -> np.ndarray:
        return sales.log_price
