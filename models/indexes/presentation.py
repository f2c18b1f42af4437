"""Prepares published index values for a table: rebases them, computes their changes and adjusts them for seasons."""

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.periods import FREQUENCIES, Calendar, calendar_of, period_called, to_days
from .derived import LEVELS
from .intervals import Z_95, errors_against

MIN_SEASONAL_YEARS = 3
_SEASONAL_SPAN = 13  # years; a housing market's seasons change slowly


def base_periods(base: str, calendar: Calendar) -> range:
    """Returns the periods whose middle day lies in the base, as ISO weeks lie in years.

    The range is empty if the base is shorter than a period.
    """
    try:
        base_calendar, base_period = period_called(base)
    except ValueError:
        raise InputError(
            f"--base: '{base}' is no period. Give one such as 2015, 2015-Q1, 2015-03 or 2015-W09."
        ) from None
    if FREQUENCIES.index(base_calendar.frequency) < FREQUENCIES.index(calendar.frequency):
        return range(0)
    start = base_calendar.start(base_period)
    end = base_calendar.end(base_period)
    overlapping = np.arange(int(calendar.period_of(start)), int(calendar.period_of(end)) + 1)
    middle = calendar.middle(overlapping) // 1
    inside = overlapping[(middle >= start) & (middle <= end)]
    return range(inside[0], inside[-1] + 1)


def by_period(rows: pd.DataFrame) -> tuple[Calendar, pd.DataFrame]:
    """Returns the calendar of one index, and its rows indexed by period number."""
    calendar = calendar_of(rows["period"].iloc[0])
    return calendar, rows.set_axis(calendar.period_of(to_days(rows["start"]))).sort_index()


def base_level(values: pd.Series, periods: range) -> float:
    """Returns the mean value over the base periods, or NaN if any of them is missing."""
    return float(values.reindex(periods).mean(skipna=False))


def rebased(rows: pd.DataFrame, periods: range) -> pd.DataFrame:
    """Returns an index's values and intervals with a mean of 100 over the periods, or NaN if it lacks any of them."""
    levels = rows[LEVELS] / base_level(rows["value"], periods) * 100
    if levels["value"].isna().all():
        return levels
    margin = np.exp(Z_95 * errors_against(rows["level_error"], rows["persistence"], periods))
    return levels.assign(
        lower=(levels["value"] / margin).fillna(levels["lower"]),
        upper=(levels["value"] * margin).fillna(levels["upper"]),
    )


def percent_change(values: pd.Series, lag: int) -> pd.Series:
    """Returns each value's change on `lag` periods before, in per cent."""
    return 100 * (values / values.reindex(values.index - lag).to_numpy() - 1)


def seasonally_adjusted(values: pd.Series, calendar: Calendar) -> pd.Series:
    """Returns the values adjusted by robust STL on their logarithms; NaN for a yearly or short series."""
    if calendar.per_year == 1 or len(values) < MIN_SEASONAL_YEARS * calendar.per_year:
        return values * np.nan
    from statsmodels.tsa.seasonal import STL

    logs = np.log(values.to_numpy())
    seasonal = STL(logs, period=calendar.per_year, seasonal=_SEASONAL_SPAN, seasonal_deg=0, robust=True).fit().seasonal
    return values / np.exp(seasonal)
