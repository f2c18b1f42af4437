"""A file with a value for each period, such as construction costs, consumer prices or rents."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from ...models.core.errors import InputError
from ...models.core.periods import Calendar, Frequency, period_called, to_days
from ...models.reading.cells import as_dates, as_numbers, as_text
from .readers import read_cells

_LONGEST_DAYS: dict[Frequency, int] = {"week": 7, "month": 31, "quarter": 92, "year": 366}


def values_by_period(path: Path, setting: str, calendar: Calendar, periods: range) -> pd.Series:
    """Returns the mean of the file's values over the days of each period; NaN unless the file covers them all."""
    cells, ragged = read_cells(path, setting, ["period", "value"])
    labels = as_text(cells["period"])
    text = as_text(cells["value"])
    values = as_numbers(text)
    is_bad = labels.isna() | (text.notna() & ~(values > 0)) | cells.index.isin(ragged.index)
    if is_bad.any():
        raise InputError(
            f"{setting}: {path}, row {cells.index[is_bad][0]} needs a period and a value above zero, like 1234.5."
        )
    if not values.count():
        raise InputError(f"{setting}: {path} holds no values.")
    file_calendar, file_periods = _periods(labels, f"{setting}: {path}")
    given = pd.Series(values.to_numpy(), file_periods)
    if given.index.has_duplicates:
        raise InputError(f"{setting}: {path}, row {cells.index[given.index.duplicated()][0]} repeats a period.")
    days = np.arange(int(calendar.start(periods[0])), int(calendar.end(periods[-1])) + 1)
    daily = given.reindex(file_calendar.period_of(days))
    return daily.groupby(calendar.period_of(days)).mean(skipna=False)


def _periods(labels: pd.Series, source: str) -> tuple[Calendar, np.ndarray]:
    """Returns the calendar and the periods of labels of one frequency, or of dates, whose spacing gives it."""
    dates = as_dates(labels, None) if labels.str.match(r"\d{4}-\d\d-\d\d").all() else None
    if dates is not None and dates.notna().all():
        if dates.nunique() < 2:
            raise InputError(f"{source}: one date does not tell the period. Write it as 2016, 2016-Q4 or 2016-12.")
        gap = np.diff(np.unique(to_days(dates))).min(initial=366)
        calendar = Calendar(next(frequency for frequency, days in _LONGEST_DAYS.items() if gap <= days))
        return calendar, calendar.period_of(to_days(dates))
    parsed = []
    for row, label in labels.items():
        with suppress(ValueError):
            parsed.append(period_called(label))
            if parsed[-1][0] == parsed[0][0]:
                continue
        raise InputError(f"{source}, row {row}: write all periods alike, as 2016, 2016-Q4, 2016-12 or 2016-W52.")
    return parsed[0][0], np.array([period for _, period in parsed])
