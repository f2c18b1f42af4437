"""The periods of a series' calibrations.

A calibration learns a method's parameters from its training periods, and then publishes the periods up to the next
year's end. The first calibration learns from the history, and publishes the history too.
"""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from .periods import Calendar, to_date, to_day


@dataclass(frozen=True)
class CalibrationWindow:
    """A calibration learns from the periods `first` to `trained_through`, and publishes `publishes_from` to `last`."""

    first: int
    trained_through: int
    publishes_from: int
    last: int
    is_anchored: bool = False  # see `indexes.anchoring`

    @property
    def is_history(self) -> bool:
        """Whether this is the first calibration, which also publishes the periods that it learns from."""
        return self.publishes_from <= self.trained_through

    @property
    def training(self) -> "CalibrationWindow":
        """The window as it stood before any period was appended."""
        return replace(self, last=self.trained_through)

    @property
    def estimated_periods(self) -> range:
        """The periods that get links. An anchored calibration estimates its past afresh, to measure its level by."""
        return range(self.first if self.is_anchored else self.publishes_from, self.last + 1)

    @property
    def published_periods(self) -> range:
        return range(self.publishes_from, self.last + 1)


def first_period(distinct: np.ndarray, counts: np.ndarray, history_end: int, min_sales: int) -> int:
    """Returns the period in which a series starts: the first one with enough sales.

    Args:
        distinct: The periods that have sales, in order.
        counts: The number of sales in each of them.
        history_end: The last period of the history. Later periods count only if the history has no sales.
        min_sales: The number of sales that is enough. In a small market, half the usual number is enough too.
    """
    is_history = distinct <= history_end
    if is_history.any():
        distinct = distinct[is_history]
        counts = counts[is_history]
    # The usual number is the median, over all sales, of the number of sales in their period.
    ordered = np.sort(counts)
    middle_sales = [(ordered.sum() - 1) // 2, ordered.sum() // 2]
    usual_count = ordered[np.searchsorted(ordered.cumsum(), middle_sales, side="right")].mean()
    return int(distinct[np.argmax(counts >= min(min_sales, usual_count / 2))])


def plan_windows(
    calendar: Calendar, first: int, history_end: int, last: int, years: int | None
) -> list[CalibrationWindow]:
    """Returns the calibration window of the history, and then one for each later year's end.

    Args:
        calendar: The series' calendar.
        first: The series' first period.
        history_end: The last period of the history.
        last: The last period to publish.
        years: How many years a later calibration learns from, or None for all.
    """
    windows = [CalibrationWindow(first, history_end, first, min(last, _next_year_end(calendar, history_end)))]
    while windows[-1].last < last:
        trained_through = windows[-1].last
        start = first if years is None else max(first, trained_through - years * calendar.per_year + 1)
        end = min(last, _next_year_end(calendar, trained_through))
        windows.append(CalibrationWindow(start, trained_through, trained_through + 1, end))
    return windows


def knowledge_days(calendar: Calendar, window: CalibrationWindow, periods: np.ndarray, lag_days: int) -> np.ndarray:
    """Returns, for sales in these periods, the day as of which this calibration sees them.

    A period closes `lag_days` after its end. A period after the training is seen as on the day that it closed. All
    training periods are seen as on the day that the last of them closed.
    """
    return calendar.end(np.maximum(periods, window.trained_through)) + lag_days


def _next_year_end(calendar: Calendar, period: int) -> int:
    year = to_date(calendar.end(period + 1)).year
    return calendar.last_ended_by(to_day(dt.date(year, 12, 31)))
