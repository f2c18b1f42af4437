"""The dates of a replayed publication, in which an evaluation publishes past periods as if they were new.

The replay starts when its history closes. A vintage is the whole history estimated afresh up to one cut-off, and the
differences between the vintages show the revisions.
"""

import datetime as dt

import numpy as np

from ..core.periods import Calendar, to_date, to_day
from ..preparation.cutoff import day_at

VINTAGES = 4
_FEWEST_REPLAYED_DAYS = 182
_MOST_REPLAYED_DAYS = 730  # each further year costs every trial one more calibration
_LONG_MARKET_DAYS = 1000  # from this length on, the history ends with a year and not with a month
_STRAY_SHARE = 0.01  # of the sales; the earliest ones may lie long before the market's real start


def replay_start(
    days: np.ndarray, last_day: int, lag_days: int, configured: dt.date | None, sales: np.ndarray | None = None
) -> dt.date:
    """Chooses the day on which the history of the replay closes.

    Args:
        days: The days of the sales, as day numbers.
        last_day: The number of the last day on which sales are known.
        lag_days: The number of days from the end of a period until it closes.
        configured: The day on which the project's history closes, if it has one.
        sales: The number of sales on each of `days`. By default each entry is one sale.

    Returns:
        The configured day, if it leaves enough time to publish after it. Otherwise the day leaves about a third of the
        time, and the history ends with a year or, in a short market, with a month.
    """
    first_day = day_at(_STRAY_SHARE, days, sales)
    last_closed_day = last_day - lag_days
    third = max(last_closed_day - first_day, 0) // 3
    latest_history_end = last_closed_day - min(third, _FEWEST_REPLAYED_DAYS)
    if configured and first_day < to_day(configured) - lag_days <= latest_history_end:
        return configured

    calendar = Calendar("year" if 3 * third >= _LONG_MARKET_DAYS else "month")
    wanted_history_end = last_closed_day - min(third, _MOST_REPLAYED_DAYS)
    half_a_period = round(calendar.years * 365 / 2)
    nearest_period = calendar.last_ended_by(wanted_history_end + half_a_period)
    return to_date(calendar.end(nearest_period) + lag_days)


def vintage_ends(history_end: int, last_closed: int) -> list[int]:
    """Returns each vintage's last period, evenly spaced from the history's last period to the last closed period."""
    return sorted({round(end) for end in np.linspace(history_end, last_closed, VINTAGES).tolist()})
