"""Repeat sales with a random walk or a local linear trend in place of the period dummies.

Francke, Rolheiser and Van de Minne, eq. 3 and 4, and note 15.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import minimize

from .least_squares import Estimate
from .pairs import Pairs

# Standard deviations of a pair's noise, and of a year's change in the level and in the yearly growth rate.
USUAL_SPREADS = np.array([0.2, 0.05, 0.03])
_FIRST_GROWTH = 0.2  # the spread of the first yearly growth rate


@dataclass(frozen=True)
class TrendModel:
    """This model gives the log index a random walk as its prior or, with `has_slope`, a local linear trend."""

    has_slope: bool
    years: float  # in a period

    def change_covariance(self, periods: int, spreads: np.ndarray) -> np.ndarray:
        """Returns the prior covariance of the log changes from period to period."""
        steps = np.arange(periods - 1)
        covariance = spreads[1] ** 2 * self.years * np.eye(len(steps))
        if self.has_slope:
            covariance += self.years**2 * (
                _FIRST_GROWTH**2 + spreads[2] ** 2 * self.years * np.minimum.outer(steps, steps)
            )
        return covariance

    def learn(self, pairs: Pairs, usual: np.ndarray) -> np.ndarray:
        """Returns the posterior mode of the three s.d., under a prior of a factor e around the `usual` ones."""
        if not len(pairs):
            return usual
        moments = _Moments.of(pairs)

        def cost(log_ratios: np.ndarray) -> float:
            return self._posterior(moments, usual * np.exp(log_ratios))[2] + float(log_ratios @ log_ratios) / 2

        return usual * np.exp(minimize(cost, np.zeros(3), method="L-BFGS-B", bounds=[(-4, 4)] * 3).x)

    def estimate(self, pairs: Pairs, spreads: np.ndarray) -> Estimate:
        """Returns the posterior mean and s.d. of the log levels."""
        if not len(pairs):
            return Estimate(*np.full((2, pairs.periods), np.nan))
        levels, root, _ = self._posterior(_Moments.of(pairs), spreads, with_errors=True)
        return Estimate.at(pairs.periods, np.arange(pairs.periods), levels, (root**2).sum(axis=0))

    def _posterior(
        self, moments: "_Moments", spreads: np.ndarray, with_errors: bool = False
    ) -> tuple[np.ndarray, np.ndarray, float]:
        """Returns the levels' mean, a root of their covariance, and the negative log marginal likelihood."""
        noise, size = spreads[0] ** 2, len(moments.totals)
        root = np.cumsum(np.linalg.cholesky(self.change_covariance(size + 1, spreads)), axis=0)
        factor = cho_factor(np.eye(size) + root.T @ moments.products @ root / noise, lower=True)
        evidence = root.T @ moments.totals / noise
        weights = cho_solve(factor, evidence)
        cost = (moments.count * np.log(noise) + moments.squares / noise - evidence @ weights) / 2
        spread = solve_triangular(factor[0], root.T, lower=True) if with_errors else root
        return root @ weights, spread, cost + np.log(factor[0].diagonal()).sum()


@dataclass(frozen=True)
class _Moments:
    products: np.ndarray
    totals: np.ndarray
    squares: float
    count: int

    @classmethod
    def of(cls, pairs: Pairs) -> "_Moments":
        return cls(pairs.products()[1:, 1:], pairs.totals(pairs.gain)[1:], float(pairs.gain @ pairs.gain), len(pairs))
