"""How far a delivery of sales reaches, and so which periods it may close."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError
from ..core.periods import to_date, to_day

_STRAY_DENSITY = 0.05  # a tail of dates with less of the usual volume than this is stray


@dataclass(frozen=True)
class Cutoff:
    """A cut-off says which sales a run sees, and which periods it may close. All fields are days."""

    day: int  # sales dated or registered later are unseen
    closing: int  # a period is final if its end plus the lag is no later than this
    last_day: int  # the last published period holds this day


def last_covered_day(days: np.ndarray) -> int:
    """Returns the last day with sales, ignoring a sparse tail of stray dates."""
    distinct, counts = np.unique(days, return_counts=True)
    recent = _recent_year(days)
    daily_rate = len(recent) / (np.ptp(recent) + 1)
    tail_sales = max(10, len(days) // 200)
    cumulative = np.cumsum(counts)
    for last in range(len(distinct) - 1, 0, -1):
        first = min(last - 1, int(np.searchsorted(cumulative, cumulative[last] - tail_sales)))
        sold_since = cumulative[last] - cumulative[first:last]
        usual = daily_rate * (distinct[last] - distinct[first:last])
        if np.all(sold_since + 1 >= _STRAY_DENSITY * usual):
            return int(distinct[last])
    return int(distinct[0])


def find_cutoff(days: np.ndarray, as_of: dt.date | None, lag_days: int, today: dt.date) -> Cutoff:
    """Returns the cut-off for sales on these days: as of the given date, or else of the last day that they cover."""
    days = days[days <= to_day(today)]
    if not len(days):
        raise InputError(f"No sale is dated on or before today, {today}. Check the date column.")
    covered = last_covered_day(days)
    if as_of is None:
        return Cutoff(covered, covered, covered)
    day = to_day(as_of)
    if day < days.min():
        raise InputError(f"--as-of {as_of} is before the first sale, on {to_date(days.min())}.")
    # A delivery that ends on a Friday still covers the weekend.
    gaps = np.diff(np.unique(_recent_year(days[days <= covered])))
    reach = covered + (int(np.quantile(gaps, 0.98, method="lower")) - 1 if len(gaps) else 0)
    return Cutoff(day, min(day, reach + lag_days), min(day, covered))


def _recent_year(days: np.ndarray) -> np.ndarray:
    end = np.quantile(days, 0.95, method="lower")
    return days[(days > end - 366) & (days <= end)]
