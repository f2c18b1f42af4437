"""The calendar. Days count from 1970-01-01, and periods are consecutive whole numbers."""

import datetime as dt
import re
from dataclasses import dataclass
from typing import Any, Literal, get_args

import numpy as np

Frequency = Literal["week", "month", "quarter", "year"]
FREQUENCIES: tuple[Frequency, ...] = get_args(Frequency)

_LABEL = re.compile(r"(\d{4})(?:-?Q([1-4])|-?W(\d\d?)|(?:-|-?M)(\d\d?))?", re.IGNORECASE)
_MONTHS = {"month": 1, "quarter": 3, "year": 12}
_MONDAY_OFFSET = 3  # day 0 was a Thursday


def to_days(dates: Any) -> np.ndarray:
    """Returns the dates as days since 1970-01-01."""
    return np.asarray(dates, dtype="datetime64[D]").astype(np.int64)


def to_day(date: dt.date) -> int:
    return int(to_days(date))


def to_date(day: Any) -> dt.date:
    return dt.date(1970, 1, 1) + dt.timedelta(days=int(day))


@dataclass(frozen=True)
class Calendar:
    """A calendar converts between days, the numbers of periods and their labels, at one frequency."""

    frequency: Frequency

    @property
    def per_year(self) -> int:
        """The number of periods in a year. A year counts as 52 weeks."""
        return 52 if self.frequency == "week" else 12 // _MONTHS[self.frequency]

    @property
    def years(self) -> float:
        """The length of a period, in years."""
        return 7 / 365.2425 if self.frequency == "week" else 1 / self.per_year

    def period_of(self, days: Any) -> np.ndarray:
        """Returns the period that holds each day. Weeks start on Monday."""
        days = np.asarray(days, dtype=np.int64)
        if self.frequency == "week":
            return (days + _MONDAY_OFFSET) // 7
        months = days.astype("datetime64[D]").astype("datetime64[M]").astype(np.int64)
        return months // _MONTHS[self.frequency]

    def start(self, periods: Any) -> np.ndarray:
        """Returns the first day of each period."""
        periods = np.asarray(periods, dtype=np.int64)
        if self.frequency == "week":
            return periods * 7 - _MONDAY_OFFSET
        return to_days((periods * _MONTHS[self.frequency]).astype("datetime64[M]"))

    def end(self, periods: Any) -> np.ndarray:
        """Returns the last day of each period."""
        return self.start(np.asarray(periods) + 1) - 1

    def middle_in_years(self, period: int) -> float:
        """Returns the middle of the period, in years since 1970."""
        return float(self.middle(period)) / 365.2425

    def middle(self, periods: Any) -> np.ndarray:
        """Returns the middle of each period, which may lie halfway between two days."""
        return (self.start(periods) + self.end(periods)) / 2

    def last_ended_by(self, day: int) -> int:
        """Returns the last period that ends on or before the day."""
        return int(self.period_of(day + 1)) - 1

    def label(self, period: int) -> str:
        """Returns the name of a period, such as 2015-W09, 2015-03, 2015-Q1 or 2015."""
        start = to_date(self.start(period))
        match self.frequency:
            case "week":
                year, week, _ = start.isocalendar()
                return f"{year}-W{week:02}"
            case "month":
                return f"{start.year}-{start.month:02}"
            case "quarter":
                return f"{start.year}-Q{(start.month + 2) // 3}"
            case "year":
                return str(start.year)


def period_called(label: str) -> tuple[Calendar, int]:
    """Returns the calendar and the period that a label names, or raises ValueError.

    It is the inverse of `Calendar.label`, and also reads 2016q4 and 2016M12.
    """
    match = _LABEL.fullmatch(label.replace(" ", ""))
    if not match:
        raise ValueError(f"'{label}' is no period")
    year, quarter, week, month = match.groups()
    if week:
        calendar = Calendar("week")
        start = dt.date.fromisocalendar(int(year), int(week), 1)
    elif quarter:
        calendar = Calendar("quarter")
        start = dt.date(int(year), 3 * int(quarter) - 2, 1)
    elif month:
        calendar = Calendar("month")
        start = dt.date(int(year), int(month), 1)
    else:
        calendar = Calendar("year")
        start = dt.date(int(year), 1, 1)
    return calendar, int(calendar.period_of(to_day(start)))


def calendar_of(label: str) -> Calendar:
    """Returns the calendar that a period's label belongs to."""
    calendar, _ = period_called(label)
    return calendar
