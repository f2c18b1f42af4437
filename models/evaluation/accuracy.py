"""The series' errors on the same resales, and whether the best one's lead could be chance."""

import numpy as np
import pandas as pd

from .scores import FEWEST_PAIRS, error_scores, paired_test

SIGNIFICANCE = 0.05
_NOTABLE_BIAS = 0.03
SCORES = ["error", "p_value", "bias", "median_error", "d", "pairs"]


def on_common_pairs(errors: pd.DataFrame) -> pd.DataFrame:
    """Returns the errors (pairs × series) of the pairs that all series predict.

    A series that predicts hardly any is dropped, so that it doesn't take the pairs from the others.
    """
    common = errors.loc[:, errors.count() >= FEWEST_PAIRS].dropna()
    return common if len(common) >= FEWEST_PAIRS else common.iloc[:, :0]


def accuracy_scores(errors: pd.DataFrame) -> pd.DataFrame:
    """Returns a row of scores for each series, in which `error` is the mean absolute error.

    Rebuilt houses and mistyped prices dominate a mean square. In the difference of two absolute errors, no pair
    can count for more than the gap between the two indexes.
    """
    by_series = errors.to_numpy().T
    means, rows = [np.abs(own).mean() for own in by_series], []
    for number, own in enumerate(by_series):
        best = np.argmin(means)
        p_value = np.nan if number == best else paired_test(own, by_series[best], loss=np.abs)
        rows.append({"error": means[number], "p_value": p_value, "bias": own.mean()} | error_scores(own))
    return pd.DataFrame(rows, index=errors.columns, columns=SCORES, dtype=float)


def is_outgrown(bias: float, d: float, pairs: int) -> bool:
    """Returns whether the resales gained clearly more than the series did, as renovated houses do."""
    return bool(-bias > max(_NOTABLE_BIAS, 3 * np.sqrt(d / pairs)))
