"""A delivery over time: its rows, its bad rows and its missing values."""

import datetime as dt
from dataclasses import dataclass

import numpy as np

from ...models.core.periods import FREQUENCIES, Calendar, to_day, to_days
from ...models.preparation.cutoff import last_covered_day
from ...project.settings import Project
from ..intake.suite import column_name
from ..intake.validate import Checked
from .charts import Json, line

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
    rows = checked.rows
    days = to_days(rows["date"])
    is_dated = rows["date"].notna().to_numpy() & (days <= to_day(dt.date.today()))
    if not is_dated.any():
        return None
    # A few mistyped dates at either end would squeeze the rest into a corner.
    ends = np.array([-last_covered_day(-days[is_dated]), last_covered_day(days[is_dated])])
    shortest = min(FREQUENCIES.index(method.frequency) for method in project.series.values())
    calendars = [Calendar(frequency) for frequency in FREQUENCIES[shortest:]]
    calendar = next((each for each in calendars if np.ptp(each.period_of(ends)) < _MOST_PERIODS), calendars[-1])
    first, last = sorted(calendar.period_of(ends).tolist())
    shown = range(first, last + 1)
    periods = np.where(is_dated, calendar.period_of(np.where(is_dated, days, 0)), first - 1)
    gaps = {
        column_name(project, field): rows[field].isna().to_numpy()
        for field in rows.columns
        if field not in ("file", "row")
    }
    return Coverage(
        calendar,
        shown,
        _counts(periods, shown),
        _counts(periods[checked.quarantine["position"].unique()], shown),
        {name: _counts(periods[is_missing], shown) for name, is_missing in gaps.items()},
        {name: int(is_missing.sum()) for name, is_missing in gaps.items()},
    )


def _counts(periods: np.ndarray, shown: range) -> np.ndarray:
    return np.bincount(periods[(periods >= shown.start) & (periods < shown.stop)] - shown.start, minlength=len(shown))
