"""Finds how far a delivery of sales reaches, and so which periods it may close.

Days count from 1970-01-01. In the functions below, `days` holds the day of each entry. An entry is one sale, unless
`sales` gives the number of sales that each entry stands for.
"""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ..core.errors import InputError
from ..core.periods import Calendar, to_date, to_day

_STRAY_DENSITY = 0.05  # a tail of dates with less of the usual volume than this is stray
_SHORT_GAP = 3  # days: a long weekend, by which a delivery may end early without being refused
_QUIET_SHARE = 0.5  # of an average day's sales, below which a day of the week is quiet
_MISSED_BY_CHANCE = 7  # where this many sales are expected, there is none about once in a thousand times


@dataclass(frozen=True)
class Cutoff:
    """A cut-off says which sales a run sees, and which periods it may close. All fields are days."""

    day: int  # sales dated or registered later are unseen
    closing: int  # a period is final if its end plus the lag is no later than this
    last_day: int  # the last published period holds this day


def last_covered_day(days: np.ndarray, sales: np.ndarray | None = None) -> int:
    """Returns the last day with sales, ignoring a sparse tail of stray dates."""
    distinct, counts = _by_day(days, sales)
    is_recent = _in_recent_year(distinct, counts)
    daily_rate = counts[is_recent].sum() / (np.ptp(distinct[is_recent]) + 1)
    tail_sales = max(10, counts.sum() // 200)
    cumulative = np.cumsum(counts)
    for last in range(len(distinct) - 1, 0, -1):
        # A day is covered if no stretch of days that ends on it is sparse, as far back as the tail reaches.
        first = min(last - 1, int(np.searchsorted(cumulative, cumulative[last] - tail_sales)))
        sold_since = cumulative[last] - cumulative[first:last]
        usual = daily_rate * (distinct[last] - distinct[first:last])
        if np.all(sold_since + 1 >= _STRAY_DENSITY * usual):
            return int(distinct[last])
    return int(distinct[0])


def find_cutoff(
    days: np.ndarray,
    as_of: dt.date | None,
    lag_days: int,
    today: dt.date,
    known: np.ndarray | None = None,
    sales: np.ndarray | None = None,
) -> Cutoff:
    """Returns the cut-off for sales on these days: as of the given date, or else of the last day that they cover.

    Args:
        days: The day of sale of each entry.
        as_of: The date that the user gives, if any.
        lag_days: The number of days after its end on which a period closes.
        today: Today's date. Later sales do not count.
        known: The day on which each entry was registered. By default it is the day of sale.
        sales: The number of sales in each entry. By default it is one.

    Raises:
        InputError: No sale is dated on or before today, or on or before `as_of`.
    """
    known = days if known is None else known
    sales = np.ones(len(days), int) if sales is None else sales
    is_past = days <= to_day(today)
    days = days[is_past]
    known = known[is_past]
    sales = sales[is_past]
    if not len(days):
        raise InputError(f"No sale is dated on or before today, {today}. Check the date column.")
    covered = last_covered_day(days, sales)
    if as_of is None:
        return Cutoff(covered, covered, covered)
    day = to_day(as_of)
    if day < days.min():
        raise InputError(f"--as-of {as_of} is before the first sale, on {to_date(days.min())}.")
    # To close, a period needs its own sales, and the register's entries up to the end of its lag.
    sales_reach = _reach(days, sales)
    is_entered = known <= to_day(today)
    entries_reach = _entries_reach(known[is_entered], sales[is_entered]) if is_entered.any() else sales_reach
    closing = min(day, sales_reach + lag_days, max(sales_reach, entries_reach))
    is_seen = known <= day
    is_registered_later = ~is_seen & (days <= day)
    if is_seen.any() and is_registered_later.any():
        # The sales that were registered by the cut-off may stop earlier than the delivery does.
        covered = min(covered, max(last_covered_day(days[is_seen], sales[is_seen]), closing - lag_days))
    return Cutoff(day, closing, min(day, covered))


def uncovered_period(cutoff: Cutoff, calendar: Calendar, lag_days: int) -> int | None:
    """Returns the last period whose lag has passed by the cut-off's day, if the delivery stops well short of that.

    A delivery that lacks only the last few days of the lag gives None. The period then stays open until the next
    delivery, as it does without a lag.
    """
    period = calendar.last_ended_by(min(cutoff.day - lag_days, cutoff.last_day))
    is_far_short = calendar.end(period) + lag_days > max(cutoff.closing, cutoff.last_day + _SHORT_GAP)
    return period if is_far_short else None


def day_at(share: float, days: np.ndarray, sales: np.ndarray | None = None) -> int:
    """Returns the day of the sale that has this share of the others before it."""
    distinct, counts = _by_day(days, sales)
    return int(distinct[np.searchsorted(np.cumsum(counts), int(share * (counts.sum() - 1)), side="right")])


def _reach(days: np.ndarray, sales: np.ndarray) -> int:
    """Returns the last covered day, plus a routine gap: a delivery that ends on a Friday covers the weekend."""
    covered = last_covered_day(days, sales)
    distinct, counts = _by_day(days[days <= covered], sales[days <= covered])
    gaps = np.diff(distinct[_in_recent_year(distinct, counts)])
    return covered + (int(np.quantile(gaps, 0.98, method="lower")) - 1 if len(gaps) else 0)


def _entries_reach(days: np.ndarray, sales: np.ndarray) -> int:
    """Returns the last day of a lag that the register's entries cover.

    Besides a routine gap, they cover the quiet days of the week that follow them, if these may be empty by chance.
    """
    reach = last_covered_day(days, sales)
    distinct, counts = _by_day(days[days <= reach], sales[days <= reach])
    is_recent = _in_recent_year(distinct, counts)
    weeks = (np.ptp(distinct[is_recent]) + 1) / 7
    usual_by_weekday = np.bincount(distinct[is_recent] % 7, counts[is_recent], minlength=7) / weeks
    expected_sales = 0.0
    for day in range(reach + 1, reach + 1 + _SHORT_GAP):
        usual = usual_by_weekday[day % 7]
        expected_sales += usual
        if usual >= _QUIET_SHARE * usual_by_weekday.mean() or expected_sales > _MISSED_BY_CHANCE:
            break
        reach = day
    return max(reach, _reach(days, sales))


def _in_recent_year(days: np.ndarray, sales: np.ndarray) -> np.ndarray:
    """Marks the days of the last year, which ends before the latest 5% of the sales, since those may be stray."""
    end = day_at(0.95, days, sales)
    return (days > end - 366) & (days <= end)


def _by_day(days: np.ndarray, sales: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
    """Returns the distinct days in order, and the number of sales on each."""
    day_of, distinct = pd.factorize(days, sort=True)
    return np.asarray(distinct), np.bincount(day_of, sales).astype(np.int64)
