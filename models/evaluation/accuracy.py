"""A comparison of several series by their errors on the same resales.

An error is the log of a resale's predicted price divided by its actual price.
"""

import numpy as np
import pandas as pd

from .scores import FEWEST_PAIRS, error_scores, paired_test

SIGNIFICANCE = 0.05
SCORES = ["error", "p_value", "bias", "median_error", "d", "pairs"]
_NOTABLE_BIAS = 0.03


def on_common_pairs(errors: pd.DataFrame) -> pd.DataFrame:
    """Keeps the pairs that all series predict.

    A series that predicts hardly any pairs is dropped first, so that it does not take the pairs from the other series.

    Args:
        errors: The errors as pairs × series, with NaN where a series makes no prediction.

    Returns:
        The errors on the common pairs. If those pairs are too few, the table has no columns.
    """
    common = errors.loc[:, errors.count() >= FEWEST_PAIRS].dropna()
    return common if len(common) >= FEWEST_PAIRS else common.iloc[:, :0]


def accuracy_scores(errors: pd.DataFrame) -> pd.DataFrame:
    """Scores each series, and tests whether its gap to the best series could be chance.

    The best series has the lowest mean absolute error. A mean squared error would be dominated by rebuilt houses and
    mistyped prices. In the difference of two absolute errors, no pair can count for more than the gap between the two
    indexes.

    Args:
        errors: The errors as pairs × series, from `on_common_pairs`.

    Returns:
        A row for each series, with the columns in SCORES. `error` is the mean absolute error, and `bias` is the mean
        error. `p_value` is from the test against the best series, and NaN for that series itself. The other columns
        are those of `error_scores`.
    """
    errors_by_series = errors.to_numpy().T
    mean_errors = [np.abs(series_errors).mean() for series_errors in errors_by_series]
    rows = []
    for position, series_errors in enumerate(errors_by_series):
        best = np.argmin(mean_errors)
        p_value = np.nan if position == best else paired_test(series_errors, errors_by_series[best], loss=np.abs)
        row = {"error": mean_errors[position], "p_value": p_value, "bias": series_errors.mean()}
        rows.append(row | error_scores(series_errors))
    return pd.DataFrame(rows, index=errors.columns, columns=SCORES, dtype=float)


def resales_gained_more(bias: float, d: float, pairs: int) -> bool:
    """Returns whether the resales gained clearly more than the series did, as renovated houses do.

    Args:
        bias: The series' mean error.
        d: Its mean squared error.
        pairs: The number of pairs behind both.
    """
    standard_error = np.sqrt(d / pairs)
    return bool(-bias > max(_NOTABLE_BIAS, 3 * standard_error))
