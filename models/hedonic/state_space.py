"""The Kalman filter of Hill, Rambaldi and Scholz, in information form: it reads only each period's cross-products.

See "Weekly hedonic house price indices: an imputation approach from a spatio-temporal model", eq. 3 to 7. The state
holds the coefficients of a hedonic regression. In each period it is multiplied by a diagonal matrix D, and gets
independent shocks with a diagonal covariance Q. A sale's error has the variance of the noise plus V, the residual
variance of the period's own fit.

The filter has two matrices of regressors. X enters the Kalman gain, and X¹ predicts the log prices y, so that the
innovation is y minus X¹ times the state. They differ where X holds this period's spline and X¹ the last period's.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize

_LOG_VARIANCE_BOUNDS = (-20.0, 1.0)
_DIFFERENCE_STEP = 1e-5  # in a log variance, for the numerical gradient


@dataclass(frozen=True)
class Moments:
    """Each period's cross-products, which are all that the filter reads of the sales."""

    count: np.ndarray  # periods: the number of sales
    fit_variance: np.ndarray  # periods: V
    gain_by_gain: np.ndarray  # X'X: periods × state × state
    gain_by_data: np.ndarray  # X'[X¹ y]: periods × state × (state + 1)
    data_by_data: np.ndarray  # [X¹ y]'[X¹ y]: periods × (state + 1) × (state + 1)

    @classmethod
    def collect(cls, periods: list[tuple[np.ndarray, np.ndarray, np.ndarray, float]]) -> "Moments":
        """Computes the moments of consecutive periods.

        Args:
            periods: For each period, X and X¹ (both sales × state), y and V. A period may have no sales.
        """
        rows = []
        for gain_regressors, innovation_regressors, log_price, fit_variance in periods:
            data = np.column_stack([innovation_regressors, log_price])
            gain_by_gain = gain_regressors.T @ gain_regressors
            rows.append((len(log_price), fit_variance, gain_by_gain, gain_regressors.T @ data, data.T @ data))
        return cls(*(np.array(column) for column in zip(*rows, strict=True)))


class FilterRuns(NamedTuple):
    """The results of the filter under several sets of variances."""

    states: np.ndarray  # periods × sets × state: the filtered means
    log_likelihoods: np.ndarray  # periods × sets: each period's term of the log-likelihood


class VarianceEstimate(NamedTuple):
    """The variances that maximise the likelihood, and that maximum."""

    variances: np.ndarray  # the noise's, and then that of each group of shocks
    log_likelihood: float


def run_filter(
    moments: Moments, start: np.ndarray, transition: np.ndarray, noise: np.ndarray, shocks: np.ndarray
) -> FilterRuns:
    """Runs the filter once for each of several sets of variances.

    Args:
        moments: The cross-products of all periods.
        start: The prior mean of the state in the first period. The prior covariance is the identity.
        transition: The diagonal of D.
        noise: The variance of the noise in each set.
        shocks: The diagonal of Q in each set, as sets × state.
    """
    from .state_space_loop import filter_periods

    states = []
    log_likelihoods = []
    for set_noise, set_shocks in zip(noise, np.ascontiguousarray(shocks), strict=True):
        set_states, set_log_likelihoods = filter_periods(
            moments.count,
            moments.fit_variance,
            moments.gain_by_gain,
            moments.gain_by_data,
            moments.data_by_data,
            start,
            transition,
            set_noise,
            set_shocks,
        )
        states.append(set_states)
        log_likelihoods.append(set_log_likelihoods)
    return FilterRuns(np.stack(states, axis=1), np.stack(log_likelihoods, axis=1))


def state_errors(moments: Moments, transition: np.ndarray, noise: float, shocks: np.ndarray) -> np.ndarray:
    """Returns the standard errors of the filtered states, as periods × state.

    Args:
        moments: The cross-products of all periods.
        transition: The diagonal of D.
        noise: The variance of the noise.
        shocks: The diagonal of Q.
    """
    covariance = np.eye(len(transition))
    errors = []
    for period, (products, fit_variance) in enumerate(zip(moments.gain_by_gain, moments.fit_variance, strict=True)):
        if period > 0:
            covariance = covariance * np.outer(transition, transition) + np.diag(shocks)
        covariance = np.linalg.solve(np.eye(len(shocks)) + covariance @ products / (noise + fit_variance), covariance)
        errors.append(np.sqrt(np.abs(np.diag(covariance))))
    return np.array(errors)


def estimate_variances(
    moments: Moments, start: np.ndarray, transition: np.ndarray, group_of: np.ndarray, guess: np.ndarray
) -> VarianceEstimate:
    """Estimates the variances of the noise and of the shocks by maximum likelihood.

    Args:
        moments: The cross-products of the training periods.
        start: The prior mean of the state in the first period.
        transition: The diagonal of D.
        group_of: For each element of the state, the position in `guess` of the variance of its shocks.
        guess: The variances at which the search starts. The first is that of the noise.
    """
    burn_in = 1 if len(moments.count) > 1 else 0  # the first period only measures the starting values
    # The first set of variances is the point itself. Each further set changes one variance, for the gradient.
    offsets = np.vstack([np.zeros(len(guess)), _DIFFERENCE_STEP * np.eye(len(guess))])

    def loss_and_gradient(log_variances: np.ndarray) -> tuple[float, np.ndarray]:
        variances = np.exp(log_variances + offsets)
        runs = run_filter(moments, start, transition, variances[:, 0], variances[:, group_of])
        losses = -runs.log_likelihoods[burn_in:].sum(axis=0)
        return losses[0], (losses[1:] - losses[0]) / _DIFFERENCE_STEP

    bounds = [_LOG_VARIANCE_BOUNDS] * len(guess)
    options = {"gtol": 0.02, "ftol": 1e-8, "maxfun": 80}
    best = minimize(loss_and_gradient, np.log(guess), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return VarianceEstimate(np.exp(best.x), -float(best.fun))
