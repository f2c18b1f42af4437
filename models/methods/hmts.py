"""Hedonic multilateral time-series re-estimation and splicing, after Ishaak, Ouwehand, Remøy and de Haan (2023)."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import Field

from ..core.regression import within_regression
from ..core.sample import Sample
from ..hedonic.coefficients import pooled_coefficients
from ..hedonic.smooth_trend import smooth_trends
from ..indexes.refitting import Levels, Refit, RefitCalibration, RefittingFitter, market_and_areas, sales_by_period
from .fitting import Fitted
from .spliced import SplicedMethod


@dataclass(frozen=True)
class HmtsFitter(RefittingFitter):
    """Prices every period's basket in every period, smooths each basket's prices, and averages the latest baskets."""

    shrinks = True

    window: int

    def refit(self, sales: Sample, period: int, calibration: RefitCalibration) -> Refit:
        periods = range(sales.window.first, period + 1)
        groups = market_and_areas(sales, calibration.areas)
        return Refit([Levels(self._levels(group, periods), sales_by_period(group.period, periods)) for group in groups])

    def _levels(self, sales: Sample, periods: range) -> np.ndarray:
        """Returns a log level for each of the periods. One without sales lies on the line between its neighbours."""
        if not len(sales):
            return np.zeros(len(periods))
        sold = np.array(sales.periods_with_sales)
        trends = smooth_trends(sold, _imputed_prices(sales))
        # The first periods, which have too few baskets behind them, share the first window.
        starts = np.maximum(np.arange(len(sold)) - self.window + 1, 0)
        levels = [(trends[at] - trends[0])[start : start + self.window].mean() for at, start in enumerate(starts)]
        return np.interp(periods, sold, levels)


def _imputed_prices(sales: Sample) -> np.ndarray:
    """Returns each basket's mean log price in each period, as periods × baskets. A thin period borrows its slopes."""
    pooled = within_regression(sales.characteristics, sales.log_price, sales.period, None, sales.weights).slopes
    slopes = []
    mean_characteristics = []
    mean_log_prices = []
    for basket in map(sales.at, sales.periods_with_sales):
        if len(basket) >= 2 * (len(pooled) + 1):
            fit = within_regression(basket.characteristics, basket.log_price, basket.period, pooled, basket.weights)
            slopes.append(fit.slopes)
        else:
            slopes.append(pooled)
        mean_characteristics.append(np.average(basket.characteristics, axis=0, weights=basket.weights))
        mean_log_prices.append(np.average(basket.log_price, weights=basket.weights))
    value_of_characteristics = np.array(slopes) @ np.array(mean_characteristics).T
    intercepts = np.array(mean_log_prices) - np.diag(value_of_characteristics)
    return intercepts[:, None] + value_of_characteristics


class Hmts(SplicedMethod):
    """The geometric mean of the latest baskets' indexes, each smoothed by a state-space trend."""

    takes_weights = True
    measures_distances = False

    window: int = Field(default=3, ge=1)
    """The number of baskets in a period's mean: its own, and those of the periods before."""

    @property
    def fitter(self) -> HmtsFitter:
        return HmtsFitter(self.by_area, self.window)

    def coefficients(self, sample: Sample, fitted: Fitted, states: None) -> pd.DataFrame:
        return pooled_coefficients(sample, {period: (period, period) for period in sample.window.published_periods})
