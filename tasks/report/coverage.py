"""A delivery over time: its rows, its bad rows and its missing values."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...models.core.periods import FREQUENCIES, Calendar, to_days
from ...models.preparation.cutoff import last_covered_day
from ...models.reading.quarantine import column_name
from ...project.settings import Project
from ..intake.sales_store import MISSING
from ..intake.validate import Checked
from .drawing.charts import Json, line

_MOST_PERIODS = 420


@dataclass(frozen=True)
class Coverage:
    """Counts a delivery's rows, quarantined rows and missing values by period."""

    calendar: Calendar
    periods: range
    rows: np.ndarray  # by period, as are the next two
    quarantined: np.ndarray
    missing: dict[str, np.ndarray]  # by column
    missing_totals: dict[str, int]  # also in rows outside the periods

    def counts(self, days: np.ndarray) -> np.ndarray:
        return _counts(self.calendar.period_of(days), self.periods)

    def line(self, name: str, values: np.ndarray) -> Json:
        return line(name, self.calendar.middle(self.periods), values, map(self.calendar.label, self.periods))

    def share(self, counts: np.ndarray) -> np.ndarray:
        """Returns the counts as a percentage of each period's rows."""
        return 100 * counts / np.where(self.rows > 0, self.rows, np.nan)


def coverage_of(project: Project, checked: Checked) -> Coverage | None:
    """Returns the delivery's counts by period, or None if no date is readable.

    The period is the shortest of the project's series, or a longer one if a chart could not show so many.
    """
    daily = checked.daily.loc[checked.daily["date"] <= pd.Timestamp(dt.date.today())]
    if daily.empty:
        return None
    days = to_days(daily["date"])
    rows = daily["rows"].to_numpy()
    # A few mistyped dates at either end would squeeze the rest into a corner.
    ends = np.array([-last_covered_day(-days, rows), last_covered_day(days, rows)])
    shortest = min(FREQUENCIES.index(method.frequency) for method in project.series.values())
    calendars = [Calendar(frequency) for frequency in FREQUENCIES[shortest:]]
    fitting = (calendar for calendar in calendars if np.ptp(calendar.period_of(ends)) < _MOST_PERIODS)
    calendar = next(fitting, calendars[-1])
    first, last = sorted(calendar.period_of(ends).tolist())
    shown = range(first, last + 1)
    gaps = {
        column_name(project.by_role, name.removeprefix(MISSING)): name
        for name in daily.columns
        if name.startswith(MISSING)
    }

    def by_period(name: str) -> np.ndarray:
        return _counts(calendar.period_of(days), shown, daily[name].to_numpy())

    return Coverage(
        calendar,
        shown,
        by_period("rows"),
        by_period("quarantined"),
        {name: by_period(column) for name, column in gaps.items()},
        {name: int(checked.daily[column].sum()) for name, column in gaps.items()},
    )


def _counts(periods: np.ndarray, shown: range, rows: np.ndarray | None = None) -> np.ndarray:
    is_shown = (periods >= shown.start) & (periods < shown.stop)
    weights = None if rows is None else rows[is_shown]
    return np.bincount(periods[is_shown] - shown.start, weights, len(shown)).astype(int)
