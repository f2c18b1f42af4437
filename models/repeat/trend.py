"""Repeat sales with a stochastic trend in place of the period dummies.

The log index follows a random walk or a local linear trend, as in Francke, Rolheiser and Van de Minne, eq. 3 and 4, and
note 15. The trend is the prior of the log levels, so a period with few pairs or none still gets a level.

The model has three standard deviations in logs, which are called its spreads. In their order, they belong to the noise
in a pair's gain, to a year's change in the level, and to a year's change in the yearly growth rate.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import cho_factor, cho_solve, solve_triangular
from scipy.optimize import minimize

from .least_squares import Estimate
from .pairs import Pairs

USUAL_SPREADS = np.array([0.2, 0.05, 0.03])
_FIRST_GROWTH_SD = 0.2  # the prior standard deviation of the first yearly growth rate


@dataclass(frozen=True)
class _Moments:
    """These sums hold all that the model needs of the pairs. D is their design matrix without the first period."""

    products: np.ndarray  # D′D
    totals: np.ndarray  # D′ @ gain
    squares: float  # the sum of the squared gains
    count: int  # the number of pairs

    @classmethod
    def of(cls, pairs: Pairs) -> "_Moments":
        return cls(pairs.products()[1:, 1:], pairs.totals(pairs.gain)[1:], float(pairs.gain @ pairs.gain), len(pairs))


class _Posterior(NamedTuple):
    """This is the posterior of the log levels after the first period.

    The levels are `prior_root` times a vector of shocks whose prior is standard normal.
    """

    levels: np.ndarray  # the posterior mean
    prior_root: np.ndarray
    shock_precision_root: np.ndarray  # its lower triangle is the Cholesky factor of the shocks' posterior precision
    cost: float  # the negative log marginal likelihood, up to a constant

    def variances(self) -> np.ndarray:
        covariance_root = solve_triangular(self.shock_precision_root, self.prior_root.T, lower=True)
        return (covariance_root**2).sum(axis=0)


@dataclass(frozen=True)
class TrendModel:
    """This model gives the log index a stochastic trend as its prior.

    Attributes:
        has_slope: Whether the trend is a local linear trend, whose growth rate changes too, or else a random walk.
        years: The length of a period in years.
    """

    has_slope: bool
    years: float

    def change_covariance(self, periods: int, spreads: np.ndarray) -> np.ndarray:
        """Returns the prior covariance of the `periods` - 1 log changes from one period to the next."""
        _, level_sd, growth_sd = spreads
        steps = np.arange(periods - 1)
        covariance = level_sd**2 * self.years * np.eye(len(steps))
        if self.has_slope:
            growth_covariance = _FIRST_GROWTH_SD**2 + growth_sd**2 * self.years * np.minimum.outer(steps, steps)
            covariance += self.years**2 * growth_covariance
        return covariance

    def learn(self, pairs: Pairs, usual: np.ndarray) -> np.ndarray:
        """Estimates the three spreads by their posterior mode.

        Args:
            pairs: The pairs.
            usual: The prior medians of the spreads. The log of each spread has a prior standard deviation of 1.

        Returns:
            The three spreads. Without pairs, they are the `usual` ones.
        """
        if not len(pairs):
            return usual
        moments = _Moments.of(pairs)

        def cost(log_ratios: np.ndarray) -> float:
            return self._posterior(moments, usual * np.exp(log_ratios)).cost + float(log_ratios @ log_ratios) / 2

        search = minimize(cost, np.zeros(3), method="L-BFGS-B", bounds=[(-4, 4)] * 3)
        return usual * np.exp(search.x)

    def estimate(self, pairs: Pairs, spreads: np.ndarray) -> Estimate:
        """Estimates the log levels against the first period.

        Args:
            pairs: The pairs. They need not connect all periods.
            spreads: The three spreads, such as those from `learn`.

        Returns:
            The posterior mean and standard deviation of each period's log level. Without pairs, all are NaN.
        """
        if not len(pairs):
            return Estimate(np.full(pairs.periods, np.nan), np.full(pairs.periods, np.nan))
        posterior = self._posterior(_Moments.of(pairs), spreads)
        return Estimate.of_connected(pairs.periods, np.arange(pairs.periods), posterior.levels, posterior.variances())

    def _posterior(self, moments: _Moments, spreads: np.ndarray) -> _Posterior:
        noise_variance = spreads[0] ** 2
        changes = len(moments.totals)
        prior_root = np.cumsum(np.linalg.cholesky(self.change_covariance(changes + 1, spreads)), axis=0)
        shock_precision = np.eye(changes) + prior_root.T @ moments.products @ prior_root / noise_variance
        precision_root, is_lower = cho_factor(shock_precision, lower=True)
        evidence = prior_root.T @ moments.totals / noise_variance
        shocks = cho_solve((precision_root, is_lower), evidence)
        misfit = (moments.count * np.log(noise_variance) + moments.squares / noise_variance - evidence @ shocks) / 2
        cost = misfit + np.log(precision_root.diagonal()).sum()
        return _Posterior(prior_root @ shocks, prior_root, precision_root, cost)
