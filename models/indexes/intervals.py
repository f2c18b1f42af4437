"""Standard errors of changes in an index, from the standard errors of its log levels.

The persistence of a period is the correlation between the error of its level and that of the period before. The
correlation between two periods that are further apart is the product of the persistences between them.
"""

import numpy as np
import pandas as pd
from scipy.special import ndtri

Z_95 = float(ndtri(0.975))


def change_errors(later: np.ndarray, earlier: np.ndarray | float, correlation: np.ndarray) -> np.ndarray:
    """Returns the standard errors of differences between two levels, given their standard errors and correlation."""
    return np.sqrt(np.maximum(later**2 + earlier**2 - 2 * correlation * later * earlier, 0))


def errors_over(level_errors: pd.Series, persistence: pd.Series, lag: int) -> pd.Series:
    """Returns the standard error of each log change on `lag` periods before. Both series have consecutive periods."""
    correlation = np.exp(_log_correlation(persistence).diff(lag).to_numpy())
    errors = change_errors(level_errors.to_numpy(), level_errors.shift(lag).to_numpy(), correlation)
    return pd.Series(errors, level_errors.index)


def errors_against(level_errors: pd.Series, persistence: pd.Series, base: range) -> pd.Series:
    """Returns the standard error of each log level against the mean of the base periods."""
    errors = level_errors.to_numpy()
    log_correlation = _log_correlation(persistence).to_numpy()
    in_base = level_errors.index.isin(base)
    correlations = np.exp(-np.abs(log_correlation[:, None] - log_correlation[in_base]))  # periods × base periods
    covariances = errors[:, None] * errors[in_base] * correlations
    variances = errors**2 - 2 * covariances.mean(axis=1) + covariances[in_base].mean()
    return pd.Series(np.sqrt(np.maximum(variances, 0)), level_errors.index)


def _log_correlation(persistence: pd.Series) -> pd.Series:
    """Returns running sums whose difference between two periods is the log correlation of their errors."""
    return pd.Series(np.log(persistence.fillna(0).clip(lower=1e-9))).cumsum()
