"""The filter's inner loop. Importing numba takes a second, so this module is imported where it is used."""

import numpy as np

from ..core.compiling import compiled


@compiled
def filtered(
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
    """Returns the filtered states (periods × state) and each period's log-likelihood term, for one parameter set."""
    size = len(start)
    state, covariance, weights = start.copy(), np.eye(size), np.ones(size + 1)
    states, terms = np.empty((len(counts), size)), np.zeros(len(counts))
    for period, count in enumerate(counts):
        for i in range(size if period else 0):  # eq. 6, 7
            state[i] *= transition[i]
            for j in range(size):
                covariance[i, j] *= transition[i] * transition[j]
            covariance[i, i] += shocks[i]
        if count:
            variance = noise + fit_variance[period]
            for i in range(size):
                weights[i] = -state[i]  # the innovation is [X¹ y] @ weights
            score = gain_by_data[period] @ weights / variance
            squares = weights @ (data_by_data[period] @ weights) / variance
            root = np.linalg.cholesky(covariance)
            shrinkage = np.linalg.cholesky(np.eye(size) + root.T @ gain_by_gain[period] @ root / variance)
            log_determinant = count * np.log(2 * np.pi * variance)
            for j in range(size):  # root times the inverse of the shrinkage's transpose is the new root
                log_determinant += 2 * np.log(shrinkage[j, j])
                for i in range(size):
                    for k in range(j):
                        root[i, j] -= root[i, k] * shrinkage[j, k]
                    root[i, j] /= shrinkage[j, j]
            covariance = root @ root.T
            step = covariance @ score
            state += step  # eq. 5
            terms[period] = -(log_determinant + squares - score @ step) / 2
        for i in range(size):
            states[period, i] = state[i]
    return states, terms
