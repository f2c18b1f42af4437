"""What became of each sale: used, an outlier, or filtered.

Usually only the *exceptions* are stored. Any other sale that a calibration saw was simply used.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np
import pandas as pd

from ..core.calibration_windows import CalibrationWindow
from ..preparation.journal import late_periods
from ..preparation.schedule import Timetable
from ..preparation.statuses import alike_statuses, final_statuses, with_ordinary
from .running import Handle, LoadedOnce


@dataclass(frozen=True)
class SaleTables:
    """Holds rows about one calibration's sales, by `row_id`, in two tables. A new period changes only the second."""

    earlier: Handle[pd.DataFrame]  # about the sales before the period `later_from`
    later: Handle[pd.DataFrame] | None
    later_from: int

    @property
    def tables(self) -> list[Handle[pd.DataFrame]]:
        return [self.earlier, self.later] if self.later else [self.earlier]

    def load(self) -> pd.DataFrame:
        return pd.concat([table.load() for table in self.tables], ignore_index=True)

    def rows_about(self, row_ids: np.ndarray) -> pd.DataFrame:
        """Returns the rows about the sales with these ids."""
        tables = (table.load() for table in self.tables)
        return pd.concat([table.loc[table["row_id"].isin(row_ids)] for table in tables], ignore_index=True)

    def through(self, period: int) -> Self:
        """Returns only the tables that can have rows about the sales up to this period."""
        return replace(self, later=None) if period < self.later_from else self

    def loaded_once(self) -> Self:
        """Returns the same tables, which stay in memory once they are loaded."""
        return replace(self, earlier=LoadedOnce.of(self.earlier), later=self.later and LoadedOnce.of(self.later))


class FinalStatuses(NamedTuple):
    """What all calibrations together made of some versions."""

    seen: np.ndarray  # the row ids of those that some calibration saw
    exceptions: pd.DataFrame  # the statuses of those that were not simply used


@dataclass(frozen=True)
class Statuses:
    """Looks up what the published calibrations of a series made of any version of a sale."""

    timetable: Timetable
    reads_arrivals: bool  # whether the method also sees sales that became known late or early
    by_window: dict[CalibrationWindow, SaleTables]

    def loaded_once(self) -> Self:
        """Returns the same statuses for a stage that looks them up many times."""
        return replace(self, by_window={window: tables.loaded_once() for window, tables in self.by_window.items()})

    def between(self, first_day: int, last_day: int) -> Self:
        """Returns what it takes to look up the sales dated between these days. Later periods do not change that."""
        calendar = self.timetable.calendar
        last_period = int(calendar.period_of(last_day))
        by_window = {}
        for window, tables in self.by_window.items():
            if window.first <= last_period and self.timetable.closing_day(window.last) >= first_day:
                # No period that closes after this one adds or withdraws any of those sales.
                settled = max(last_period + late_periods(calendar), window.trained_through)
                by_window[replace(window, last=min(window.last, settled))] = tables.through(last_period)
        return replace(self, by_window=by_window)

    def are_seen(self, versions: pd.DataFrame, window: CalibrationWindow) -> np.ndarray:
        """Marks the versions that the calibration with this window saw."""
        return self.timetable.are_visible(versions, window, self.reads_arrivals)

    def final(self, versions: pd.DataFrame, unpaired: np.ndarray | None = None) -> FinalStatuses:
        """Returns the statuses of the versions, each from the first calibration that could judge it.

        `unpaired` holds the row ids of the sales that a repeat-sales method found in no pair.
        """
        row_ids = versions["row_id"].to_numpy()
        seen = {window: row_ids[self.are_seen(versions, window)] for window in self.by_window}
        seen = {window: seen_ids for window, seen_ids in seen.items() if len(seen_ids)}
        if not seen:
            return FinalStatuses(row_ids[:0], alike_statuses(row_ids[:0]))
        exceptions = {window: self.by_window[window].rows_about(seen_ids) for window, seen_ids in seen.items()}
        exceptional_ids = [table["row_id"].to_numpy() for table in exceptions.values()]
        exceptional_ids = np.concatenate(exceptional_ids if unpaired is None else [unpaired, *exceptional_ids])
        # A sale that is an exception in one calibration may have been simply used in an earlier one.
        by_calibration = [
            with_ordinary(exceptions[window], seen_ids[pd.Index(seen_ids).isin(exceptional_ids)])
            for window, seen_ids in seen.items()
        ]
        return FinalStatuses(np.concatenate(list(seen.values())), final_statuses(by_calibration, unpaired))
