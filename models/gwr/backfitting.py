"""Backfitting GWR against a trend in time; Bárcena et al., algorithms 1 and 2.

GWR is linear, so it is applied once, to the prices and to the trend's basis. Every iteration, for the market or
for any place, is then a product of small matrices.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from .local import LocalRegression
from .time_spline import TimeSpline


@dataclass(frozen=True)
class Trend:
    """A trend holds the log levels that backfitting found for the market or one place, and how the iteration ended."""

    levels: np.ndarray  # by period, with mean zero; NaN where the sales nearby don't reach
    coefficients: np.ndarray
    iterations: int
    converged: bool


@dataclass(frozen=True)
class Stopping:
    """Backfitting stops once the trend changes by less than `tolerance` of its size, or after `max_iterations`."""

    tolerance: float = 1e-6
    max_iterations: int = 200


class Backfitting:
    """This model splits log prices into a GWR on the characteristics and a smooth trend in time."""

    def __init__(self, gwr: LocalRegression, log_price: np.ndarray, position: np.ndarray, spline: TimeSpline) -> None:
        self.position, self.spline = position, spline
        smoothed, self.leverage = gwr.smooth(np.column_stack([spline.basis[position], log_price]))
        smoothed[:, -1] = log_price - smoothed[:, -1]
        # Times (coefficients, 1), these give line 4's residuals: log price less the GWR fit of the detrended prices.
        self.residual_terms = smoothed

    def residuals(self, trend: Trend) -> np.ndarray:
        """Returns each sale's log price less the GWR fit of the detrended prices, so the trend is still in it."""
        return self.residual_terms @ np.append(trend.coefficients, 1)

    def trend(self, rows: np.ndarray, weights: np.ndarray, stopping: Stopping) -> Trend:
        """Returns the trend that backfitting reaches by smoothing these sales' residuals with these weights."""
        basis, periods = self.spline.basis, len(self.spline.basis)
        by_period = sparse.csr_array((weights, (self.position[rows], rows)), (periods, len(self.position)))
        totals, coefficients = by_period.sum(axis=1), np.zeros(basis.shape[1])
        levels, seen = np.full(periods, np.nan), np.flatnonzero(totals > 1e-9)
        if len(seen) < 2:
            levels[seen] = 0
            return Trend(levels, coefficients, 0, True)
        step = self.spline.smoother(totals)[0] @ (by_period @ self.residual_terms)
        step -= basis.mean(axis=0) @ step  # uncentred, the trend and the local intercepts would wander apart
        iterations, converged = 0, False
        while iterations < stopping.max_iterations and not converged:
            previous, coefficients, iterations = coefficients, step @ np.append(coefficients, 1), iterations + 1
            size = np.abs(basis @ coefficients).max()
            converged = bool(np.abs(basis @ (coefficients - previous)).max() <= stopping.tolerance * size + 1e-14)
            if size > 100:  # diverging: stop before it overflows
                return Trend(levels, np.zeros_like(coefficients), iterations, False)
        reached = slice(seen[0], seen[-1] + 1)
        levels[reached] = (basis @ coefficients)[reached]
        return Trend(levels, coefficients, iterations, converged)
