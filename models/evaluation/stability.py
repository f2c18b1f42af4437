"""How much an index owes to the sales that happened to be in it, and to the day on which it was made."""

import numpy as np
import pandas as pd

from ..indexes.links import WHOLE_MARKET

_FEWEST_PERIODS = 3


def half_scores(one: pd.DataFrame, other: pd.DataFrame) -> dict[str, float]:
    """Returns the sampling error that two halves' log levels (periods × areas) imply; nothing if they are too short.

    Each half has twice the variance of the whole, so their gap has twice its standard deviation.
    """
    if len(one) < _FEWEST_PERIODS:
        return {}
    errors = (one - other).std() / 2
    changes = [np.diff(half[WHOLE_MARKET].to_numpy()) for half in (one, other)]
    return {
        "half_error": float(errors[WHOLE_MARKET]),
        "half_error_areas": float(errors.drop(WHOLE_MARKET).dropna().median()),
        "half_correlation": float(np.corrcoef(changes)[0, 1]) if all(each.std() for each in changes) else np.nan,
    }


def revision_scores(vintages: list[pd.Series], per_year: int) -> dict[str, float]:
    """Returns the mean absolute, mean and largest revision from first estimates to the last vintage, in logs.

    `vintages` are log levels by period, the oldest first. First estimates are a vintage's newest periods, up to a year
    of them. All vintages are based on their first year, or the revision of a single base period would count in every
    value.
    """
    if len(vintages) < 2:
        return {}
    lengths = [len(vintage) for vintage in vintages]
    base, newest = int(np.clip(lengths[0] // 2, 1, per_year)), min(per_year, int(np.diff(lengths).min()))
    *earlier, last = (vintage.iloc[base:] - vintage.iloc[:base].mean() for vintage in vintages)
    revisions = np.concatenate([(last - vintage.tail(newest)).dropna().to_numpy() for vintage in earlier])
    if not len(revisions):
        return {}
    return {
        "revision": float(np.abs(revisions).mean()),
        "revision_mean": float(revisions.mean()),
        "revision_largest": float(np.abs(revisions).max()),
    }
