"""The filter of Hill, Rambaldi and Scholz, in information form: it reads only each period's cross-products.

"Weekly hedonic house price indices: an imputation approach from a spatio-temporal model", eq. 3 to 7.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.optimize import minimize

_LOG_VARIANCE_BOUNDS = (-20.0, 1.0)
_DIFFERENCE_STEP = 1e-5


@dataclass(frozen=True)
class Moments:
    """The moments are each period's cross-products, which are all that the filter reads of the sales.

    X holds the regressors of the gain, X¹ those of the innovation, and y the log prices.
    """

    count: np.ndarray
    fit_variance: np.ndarray  # V: what the period's own fit left unexplained
    gain_by_gain: np.ndarray  # X'X
    gain_by_data: np.ndarray  # X'[X¹ y]
    data_by_data: np.ndarray  # [X¹ y]'[X¹ y]

    @classmethod
    def collect(cls, periods: list[tuple[np.ndarray, np.ndarray, np.ndarray, float]]) -> "Moments":
        """Returns the moments, given each period's X, X¹, y and V."""
        rows = []
        for gain, innovation, response, variance in periods:
            data = np.column_stack([innovation, response])
            rows.append((len(response), variance, gain.T @ gain, gain.T @ data, data.T @ data))
        return cls(*(np.array(column) for column in zip(*rows, strict=True)))


def run_filter(
    moments: Moments, start: np.ndarray, transition: np.ndarray, noise: np.ndarray, shocks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Returns the filtered states (periods × sets × state) and the log-likelihood terms (periods × sets).

    It runs for several parameter sets: `noise` has one variance for each, `shocks` a diagonal of Q.
    `transition` is the diagonal of D. The state starts at `start` with unit variances.
    """
    from .state_space_loop import filtered

    products = moments.gain_by_gain, moments.gain_by_data, moments.data_by_data
    loop = partial(filtered, moments.count, moments.fit_variance, *products, start, transition)
    runs = map(loop, noise, np.ascontiguousarray(shocks))
    states, terms = zip(*runs, strict=True)
    return np.stack(states, axis=1), np.stack(terms, axis=1)


def state_errors(moments: Moments, transition: np.ndarray, noise: float, shocks: np.ndarray) -> np.ndarray:
    """Returns the standard errors of the filtered states, as periods × state."""
    covariance, errors = np.eye(len(transition)), []
    for period, (information, variance) in enumerate(zip(moments.gain_by_gain, moments.fit_variance, strict=True)):
        if period:
            covariance = covariance * np.outer(transition, transition) + np.diag(shocks)
        covariance = np.linalg.solve(np.eye(len(shocks)) + covariance @ information / (noise + variance), covariance)
        errors.append(np.sqrt(np.abs(np.diag(covariance))))
    return np.array(errors)


def estimate_variances(
    moments: Moments, start: np.ndarray, transition: np.ndarray, group_of: np.ndarray, guess: np.ndarray
) -> tuple[np.ndarray, float]:
    """Returns the maximum-likelihood variances and the log-likelihood.

    The first variance is the noise; state i has the variance numbered `group_of[i]`.
    """
    burn_in = int(len(moments.count) > 1)  # the first period only measures the starting values
    nudges = np.vstack([np.zeros(len(guess)), _DIFFERENCE_STEP * np.eye(len(guess))])

    def loss_and_gradient(log_variances: np.ndarray) -> tuple[float, np.ndarray]:
        variances = np.exp(log_variances + nudges)
        terms = run_filter(moments, start, transition, variances[:, 0], variances[:, group_of])[1]
        loss = -terms[burn_in:].sum(axis=0)
        return loss[0], (loss[1:] - loss[0]) / _DIFFERENCE_STEP

    bounds = [_LOG_VARIANCE_BOUNDS] * len(guess)
    options = {"gtol": 0.02, "ftol": 1e-8, "maxfun": 80}
    best = minimize(loss_and_gradient, np.log(guess), jac=True, method="L-BFGS-B", bounds=bounds, options=options)
    return np.exp(best.x), -float(best.fun)
