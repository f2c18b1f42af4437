"""When a series' periods close, and the calibration windows in which they are estimated."""

import datetime as dt
from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow, first_period, plan_windows
from ..core.errors import InputError
from ..core.periods import Calendar, to_day, to_days
from ..core.sample import NO_DEPARTURE
from . import journal

MAX_PERIODS = 10_000


@dataclass(frozen=True, kw_only=True)
class Timetable:
    """A timetable holds a series' periods. Each *closes*, and so becomes final, `lag_days` after its end."""

    calendar: Calendar
    lag_days: int = 0

    def closing_day(self, period: int) -> int:
        return int(self.calendar.end(period)) + self.lag_days

    def are_visible(self, versions: pd.DataFrame, window: CalibrationWindow, with_arrivals: bool = False) -> np.ndarray:
        """Marks the versions that the calibration with this window may see (see `journal.visible`)."""
        return journal.visible(versions, self.calendar, window, self.lag_days, with_arrivals)

    def seen(self, versions: pd.DataFrame, window: CalibrationWindow, with_arrivals: bool = False) -> pd.DataFrame:
        """Returns the versions that the calibration may see, with two more columns.

        `arrival` is the first period at whose closing a version was known. `departure` is the first at whose closing
        it had been withdrawn, or `NO_DEPARTURE`.
        """
        rows = np.flatnonzero(self.are_visible(versions, window, with_arrivals))
        are_consecutive = len(rows) and rows[-1] - rows[0] + 1 == len(rows)  # Such rows need no copy.
        sales = versions.iloc[rows[0] : rows[-1] + 1] if are_consecutive else versions.iloc[rows]
        known_from = np.maximum(sales["known_from"].to_numpy(), to_days(sales["date"]))
        arrival = journal.closing_periods(known_from, self.calendar, self.lag_days)
        departure = journal.closing_periods(sales["known_until"].to_numpy(), self.calendar, self.lag_days)
        departure = np.where(with_arrivals & (departure <= window.last), departure, NO_DEPARTURE)
        return sales.assign(arrival=arrival, departure=departure)

    def usable_by_period(
        self, versions: pd.DataFrame, history_until: dt.date, last: int, needs: tuple[str, ...]
    ) -> pd.DataFrame:
        """Returns how many `sales` with the roles in `needs` the history sees in each `period` up to `last`."""
        window = CalibrationWindow(journal.ALWAYS, min(self._history_end(history_until), last), journal.ALWAYS, last)
        dates = self.seen(versions, window).loc[:, ["date", *needs]].dropna()["date"]
        periods, sales = np.unique(self.calendar.period_of(to_days(dates)), return_counts=True)
        return pd.DataFrame({"period": periods, "sales": sales})

    def history_periods(
        self, usable: pd.DataFrame, history_until: dt.date, last: int, needs: tuple[str, ...], min_sales: int
    ) -> tuple[int, int]:
        """Returns the first and the last period of the history, which holds those that closed by `history_until`.

        `usable` holds the results of `usable_by_period` for all the sales.
        """
        if usable.empty:
            raise InputError(
                f"No sale up to {self.calendar.label(last)} has all of {', '.join(('date', 'price', *needs))}."
            )
        counts = usable.groupby("period")["sales"].sum()
        history_end = self._history_end(history_until)
        first = first_period(counts.index.to_numpy(), counts.to_numpy(), history_end, min_sales)
        return first, max(first, history_end)

    def _history_end(self, history_until: dt.date) -> int:
        return self.calendar.last_ended_by(to_day(history_until) - self.lag_days)


@dataclass(frozen=True, kw_only=True)
class Schedule(Timetable):
    """A schedule is a timetable with the series' calibration windows, in date order."""

    windows: list[CalibrationWindow] = field(default_factory=list)
    history_window: CalibrationWindow | None = None  # the first of all, if `windows` holds only a selection

    @property
    def timetable(self) -> Timetable:
        """The schedule without its windows. A step takes this, because the windows change with every new period."""
        return Timetable(calendar=self.calendar, lag_days=self.lag_days)

    @property
    def first_window(self) -> CalibrationWindow:
        """The window of the calibration that publishes the history."""
        return self.history_window or self.windows[0]

    def planned(self, first: int, history_end: int, last: int, memory_years: int | None, is_anchored: bool) -> Self:
        """Returns the series with the calibration windows that publish the periods from `first` to `last`."""
        if last - first >= MAX_PERIODS:
            raise InputError(f"The series would run over {MAX_PERIODS:,} periods. Check the earliest dates.")
        windows = plan_windows(self.calendar, first, min(history_end, last), last, memory_years)
        return replace(self, windows=[replace(window, is_anchored=is_anchored) for window in windows])

    def only_publishing(self, period: int) -> Self:
        """Returns the series with only the calibration that publishes the period."""
        windows = [window for window in self.windows if period in window.published_periods]
        return replace(self, windows=windows, history_window=self.first_window)
