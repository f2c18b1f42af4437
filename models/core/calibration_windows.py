"""The yearly calibrations of a series: what each learns from, sees and publishes."""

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
    is_anchored: bool = False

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
    """Returns the first period with `min_sales` sales; in a small market, half the usual number is enough."""
    if (is_history := distinct <= history_end).any():
        distinct, counts = distinct[is_history], counts[is_history]
    ordered = np.sort(counts)
    middle = np.searchsorted(ordered.cumsum(), [(ordered.sum() - 1) // 2, ordered.sum() // 2], side="right")
    usual = ordered[middle].mean()  # in the period of the median sale
    return int(distinct[np.argmax(counts >= min(min_sales, usual / 2))])


def plan_windows(
    calendar: Calendar, first: int, history_end: int, last: int, years: int | None
) -> list[CalibrationWindow]:
    """Returns the history's calibration window, then one for each year's end that looks back `years` (None: all)."""
    windows = [CalibrationWindow(first, history_end, first, min(last, _next_year_end(calendar, history_end)))]
    while (trained := windows[-1].last) < last:
        start = first if years is None else max(first, trained - years * calendar.per_year + 1)
        windows.append(CalibrationWindow(start, trained, trained + 1, min(last, _next_year_end(calendar, trained))))
    return windows


def knowledge_days(calendar: Calendar, window: CalibrationWindow, periods: np.ndarray, lag_days: int) -> np.ndarray:
    """Returns, for sales in these periods, the day as of which this calibration sees them.

    A period is frozen on the day that it closes; a new calibration looks at its past afresh.
    """
    return calendar.end(np.maximum(periods, window.trained_through)) + lag_days


def _next_year_end(calendar: Calendar, period: int) -> int:
    year = to_date(calendar.end(period + 1)).year
    return calendar.last_ended_by(to_day(dt.date(year, 12, 31)))
