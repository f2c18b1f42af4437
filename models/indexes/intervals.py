"""Standard errors of changes in an index, from the errors of its log levels.

Each level's error is correlated with the one before by its `persistence`, and with earlier ones by the product of
the persistences between them.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

Z_95 = float(ndtri(0.975))


def change_errors(later: np.ndarray, earlier: np.ndarray | float, correlation: np.ndarray) -> np.ndarray:
    """Returns the standard errors of the differences between levels with these errors."""
    return np.sqrt(np.maximum(later**2 + earlier**2 - 2 * correlation * later * earlier, 0))


def errors_over(level_errors: pd.Series, persistence: pd.Series, lag: int) -> pd.Series:
    """Returns the standard error of each log change on `lag` periods before. Both series have consecutive periods."""
    decay = _decay(persistence)
    errors = change_errors(
        level_errors.to_numpy(), level_errors.shift(lag).to_numpy(), np.exp(decay.diff(lag).to_numpy())
    )
    return pd.Series(errors, level_errors.index)


def errors_against(level_errors: pd.Series, persistence: pd.Series, base: range) -> pd.Series:
    """Returns the standard error of each log level against the mean of the base periods."""
    errors, decay, in_base = level_errors.to_numpy(), _decay(persistence).to_numpy(), level_errors.index.isin(base)
    covariances = errors[:, None] * errors[in_base] * np.exp(-np.abs(decay[:, None] - decay[in_base]))
    variances = errors**2 - 2 * covariances.mean(axis=1) + covariances[in_base].mean()
    return pd.Series(np.sqrt(np.maximum(variances, 0)), level_errors.index)


def _decay(persistence: pd.Series) -> pd.Series:
    return pd.Series(np.log(persistence.fillna(0).clip(lower=1e-9))).cumsum()
