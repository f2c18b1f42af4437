"""How much an index depends on which sales happened to be in it, and on the day on which it was estimated."""

import numpy as np
import pandas as pd

from ..indexes.links import WHOLE_MARKET

_FEWEST_PERIODS = 3


def half_scores(first_half: pd.DataFrame, second_half: pd.DataFrame) -> dict[str, float]:
    """Estimates the sampling error of an index from the indexes of two halves of its sales.

    The index of a half has twice the variance of the index of all sales. So the gap between the two halves has twice
    the standard deviation of that index.

    Args:
        first_half: The log levels of one half, as periods × the market and its areas.
        second_half: The log levels of the other half.

    Returns:
        The market's sampling error in logs (`half_error`), the median of the areas' errors (`half_error_areas`), and
        the correlation of the two halves' market changes (`half_correlation`). With too few periods, it is empty.
    """
    if len(first_half) < _FEWEST_PERIODS:
        return {}
    errors = (first_half - second_half).std() / 2
    first_changes = np.diff(first_half[WHOLE_MARKET].to_numpy())
    second_changes = np.diff(second_half[WHOLE_MARKET].to_numpy())
    both_vary = first_changes.std() and second_changes.std()
    return {
        "half_error": float(errors[WHOLE_MARKET]),
        "half_error_areas": float(errors.drop(WHOLE_MARKET).dropna().median()),
        "half_correlation": float(np.corrcoef([first_changes, second_changes])[0, 1]) if both_vary else np.nan,
    }


def revision_scores(vintages: list[pd.Series], per_year: int) -> dict[str, float]:
    """Measures the revisions from the first estimates of periods to their estimates in the last vintage.

    A vintage is the index as estimated at one cut-off. Its first estimates are its newest periods, up to a year of
    them. All vintages are based on the mean of their first year, because the revision of a single base period would
    count in every value.

    Args:
        vintages: Each vintage's log levels by period, with the oldest vintage first.
        per_year: The number of periods in a year.

    Returns:
        The mean absolute revision (`revision`), the mean revision (`revision_mean`) and the largest absolute revision
        (`revision_largest`), in logs. If there is nothing to compare, it is empty.
    """
    if len(vintages) < 2:
        return {}
    lengths = [len(vintage) for vintage in vintages]
    base_periods = int(np.clip(lengths[0] // 2, 1, per_year))
    newest_periods = min(per_year, int(np.diff(lengths).min()))
    rebased = [vintage.iloc[base_periods:] - vintage.iloc[:base_periods].mean() for vintage in vintages]
    *earlier, last = rebased
    revisions = np.concatenate([(last - vintage.tail(newest_periods)).dropna().to_numpy() for vintage in earlier])
    if not len(revisions):
        return {}
    return {
        "revision": float(np.abs(revisions).mean()),
        "revision_mean": float(revisions.mean()),
        "revision_largest": float(np.abs(revisions).max()),
    }
