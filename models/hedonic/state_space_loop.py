"""The compiled loop of the filter in `state_space`, which explains the notation.

Importing numba takes a second, so this module is imported only inside the function that uses it.
"""

import numpy as np

from ..core.compiling import compiled


@compiled
def filter_periods(
    counts: np.ndarray,
    fit_variance: np.ndarray,
    gain_by_gain: np.ndarray,
    gain_by_data: np.ndarray,
    data_by_data: np.ndarray,
    start: np.ndarray,
    transition: np.ndarray,
    noise: float,
    shocks: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    """Runs the filter for one set of variances.

    The first five arguments are the fields of `Moments`. The others are those of `run_filter`, for a single set.

    Returns:
        The filtered states as periods × state, and each period's term of the log-likelihood.
    """
    size = len(start)
    state = start.copy()
    covariance = np.eye(size)
    weights = np.ones(size + 1)  # the innovations are [X¹ y] @ weights
    states = np.empty((len(counts), size))
    log_likelihoods = np.zeros(len(counts))
    for period, count in enumerate(counts):
        if period > 0:
            _predict(state, covariance, transition, shocks)
        if count:
            variance = noise + fit_variance[period]
            for i in range(size):
                weights[i] = -state[i]
            score = gain_by_data[period] @ weights / variance
            squares = weights @ (data_by_data[period] @ weights) / variance

            root = np.linalg.cholesky(covariance)
            shrinkage = np.linalg.cholesky(np.eye(size) + root.T @ gain_by_gain[period] @ root / variance)
            log_determinant = count * np.log(2 * np.pi * variance)
            for j in range(size):
                log_determinant += 2 * np.log(shrinkage[j, j])
            _divide_by_transpose(root, shrinkage)  # which gives a root of the filtered covariance
            covariance = root @ root.T

            correction = covariance @ score
            state += correction  # Hill, Rambaldi and Scholz, eq. 5
            log_likelihoods[period] = -(log_determinant + squares - score @ correction) / 2
        for i in range(size):
            states[period, i] = state[i]
    return states, log_likelihoods


@compiled
def _predict(state: np.ndarray, covariance: np.ndarray, transition: np.ndarray, shocks: np.ndarray) -> None:
    """Moves the state and its covariance one period ahead, in place; Hill, Rambaldi and Scholz, eq. 6 and 7."""
    for i in range(len(state)):
        state[i] *= transition[i]
        for j in range(len(state)):
            covariance[i, j] *= transition[i] * transition[j]
        covariance[i, i] += shocks[i]


@compiled
def _divide_by_transpose(matrix: np.ndarray, lower: np.ndarray) -> None:
    """Multiplies a square matrix, in place, by the inverse of the transpose of a lower triangular matrix."""
    for j in range(len(matrix)):
        for i in range(len(matrix)):
            for k in range(j):
                matrix[i, j] -= matrix[i, k] * lower[j, k]
            matrix[i, j] /= lower[j, j]
