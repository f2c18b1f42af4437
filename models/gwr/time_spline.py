"""A cubic smoothing spline over periods, with given degrees of freedom; Bárcena et al., eq. 2 and 3."""

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import eigh
from scipy.optimize import brentq

_MOST_KNOTS = 60  # or three for each degree of freedom: more change nothing that shows


class TimeSpline:
    """This cubic spline smooths over the periods with `freedom` effective degrees of freedom."""

    def __init__(self, periods: int, freedom: float) -> None:
        self.freedom = freedom
        knots = np.linspace(0, max(periods - 1, 1), max(2, min(periods, max(_MOST_KNOTS, int(3 * freedom)))))
        splines = BSpline(np.pad(knots, 3, mode="edge"), np.eye(len(knots) + 2), 3)
        self.basis = splines(np.arange(periods))  # periods × coefficients
        # Second derivatives are linear between knots, so Simpson's rule integrates their products exactly.
        bends = splines.derivative(2)
        ends, middles, step = bends(knots), bends((knots[1:] + knots[:-1]) / 2), knots[1]
        self.penalty = step / 6 * (ends[1:].T @ ends[1:] + 4 * middles.T @ middles + ends[:-1].T @ ends[:-1])

    def smoother(self, weights: np.ndarray) -> tuple[np.ndarray, float]:
        """Returns the matrix from the periods' weighted sums to the coefficients, and the λ that gives `freedom`.

        At least two periods must have weight.
        """
        products = self.basis.T @ (weights[:, None] * self.basis)
        balance = np.trace(products) / np.trace(self.penalty)
        shares, directions = eigh(products, products + balance * self.penalty)
        shares = np.where(shares > 1e-10, np.minimum(shares, 1), 0)

        def shrunk(log_ratio: float) -> np.ndarray:
            return shares + np.exp(log_ratio) * (1 - shares)

        def excess(log_ratio: float) -> float:
            return (shares / shrunk(log_ratio)).sum() - self.freedom

        low, high = -14.0, 20.0
        log_ratio = low if excess(low) <= 0 else high if excess(high) >= 0 else brentq(excess, low, high, xtol=1e-12)
        assert isinstance(log_ratio, float)
        return directions / shrunk(log_ratio) @ directions.T @ self.basis.T, balance * np.exp(log_ratio)
