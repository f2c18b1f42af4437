"""A file with a value for each period, such as construction costs, consumer prices or rents."""

import datetime as dt
import re
from pathlib import Path

import numpy as np
import pandas as pd

from ..models.errors import InputError
from ..models.periods import Calendar, Frequency, to_day, to_days
from .cells import as_dates, as_numbers, as_text
from .readers import read_cells
from .typed_table import read_bytes

_LABEL = re.compile(r"(\d{4})(?:-?Q([1-4])|-?W(\d\d?)|(?:-|-?M)(\d\d?))?", re.IGNORECASE)
_LONGEST_DAYS: dict[Frequency, int] = {"week": 7, "month": 31, "quarter": 92, "year": 366}


def values_by_period(path: Path, setting: str, calendar: Calendar, periods: range) -> pd.Series:
    """The file's mean over the days of each period; NaN unless it covers them all."""
    cells, ragged = read_cells(path, read_bytes(path, setting), {"period": setting, "value": setting})
    labels, text = as_text(cells["period"]), as_text(cells["value"])
    values = as_numbers(text)
    is_bad = labels.isna() | (text.notna() & ~(values > 0)) | cells.index.isin(ragged.index)
    if is_bad.any():
        raise InputError(f"{setting}: {path}, row {cells.index[is_bad][0]} needs a period and a value above zero.")
    if not values.count():
        raise InputError(f"{setting}: {path} holds no values.")
    own_calendar, own_periods = _periods(labels, f"{setting}: {path}")
    given = pd.Series(values.to_numpy(), own_periods)
    if given.index.has_duplicates:
        raise InputError(f"{setting}: {path}, row {cells.index[given.index.duplicated()][0]} repeats a period.")
    days = np.arange(int(calendar.start(periods[0])), int(calendar.end(periods[-1])) + 1)
    daily = given.reindex(own_calendar.period_of(days))
    return daily.groupby(calendar.period_of(days)).mean(skipna=False)


def _periods(labels: pd.Series, source: str) -> tuple[Calendar, np.ndarray]:
    """Labels of one frequency; or dates, whose spacing gives the frequency."""
    dates = as_dates(labels, None) if labels.str.match(r"\d{4}-\d\d-\d\d").all() else None
    if dates is not None and dates.notna().all():
        gap = np.diff(np.unique(to_days(dates))).min(initial=366)
        calendar = Calendar(next(frequency for frequency, days in _LONGEST_DAYS.items() if gap <= days))
        return calendar, calendar.period_of(to_days(dates))
    parsed = {row: _start_of(label) for row, label in labels.items()}
    first = next(iter(parsed.values()))
    for row, found in parsed.items():
        if not found or not first or found[0] != first[0]:
            raise InputError(f"{source}, row {row}: write all periods alike, as 2016, 2016-Q4, 2016-12 or 2016-W52.")
    assert first
    calendar = Calendar(first[0])
    return calendar, calendar.period_of([to_day(found[1]) for found in parsed.values() if found])


def _start_of(label: str) -> tuple[Frequency, dt.date] | None:
    if not (match := _LABEL.fullmatch(label.replace(" ", ""))):
        return None
    year, quarter, week, month = match.groups()
    try:
        if week:
            return "week", dt.date.fromisocalendar(int(year), int(week), 1)
        if quarter:
            return "quarter", dt.date(int(year), 3 * int(quarter) - 2, 1)
        return "month" if month else "year", dt.date(int(year), int(month or 1), 1)
    except ValueError:
        return None
