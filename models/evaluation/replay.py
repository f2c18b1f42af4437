"""When the replayed publication starts, and at which cut-offs its history is estimated afresh."""

import datetime as dt

import numpy as np

from ..core.periods import Calendar, to_date, to_day
from ..preparation.cutoff import day_at

VINTAGES = 4
_FEWEST_DAYS, _MOST_DAYS = 182, 730  # each further year costs every trial a calibration
_YEARS_FROM_DAYS = 1000
_STRAY_SHARE = 0.01


def replay_start(
    days: np.ndarray, last_day: int, lag_days: int, configured: dt.date | None, sales: np.ndarray | None = None
) -> dt.date:
    """Returns the day on which the history closes: the configured one, if it leaves time to publish after it.

    Otherwise about a third of the time is left, from the end of a year, or in a short market of a month.
    """
    first_day, closed = day_at(_STRAY_SHARE, days, sales), last_day - lag_days
    third = max(closed - first_day, 0) // 3
    if configured and first_day < to_day(configured) - lag_days <= closed - min(third, _FEWEST_DAYS):
        return configured
    calendar = Calendar("year" if 3 * third >= _YEARS_FROM_DAYS else "month")
    nearest = calendar.last_ended_by(closed - min(third, _MOST_DAYS) + round(calendar.years * 365 / 2))
    return to_date(calendar.end(nearest) + lag_days)


def vintage_ends(history_end: int, last_closed: int) -> list[int]:
    """Returns each vintage's last period, evenly spaced from the history's end to the last closed period."""
    return sorted({round(end) for end in np.linspace(history_end, last_closed, VINTAGES).tolist()})
