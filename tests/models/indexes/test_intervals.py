"""Errors of changes and of rebased levels, against a dense covariance matrix."""

import numpy as np
import pandas as pd
import pytest

from rppi.models.indexes.intervals import errors_against, errors_over


@pytest.mark.parametrize("seed", range(3))
def test_errors_equal_those_of_the_markov_chain(seed):
    random = np.random.default_rng(seed)
    errors, persistence = pd.Series(random.uniform(0.005, 0.02, 20)), pd.Series(random.uniform(0.2, 0.95, 20))
    shocks = np.eye(20)  # each standardised error, as a sum of independent shocks
    for period in range(1, 20):
        shocks[period] = (
            persistence[period] * shocks[period - 1] + (1 - persistence[period] ** 2) ** 0.5 * shocks[period]
        )
    levels = errors.to_numpy()[:, None] * shocks
    for lag in (1, 12):
        expected = np.linalg.norm(levels[lag:] - levels[:-lag], axis=1)
        np.testing.assert_allclose(errors_over(errors, persistence, lag), [*[np.nan] * lag, *expected])
    for base in (range(5, 6), range(4, 16)):
        expected = np.linalg.norm(levels - levels[base].mean(axis=0), axis=1)
        np.testing.assert_allclose(errors_against(errors, persistence, base), expected, atol=1e-9)
