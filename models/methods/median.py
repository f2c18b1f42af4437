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
            sold = sales.at(period)
            levels[period - periods.start] = np.log(_median(np.exp(sold.log_price), sold.weights))
        return levels


class Median(SplicedMethod):
    """Each period's median price, which moves with the mix of houses sold."""

    measures_distances = False
    prices_characteristics = False
    takes_weights = True

    @property
    def fitter(self) -> MedianFitter:
        return MedianFitter(self.by_area, window=2)

    def unexplained(self, sales: Sample) -> np.ndarray:
        return sales.log_price


def _median(prices: np.ndarray, weights: np.ndarray | None) -> float:
    """Returns the median. With weights it is that of a list in which each price stands as often as its weight says."""
    if weights is None:
        return float(np.median(prices))
    lower, upper = (sign * np.quantile(sign * prices, 0.5, weights=weights, method="inverted_cdf") for sign in (1, -1))
    return float(lower + upper) / 2
