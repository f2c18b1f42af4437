"""The statuses of a series' sales. Only exceptions are stored: any other sale that a calibration saw was used."""

from functools import cache
from typing import Any

import numpy as np
import pandas as pd

from ...models.core.calibration_windows import CalibrationWindow
from ...models.preparation.journal import late_periods, visible
from ...models.preparation.statuses import alike_statuses, final_statuses, with_ordinary
from ...project.artifacts import Artifact
from .calibration import CalibrationArtifacts
from .series import Series


class Statuses:
    """Looks up what the published calibrations of a series made of any of its versions."""

    def __init__(self, series: Series, calibrations: list[CalibrationArtifacts]) -> None:
        self.series, self.published = series, calibrations[: len(series.windows)]
        self._read = cache(Artifact.read)

    def key(self, first_day: int, last_day: int) -> list[Any]:
        """Returns a key for the statuses of the sales between these days, which later periods leave as it is."""
        calendar, keys = self.series.calendar, []
        last = int(calendar.period_of(last_day))
        for each in self.published:
            window = each.window
            if window.first <= last and self.series.closing_day(window.last) >= first_day:
                # No later closing brings or takes a sale of these periods.
                seen_until = min(window.last, max(last + late_periods(calendar), window.trained_through))
                statuses = each.statuses[:1] if each.recent and last < each.recent_from else each.statuses
                keys.append([window.first, window.trained_through, seen_until, statuses])
        return [keys, calendar, self.series.lag_days, self.series.method.reads_arrivals]

    def sees(self, window: CalibrationWindow, versions: pd.DataFrame) -> np.ndarray:
        return visible(versions, self.series.calendar, window, self.series.lag_days, self.series.method.reads_arrivals)

    def exceptions(self, calibration: CalibrationArtifacts, row_ids: np.ndarray) -> pd.DataFrame:
        tables = (self._read(each) for each in calibration.statuses)
        return pd.concat([table.loc[table["row_id"].isin(row_ids)] for table in tables], ignore_index=True)

    def final(self, versions: pd.DataFrame, unpaired: np.ndarray | None = None) -> tuple[np.ndarray, pd.DataFrame]:
        """Returns the row ids of the versions that some calibration saw, and the final statuses of the exceptions."""
        ids = versions["row_id"].to_numpy()
        seen = [(each, own) for each in self.published if len(own := ids[self.sees(each.window, versions)])]
        if not seen:
            return ids[:0], alike_statuses(ids[:0])
        exceptions = [self.exceptions(each, own) for each, own in seen]
        remarked = np.concatenate([ids[:0] if unpaired is None else unpaired, *(each["row_id"] for each in exceptions)])
        statuses = [
            with_ordinary(table, own[pd.Index(own).isin(remarked)])
            for table, (_, own) in zip(exceptions, seen, strict=True)
        ]
        return np.concatenate([own for _, own in seen]), final_statuses(statuses, unpaired)
