"""Splits log prices into a GWR on the characteristics and a smooth trend in time; Bárcena et al., algorithms 1 and 2.

Backfitting alternates two steps: it fits the GWR to the prices minus the trend, and it smooths what the GWR leaves
unexplained over time, with a `TimeSpline`. GWR is linear, so it is applied only once, to the prices and to the spline's
basis. Every iteration, for the market or for any place, is then a product of small matrices.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline
from scipy.linalg import eigh
from scipy.optimize import brentq

from .local import LocalRegression

_MOST_KNOTS = 60  # or three for each degree of freedom, if that is more; further knots make no visible difference
_LOG_PENALTY_RANGE = (-14.0, 20.0)  # relative to the penalty that balances fit and smoothness


class SplineSmoother(NamedTuple):
    """A `TimeSpline` for given weights of the periods."""

    to_coefficients: np.ndarray  # coefficients × periods: multiplies each period's weighted sum of the response
    smoothing_parameter: float  # the λ that gives the spline's degrees of freedom


class TimeSpline:
    """A cubic smoothing spline over the periods; Bárcena et al., eq. 2 and 3.

    Args:
        periods: The number of periods.
        freedom: The effective degrees of freedom, which are the trace of the smoother's hat matrix.

    Attributes:
        basis: The B-splines' values, as periods × coefficients.
        penalty: The integrals of the products of their second derivatives, as coefficients × coefficients.
    """

    def __init__(self, periods: int, freedom: float) -> None:
        self.freedom = freedom
        most_knots = max(_MOST_KNOTS, int(3 * freedom))
        knots = np.linspace(0, max(periods - 1, 1), max(2, min(periods, most_knots)))
        splines = BSpline(np.pad(knots, 3, mode="edge"), np.eye(len(knots) + 2), 3)
        self.basis = splines(np.arange(periods))
        # Second derivatives are linear between knots, so Simpson's rule integrates their products exactly.
        second_derivatives = splines.derivative(2)
        ends = second_derivatives(knots)
        middles = second_derivatives((knots[1:] + knots[:-1]) / 2)
        knot_spacing = knots[1]
        self.penalty = knot_spacing / 6 * (ends[1:].T @ ends[1:] + 4 * middles.T @ middles + ends[:-1].T @ ends[:-1])

    def smoother(self, weights: np.ndarray) -> SplineSmoother:
        """Returns the smoother for these total weights of the periods, of which at least two must be positive."""
        products = self.basis.T @ (weights[:, None] * self.basis)
        balance = np.trace(products) / np.trace(self.penalty)
        # These directions make both matrices diagonal. A share is the part of their sum that comes from the data.
        shares, directions = eigh(products, products + balance * self.penalty)
        shares = np.where(shares > 1e-10, np.minimum(shares, 1), 0)

        def penalised(log_ratio: float) -> np.ndarray:
            return shares + np.exp(log_ratio) * (1 - shares)

        def excess_freedom(log_ratio: float) -> float:
            return (shares / penalised(log_ratio)).sum() - self.freedom

        low, high = _LOG_PENALTY_RANGE
        if excess_freedom(low) <= 0:
            log_ratio = low
        elif excess_freedom(high) >= 0:
            log_ratio = high
        else:
            log_ratio = brentq(excess_freedom, low, high, xtol=1e-12)
        assert isinstance(log_ratio, float)
        to_coefficients = directions / penalised(log_ratio) @ directions.T @ self.basis.T
        return SplineSmoother(to_coefficients, balance * np.exp(log_ratio))


@dataclass(frozen=True)
class Trend:
    """The log levels that backfitting found for the market or for one place, and how the iteration ended."""

    levels: np.ndarray  # periods, centred on zero; NaN before the first sale with weight and after the last
    coefficients: np.ndarray  # of the spline
    iterations: int
    converged: bool


@dataclass(frozen=True)
class Stopping:
    """Backfitting stops once the trend changes by less than `tolerance` of its size, or after `max_iterations`."""

    tolerance: float = 1e-6
    max_iterations: int = 200


class Backfitting:
    """The backfitting model of some sales, from which the trend of the market or of any place can be computed.

    Args:
        gwr: The GWR on the sales' characteristics.
        log_price: Each sale's log price.
        position: Each sale's period, counted from zero.
        spline: The spline over those periods.

    Attributes:
        leverage: Each sale's leverage in the GWR.
        residual_terms: A matrix of sales × (coefficients + 1). Multiplied by a trend's coefficients followed by a one,
            it gives `residuals`, which are those in line 4 of the algorithms.
    """

    def __init__(self, gwr: LocalRegression, log_price: np.ndarray, position: np.ndarray, spline: TimeSpline) -> None:
        self.position = position
        self.spline = spline
        self.residual_terms, self.leverage = gwr.smooth(np.column_stack([spline.basis[position], log_price]))
        self.residual_terms[:, -1] = log_price - self.residual_terms[:, -1]

    def residuals(self, trend: Trend) -> np.ndarray:
        """Returns each sale's log price minus the GWR fit of the detrended prices. The trend is still in the result."""
        return self.residual_terms @ np.append(trend.coefficients, 1)

    def trend(self, rows: np.ndarray, weights: np.ndarray, stopping: Stopping) -> Trend:
        """Backfits the trend of the market or of one place.

        Args:
            rows: The rows of the sales whose residuals are smoothed.
            weights: The weight of each of those sales: one for the market, and the kernel's weight for a place.
            stopping: When to stop.

        Returns:
            The trend. If the iteration diverges, all its levels are NaN.
        """
        basis = self.spline.basis
        period_by_sale = sparse.csr_array((weights, (self.position[rows], rows)), (len(basis), len(self.position)))
        period_weights = period_by_sale.sum(axis=1)
        observed = np.flatnonzero(period_weights > 1e-9)
        levels = np.full(len(basis), np.nan)
        coefficients = np.zeros(basis.shape[1])
        if len(observed) < 2:
            levels[observed] = 0
            return Trend(levels, coefficients, iterations=0, converged=True)

        # One iteration multiplies the coefficients, followed by a one, by this matrix.
        update = self.spline.smoother(period_weights).to_coefficients @ (period_by_sale @ self.residual_terms)
        update -= basis.mean(axis=0) @ update  # without centring, the trend and the local intercepts would drift apart
        iterations = 0
        converged = False
        while iterations < stopping.max_iterations and not converged:
            previous = coefficients
            coefficients = update @ np.append(previous, 1)
            iterations += 1
            size = np.abs(basis @ coefficients).max()
            change = np.abs(basis @ (coefficients - previous)).max()
            converged = bool(change <= stopping.tolerance * size + 1e-14)
            if size > 100:  # the iteration diverges, and would overflow
                return Trend(levels, np.zeros_like(coefficients), iterations, converged=False)
        covered = slice(observed[0], observed[-1] + 1)
        levels[covered] = (basis @ coefficients)[covered]
        return Trend(levels, coefficients, iterations, converged)
